"""Fitting what belongs to one record, with the structure and the sensors known."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tuneforce.declarations import Slot
from tuneforce.kalman.model import BLOCK
from tuneforce.systems.scales import learnable, measure_scales
from tuneforce.systems.signals import Signals, padded_size
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.tuning.automatic.learning import learn
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.automatic.model_error import open_kinds
from tuneforce.tuning.automatic.posterior import climb, expand
from tuneforce.tuning.curvature import Matrix
from tuneforce.tuning.parameters import Space

FREQUENCIES = "structure.correction.frequency_factors"
# So many natural frequencies are followed. They change by about this much, and at most by that.
_MODES, _FREQUENCY_STD, _FREQUENCY_REACH = 3, 0.03, 1.3
# Of the logarithm of any other value, from record to record.
_SPREAD = 2.0
_MOST_STEPS, _TOLERANCE_PER_READING = 30, 2e-4


def belongs_to_record(slot: Slot) -> bool:
    """The loads do. So does the noise, which is how a failing sensor shows."""
    is_load = slot.owner == "force" or slot.path.startswith("ambient.")
    return slot.per_record or slot.role == "noise" or (is_load and not slot.shape)


def _activity(signals: Signals) -> np.ndarray:
    present = np.ma.masked_invalid(np.asarray(signals.measurements))
    return np.ma.filled(present.std(axis=0), np.nan)


@dataclass(frozen=True)
class Refit:
    """Starts each record from one whose values are known, and takes that one's curvature."""

    system: System
    parameters: tuple[Parameter, ...]
    information: Matrix
    length: int
    activity: np.ndarray

    @classmethod
    def of(cls, system: System, signals: Signals, paths: Collection[str]) -> Self:
        """`paths` are fitted anew. The lowest frequencies and the parts join them."""
        offered = learnable(system, measure_scales(system, signals))
        parameters = [
            replace(each, prior_std=_SPREAD, prior_mean=None)
            if system.layout[path].positive
            else each
            for path, each in offered.items()
            if path in paths and not each.is_fixed
        ]
        if modes := followed_modes(system):
            bounds = 1 / _FREQUENCY_REACH, _FREQUENCY_REACH
            parameters.append(Parameter(FREQUENCIES, *bounds, _FREQUENCY_STD, entries=modes))
        parameters += _physical(system)
        information = expand(Likelihood(system, signals), system, parameters).information
        return cls(system, tuple(parameters), information, len(signals), _activity(signals))

    @property
    def rows(self) -> int:
        """Any shorter record is filled up to this, and so shares the compiled programs."""
        return padded_size(self.length)

    def __call__(self, signals: Signals) -> tuple[System, Likelihood]:
        """The record's own system, and its likelihood, whose signals hold any hits."""
        system, signals = self._started(signals), signals.aligned(self.system.shifts)
        if system.enveloped_terms and len(signals) >= 2 * BLOCK:
            signals = learn(
                system, replace(signals, envelope=None), update=False, faults=(), doubts=False
            ).signals
        likelihood = Likelihood(system, signals, self.rows)
        likelihood.optimise = True
        information = self.information * len(signals) / self.length
        tolerance = max(1.0, _TOLERANCE_PER_READING * signals.measurements.size)

        def fitted(start: System, parameters: Sequence[Parameter], known: Matrix | None) -> Any:
            known = expand(likelihood, start, parameters).information if known is None else known
            space = Space(start, parameters)
            return climb(likelihood, space, known, _MOST_STEPS, tolerance, lambda: None, False)

        own, _, end = fitted(system, self.parameters, information)
        if end.converged and not self._has_moved(own):
            return own, likelihood
        # After a large change the first record's curvature misleads, and the frequencies would
        # take what belongs to a part. So the parts go first, with curvatures of their own.
        parts = [each for each in self.parameters if each.path != FREQUENCIES]
        for parameters in (parts, parts, self.parameters):
            system = fitted(system, parameters, None)[0]
        return (system if likelihood(system) > likelihood(own) else own), likelihood

    def _has_moved(self, own: System) -> bool:
        if FREQUENCIES not in own.layout:
            return False
        ratios = own.value(FREQUENCIES) / self.system.value(FREQUENCIES)
        return bool(np.abs(np.log(ratios)).max() > _FREQUENCY_STD)

    def with_first_model(self, own: System) -> System:
        """A record's own loads and noise, on the structure from which it started."""
        stated = self.system.stated()
        return own.with_values({x.path: stated.get(x.path, np.nan) for x in own.corrections})

    def _started(self, signals: Signals) -> System:
        """With the loads as much stronger as the sensors move more."""
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = _activity(signals) / self.activity
        ratio = float(np.median(ratios[ratios > 0])) if np.any(ratios > 0) else 1.0
        system, starts = self.system, {}
        for each in self.parameters:
            if system.layout[each.path].role == "strength":
                starts[each.path] = ratio * system.value(each.path)
            elif each.unit != 1:
                starts[each.path] = each.start
        return system.with_values(starts)


def _physical(system: System) -> list[Parameter]:
    """Soil softens, ice adds mass and wind adds damping, which no change of frequency mimics."""
    if not system.has_matrices:
        return []
    blank = system.with_values({each.path: np.nan for each in system.corrections})
    return [
        replace(kind.parameter(), prior_mean=None)
        for kind in open_kinds(blank, None)
        if kind.correction.physical
    ]


def followed_modes(system: System) -> tuple[int, ...]:
    """The lowest elastic modes that the sample rate resolves."""
    per_sample = np.sqrt(system.structure.eigenvalues) * float(system.step_s)
    return tuple(np.flatnonzero((per_sample > 0) & (per_sample < np.pi))[:_MODES].tolist())
