"""One record's fit as it proceeds: the moves from which the default tuning is put together."""

from dataclasses import replace
from itertools import count

import numpy as np

from tuneforce.estimators.contract import Signals
from tuneforce.progress import Progress
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.system import System
from tuneforce.tuning import families
from tuneforce.tuning.curvature import covariance
from tuneforce.tuning.envelope import find_hits, levels_of, transient_terms, with_levels
from tuneforce.tuning.harmonics import best_sinusoid, find_harmonics
from tuneforce.tuning.likelihood import Likelihood
from tuneforce.tuning.model_error import Kind, most_telling_first, weigh
from tuneforce.tuning.parameters import Parameter, Space
from tuneforce.tuning.posterior import Expansion, climb, expand
from tuneforce.tuning.starting import measure_scales, searchable, with_default_priors
from tuneforce.tuning.twins import merged, static_twins, tied

_REVIVAL = np.array([0.01, 0.06, 0.3])
_STIFFNESS_SCAN = np.exp(np.linspace(-0.3, 0.3, 31))


class Fit:
    expansion: Expansion

    def __init__(self, system: System, signals: Signals, causal: bool, progress: Progress) -> None:
        self.held = set(system.stated())
        self.open_forces = {force.name for force in system.unknown_forces if not force.prior}
        self.learns_envelope, self.causal = system.envelope is None, causal
        self._progress, self._steps = progress, count(1)
        system = with_default_priors(system)
        self.likelihood = Likelihood(system, signals)
        self.scales = measure_scales(system, signals)
        starts = {path: start for path, (start, _) in searchable(system, self.scales).items()}
        self.system = system.with_values({p: v for p, v in starts.items() if p not in self.held})
        self.twins = static_twins(self.system, self.scales, self.open_forces)
        if self.learns_envelope:
            self.system = with_levels(self.system, levels_of(self.system, len(signals)))
        # The kinds of correction under examination, and the names of those being fitted.
        self.kinds: list[Kind] = []
        self.applied: set[str] = set()
        self.history: list[float] = []
        self.converged = True

    @property
    def variances(self) -> list[Parameter]:
        """The noise levels and the priors' values that are not held."""
        found = searchable(self.system, self.scales).items()
        return merged(
            {path: free for path, (_, free) in found if path not in self.held}, self.twins
        )

    @property
    def space(self) -> Space:
        applied = [kind.parameter() for kind in self.kinds if kind.name in self.applied]
        return Space(self.system, [*self.variances, *applied])

    def examine(self, kinds: list[Kind]) -> None:
        slopes = self.likelihood.with_slopes(self.system)[1].values
        self.kinds += [most_telling_first(kind, self.system, slopes) for kind in kinds]

    def climb(
        self, stage: str, space: Space, information: np.ndarray, steps: int, tolerance: float
    ) -> None:
        self.system, minimum = climb(
            self.likelihood,
            space,
            information,
            steps,
            tolerance,
            lambda: self._progress(stage, next(self._steps)),
            self.learns_envelope,
        )
        self.history += minimum.history
        self.converged = minimum.converged

    def fit_variances(self, stage: str, rounds: tuple[int, ...] = (10, 25)) -> None:
        """A rough fit of noise and priors, with the model as it stands."""
        self._progress(stage, next(self._steps))
        self.system = tied(self.system, self.twins)
        # From a poor start the curvature soon goes stale, and it is cheap to take again.
        for steps in rounds:
            information = expand(self.likelihood, self.system, self.variances).information
            self.climb(stage, Space(self.system, self.variances), information, steps, 1.0)

    def fit_all(self, stage: str, steps: int = 60, tolerance: float = 0.2) -> float:
        """Weigh the evidence for each kind of correction, and fit those that have it together
        with noise and priors. Returns the gain in log-likelihood."""
        self._progress(stage, next(self._steps))
        before, variances = self.likelihood(self.system), self.variances
        self.revive()
        examined = [*variances, *(kind.parameter() for kind in self.kinds)]
        self.expansion = expand(self.likelihood, self.system, examined)
        self.kinds = weigh(self.system, variances, self.kinds, self.expansion)
        self.applied |= {kind.name for kind in self.kinds if kind.supported}
        space = self.space
        self.climb(stage, space, self.expansion.information_for(space), steps, tolerance)
        return self.likelihood(self.system) - before

    def withdraw_unsupported(self, stage: str) -> None:
        """Take back the corrections that looked needed only while others were missing."""
        withdrawn = [k for k in self.kinds if k.name in self.applied and not k.supported]
        if not withdrawn:
            return
        self.applied -= {kind.name for kind in withdrawn}
        kept = self.space
        both = Space(self.system, [*kept.parameters, *(kind.parameter() for kind in withdrawn)])
        H, split = self.expansion.information_for(both), len(kept)
        # The remaining corrections take over what they can, so the search resumes near its end.
        holding = np.where(kept.owner < len(self.variances), 1e12, kept.prior_precision)
        handed_over = H[:split, split:] @ both.start[split:]
        shift = covariance(H[:split, :split] + np.diag(holding)) @ handed_over
        values = kept.values(kept.start + shift)
        for kind in withdrawn:
            values[self.system.layout.find(kind.path)[1].start + np.array(kind.entries)] = np.nan
        self.system = replace(self.system, values=values)  # type: ignore[arg-type]
        self.climb(stage, self.space, H[:split, :split], 60, 0.2)

    def scan_stiffness(self, kind: Kind) -> None:
        """Light damping leaves many local optima along the frequencies, so look before climbing."""
        trials = [self.system.with_values({kind.path: scale}) for scale in _STIFFNESS_SCAN]
        gains = np.array([self.likelihood(trial) for trial in trials])
        self.system = trials[np.argmax(gains - (np.log(_STIFFNESS_SCAN) / kind.spread) ** 2 / 2)]

    def revive(self) -> None:
        """A term that has faded has no gradient left, so try each at larger strengths."""
        best = self.likelihood(self.system)
        for path, (start, _) in searchable(self.system, self.scales).items():
            if path.startswith("forces.") and path.endswith(".std") and path not in self.held:
                for strength in start * _REVIVAL[start * _REVIVAL > 3 * self.system.value(path)]:
                    trial = tied(self.system.with_values({path: strength}), self.twins)
                    if (value := self.likelihood(trial)) > best + 1:
                        self.system, best = trial, value

    def _harmonics(self, index: int, scores: np.ndarray, doubt_model: bool) -> list[float]:
        doubtful, system = np.zeros(0), self.system
        if doubt_model and isinstance(model := system.structure, ModalModel):
            circular = np.sqrt(np.diag(model.stiffness)[: model.mode_count])
            doubtful = circular * float(system.step_s) / (2 * np.pi)
        lines = find_harmonics(scores, np.asarray(self.likelihood.signals.measurements), doubtful)
        # Between hits nothing damps the scores, so there the resonances themselves look sharp.
        trusted = "transient" not in system.unknown_forces[index].prior
        unit = np.eye(len(system.unknown_forces))[index] * self.scales.force_std[index]
        return [
            cycles
            for cycles, is_plain in lines
            if (is_plain and trusted)
            or self.likelihood.gain_from(system, np.outer(best_sinusoid(scores, cycles), unit))
            > families.PRICE["oscillator"]
        ]

    def add_hinted_terms(self, doubt_model: bool, new_terms: bool = True) -> bool:
        """Look for hits and harmonics in what the priors leave unexplained. True if any."""
        before, length = self.system, len(self.likelihood.signals)
        open_forces = self.open_forces if new_terms else set()
        if not (open_forces or (self.learns_envelope and transient_terms(before))):
            return False
        hits, lines = {}, {}
        for index, scores in enumerate(self.likelihood.force_scores(before).T):
            force = before.unknown_forces[index]
            is_open = force.name in open_forces
            may_hit = "transient" in force.prior or (is_open and not self.causal)
            if may_hit and self.learns_envelope and (found := find_hits(scores)).any():
                hits[index] = found
            # A hit's spectrum is no guide to harmonics.
            if is_open:
                lines[index] = [] if index in hits else self._harmonics(index, scores, doubt_model)
        # Which force a line belongs to is for the fit to say, so each is offered to all.
        everyones = [cycles for own in lines.values() for cycles in own]
        for index, own in lines.items():
            self.system = families.with_further_terms(
                self.system, index, self.scales, length, index in hits, own + everyones
            )
        for index, found in hits.items():
            self.system = families.with_hits(self.system, index, self.scales, length, found)
        return self.system is not before
