"""One record's fit as it proceeds: the moves from which the default tuning is put together."""

from dataclasses import replace
from itertools import count

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.estimators.contract import Signals
from tuneforce.progress import Progress
from tuneforce.systems.system import System
from tuneforce.tuning.curvature import covariance
from tuneforce.tuning.envelope import levels_of, transient_terms, with_levels
from tuneforce.tuning.hints import with_hinted_terms
from tuneforce.tuning.likelihood import Likelihood
from tuneforce.tuning.model_error import Kind, most_telling_first, weigh
from tuneforce.tuning.parameters import Parameter, Space
from tuneforce.tuning.posterior import Expansion, climb, expand
from tuneforce.tuning.starting import measure_scales, searchable, with_default_priors
from tuneforce.tuning.twins import merged, static_twins, tied

# Log-likelihood per reading below which a search is not worth going on with.
_IMMATERIAL = 3e-5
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
        names = {kind.name for kind in kinds}
        self.kinds = [kind for kind in self.kinds if kind.name not in names]
        self.kinds += [most_telling_first(kind, self.system, slopes) for kind in kinds]

    def climb(
        self, stage: str, space: Space, information: np.ndarray, steps: int, tolerance: float
    ) -> None:
        self.system, minimum = climb(
            self.likelihood,
            space,
            information,
            steps,
            max(tolerance, _IMMATERIAL * self.likelihood.signals.measurements.size),
            lambda: self._progress(stage, next(self._steps)),
            self.learns_envelope,
        )
        self.history += minimum.history
        self.converged = minimum.converged

    def fit_variances(self, stage: str, rounds: tuple[int, ...]) -> None:
        """A rough fit of noise and priors, with the model as it stands."""
        self._progress(stage, next(self._steps))
        self.system = tied(self.system, self.twins)
        # From a poor start the curvature soon goes stale, and it is cheap to take again.
        for steps in rounds:
            information = expand(self.likelihood, self.system, self.variances).information
            self.climb(stage, Space(self.system, self.variances), information, steps, 1.0)

    def weigh(self) -> None:
        """Take the curvature here, and with it the evidence for each kind of correction."""
        self.revive()
        examined = [*self.variances, *(kind.parameter() for kind in self.kinds)]
        self.expansion = expand(self.likelihood, self.system, examined)
        self.kinds = weigh(self.system, self.variances, self.kinds, self.expansion)

    def climb_all(self, stage: str, steps: int = 60, tolerance: float = 0.3) -> None:
        """Fit the corrections that have the evidence, together with noise and priors."""
        self.applied |= {kind.name for kind in self.kinds if kind.supported}
        space = self.space
        self.climb(stage, space, self.expansion.information_for(space), steps, tolerance)

    def fit_all(self, stage: str, steps: int = 60, tolerance: float = 0.3) -> float:
        """Weigh and climb. Returns the gain in log-likelihood."""
        self._progress(stage, next(self._steps))
        before = self.likelihood(self.system)
        self.weigh()
        self.climb_all(stage, steps, tolerance)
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
        self.climb(stage, self.space, H[:split, :split], 30, 1.0)

    def scan_stiffness(self, scale: list[Kind]) -> None:
        """Light damping leaves many local optima along the frequencies, so look before climbing."""
        for kind in scale:
            trials = [self.system.with_values({kind.path: factor}) for factor in _STIFFNESS_SCAN]
            gains = np.array(list(side_by_side(self.likelihood, trials)))
            gains -= (np.log(_STIFFNESS_SCAN) / kind.spread) ** 2 / 2
            self.system = trials[np.argmax(gains)]

    def revive(self) -> None:
        """A term that has faded has no gradient left, so try each at larger strengths."""
        best = self.likelihood(self.system)
        for path, (start, _) in searchable(self.system, self.scales).items():
            if path.startswith("forces.") and path.endswith(".std") and path not in self.held:
                for strength in start * _REVIVAL[start * _REVIVAL > 3 * self.system.value(path)]:
                    trial = tied(self.system.with_values({path: strength}), self.twins)
                    if (value := self.likelihood(trial)) > best + 1:
                        self.system, best = trial, value

    def add_hinted_terms(self, is_first_look: bool = False, new_terms: bool = True) -> bool:
        """True if the priors gained any hits or harmonics."""
        before, open_forces = self.system, self.open_forces if new_terms else set()
        may_hit = {name for name, _ in transient_terms(before)} | (
            set() if self.causal else open_forces
        )
        may_hit = may_hit if self.learns_envelope else set()
        if open_forces or may_hit:
            self.system = with_hinted_terms(
                self.likelihood,
                before,
                self.scales,
                open_forces=open_forces,
                may_hit=may_hit,
                is_first_look=is_first_look,
            )
        return self.system is not before
