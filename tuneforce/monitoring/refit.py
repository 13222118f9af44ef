"""Fitting what belongs to one record, with the structure and the sensors known."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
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
from tuneforce.tuning.automatic.model_error import all_kinds
from tuneforce.tuning.automatic.posterior import climb, expand
from tuneforce.tuning.curvature import Matrix
from tuneforce.tuning.parameters import Space

FREQUENCIES = "structure.correction.frequency_factors"
# So many natural frequencies are followed. They change by about this much, and at most by that.
_MODES, _FREQUENCY_STD, _FREQUENCY_REACH = 3, 0.03, 1.3
# Of the logarithm of any other value, from record to record.
_SPREAD = 2.0
_STEPS, _TOLERANCE_PER_READING = 15, 5e-4
# The tolerance of the parts' first fit is so many times wider.
_ROUGHER, _FRESH_CURVATURES = 40.0, 2


def belongs_to_record(slot: Slot) -> bool:
    """The loads do. So does the noise, which is how a failing sensor shows."""
    is_load = slot.owner == "force" or slot.path.startswith("ambient.")
    return slot.per_record or slot.role == "noise" or (is_load and not slot.shape)


def _is_correction(system: System, parameter: Parameter) -> bool:
    return system.layout[parameter.path].role == "correction"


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
    # Whether it will run often enough to repay optimised code.
    optimise: bool = False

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
        likelihood.optimise |= self.optimise
        information = self.information * len(signals) / self.length
        tolerance = max(1.0, _TOLERANCE_PER_READING * signals.measurements.size)

        def fitted(start: System, moving: np.ndarray, known: Matrix, least_gain: float) -> Any:
            space = Space(start, list(compress(self.parameters, moving)))
            rows = np.ix_(*[moving[self._owners]] * 2)
            return climb(likelihood, space, known[rows], _STEPS, least_gain)

        # The parts go first, or the noise and the frequencies would take up a change of theirs.
        parts = [p.path != FREQUENCIES and _is_correction(system, p) for p in self.parameters]
        system = fitted(system, np.array(parts, dtype=bool), information, _ROUGHER * tolerance)[0]
        everything = np.ones(len(parts), dtype=bool)
        own, _, end = fitted(system, everything, information, tolerance)
        for _ in range(_FRESH_CURVATURES):
            if end.converged:
                break
            # So large a change that the first record's curvature misleads.
            information = expand(likelihood, own, self.parameters).information
            own, _, end = fitted(own, everything, information, tolerance)
        return own, likelihood

    @cached_property
    def _owners(self) -> np.ndarray:
        return Space(self.system, self.parameters).owner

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
    kinds = (kind for kind in all_kinds(system) if kind.correction.physical)
    return [replace(kind.parameter(), prior_mean=None) for kind in kinds]


def followed_modes(system: System) -> tuple[int, ...]:
    """The lowest elastic modes that the sample rate resolves."""
    per_sample = np.sqrt(system.structure.eigenvalues) * float(system.step_s)
    return tuple(np.flatnonzero((per_sample > 0) & (per_sample < np.pi))[:_MODES].tolist())
