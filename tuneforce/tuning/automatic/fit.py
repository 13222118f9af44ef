"""One record's fit as it proceeds: the moves from which the default tuning is put together."""

from copy import copy
from dataclasses import replace
from itertools import count
from typing import Self

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.kalman.model import BLOCK
from tuneforce.progress import Progress
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.scales import learnable, measure_scales
from tuneforce.systems.signals import LEVEL, Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_prior
from tuneforce.tuning.automatic.force_terms import DEFAULT_PRIOR, other_spectra, shared_lines
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.automatic.model_error import Kind, most_telling_first, weigh
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.posterior import Expansion, climb, expand, temperature_at
from tuneforce.tuning.automatic.proposals import proposed_terms
from tuneforce.tuning.automatic.static_loads import (
    TIED_FIELDS,
    confounded_statics,
    tied,
    with_static_terms,
)
from tuneforce.tuning.curvature import covariance, predictable, temperature
from tuneforce.tuning.parameters import Parameter, Space

SEEKING = "Looking for faults"
_SCAN_POINTS = 31
# Of a force's typical size.
_SILENT = 1e-3
# The steps for which one curvature serves far from the optimum, and the gain that counts there.
_FRESH_STEPS, _ROUGH = 12, 3.0


class Fit:
    """`stated` are the paths that the user holds, and `held` adds those that no search moves. Any
    other value that the system has is a start."""

    def __init__(
        self,
        system: System,
        signals: Signals,
        stated: set[str],
        held: set[str],
        causal: bool,
        policy: Policy,
        progress: Progress,
    ) -> None:
        self.stated, signals = stated, signals.aligned(system.shifts)
        self._expansion: Expansion | None = None
        self.open_forces = {force.name for force in system.unknown_forces if not force.prior}
        self.seeks_hits, self.causal, self.policy = signals.envelope is None, causal, policy
        self.learns_envelope = self.seeks_hits or signals.envelope_is_start
        # Hits come with a start only while their places are sought.
        self.places_are_open = signals.envelope_is_start
        signals = replace(signals, envelope_is_start=False)
        self._progress, self._steps = progress, count(1)
        for name in self.open_forces:
            system = with_prior(system, name, DEFAULT_PRIOR)
        if self.seeks_hits:
            quiet = len(signals) // BLOCK * (BLOCK // LEVEL), len(system.enveloped_terms)
            signals = signals.with_levels(np.zeros(quiet))
        self.likelihood = Likelihood(system, signals)
        self.scales = measure_scales(system, signals)
        system, self.static_terms = with_static_terms(system, self.scales, self.open_forces)
        self.held, self._silenced = held | self.static_terms, frozenset[str]()
        starts = {path: each.start for path, each in learnable(system, self.scales).items()}
        self.system = system.with_values(
            {p: v for p, v in starts.items() if p not in system.stated()}
        )
        self.confounded = confounded_statics(
            self.system, self.scales, self.open_forces, policy.unseen_static
        )
        # The kinds of correction under examination, and the names of those being fitted.
        self.kinds: list[Kind] = []
        self.applied: set[str] = set()
        self.history: list[float] = []
        self.converged, self.broke_down, self.temperature = True, False, 1.0

    @property
    def signals(self) -> Signals:
        return self.likelihood.signals

    @property
    def reading_count(self) -> int:
        return int(np.sum(~np.isnan(self.signals.measurements)))

    @property
    def residues(self) -> int:
        return len(self.system.sensors) * len(self.system.structure.eigenvalues)

    @property
    def variances(self) -> list[Parameter]:
        """The values of the components and priors that are not held."""
        found = learnable(self.system, self.scales).items()
        held = self.held | self._silenced
        free = {p: each for p, each in found if p not in held and not each.is_fixed}
        groups = [group for each in self.system.components for group in each.tied(self.system)]
        groups += [[prefix + field for prefix in self.confounded] for field in TIED_FIELDS]
        for line in shared_lines(self.system, self.open_forces).values():
            groups += [
                [x.prefix + field for x in line] for field in ("frequency_hz", "damping_ratio")
            ]
        for group in groups:
            if paths := [path for path in group if path in free]:
                free[paths[0]] = replace(free[paths[0]], together=tuple(paths[1:]))
                free = {path: each for path, each in free.items() if path not in paths[1:]}
        return list(free.values())

    @property
    def expansion(self) -> Expansion:
        if self._expansion is None:
            self._expansion = expand(self.likelihood, self.system, self.variances)
        return self._expansion

    @property
    def occam_cost(self) -> float:
        """What integrating the values out takes from the log-likelihood, by Laplace.

        The variances' priors are too vague to integrate over, so each of them has a fixed price.
        """
        space = self.space
        own = space.owner >= len(self.variances)
        std, departure = space.prior_precision[own] ** -0.5, (space.start - space.prior_mean)[own]
        information = self.expansion.information_for(space)[np.ix_(own, own)] * np.outer(std, std)
        cost = np.sum((departure / std) ** 2) + np.linalg.slogdet(np.eye(len(std)) + information)[1]
        return float(cost / 2 + self.policy.value_price * np.sum(~own))

    @property
    def evidence(self) -> float:
        """The logarithm of the record's density with the values integrated out.

        It is taken in the signals' own scale, so that a few more gaps hardly change it.
        """
        counts = np.sum(~np.isnan(np.asarray(self.signals.measurements)), axis=0)
        scale = counts @ np.log(self.scales.noise_std)
        return float(self.likelihood(self.system) + scale - self.occam_cost)

    def branched(self) -> Self:
        """A copy on which to try something."""
        other = copy(self)
        other.applied, other.history = set(self.applied), []
        return other

    def untempered(self) -> Self:
        """A branch that takes the likelihood at its word."""
        other = self.branched()
        other.policy, other.temperature = replace(self.policy, tempers=False), 1.0
        return other

    def adopt(self, branch: Self) -> None:
        vars(self).update(vars(branch), history=self.history + branch.history)

    def misfit_temperature(self) -> float:
        """Of the innovations as they are, and not as a further step would leave them."""
        return temperature(self.likelihood.innovations(self.system).whitened, self.residues)

    def refitted(self, readings: np.ndarray) -> float:
        """The log-likelihood of other readings after a rough fit."""
        other = self.branched()
        other.likelihood = self.likelihood.with_readings(readings)
        other.fit_variances(SEEKING)
        return other.likelihood(other.system)

    def exchanged(self, kinds: list[Kind], starts: dict[str, float]) -> Self:
        """A fit in which these further values take the place of those corrections."""
        other = self.branched()
        other.applied -= {kind.name for kind in kinds}
        other.held = self.held - starts.keys()
        other.system = self.system.with_values({kind.path: np.nan for kind in kinds} | starts)
        for steps in (8, 25):
            other._expansion = expand(other.likelihood, other.system, other.space.parameters)
            other.climb(SEEKING, other.space, other.expansion.information, steps, 1.0)
        return other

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
    ) -> float:
        """Returns the gain in the logarithm of the posterior density."""
        immaterial = self.policy.immaterial_gain * self.signals.measurements.size
        self.system, self.likelihood, minimum = climb(
            self.likelihood,
            space,
            information,
            steps,
            max(tolerance, immaterial),
            lambda: self._progress(stage, next(self._steps)),
            self.learns_envelope,
        )
        self.history += minimum.history
        self.converged, self.broke_down = minimum.converged, minimum.broke_down
        return minimum.history[0] - minimum.value

    def fit_variances(self, stage: str, rounds: int = 1, steps: int = _FRESH_STEPS) -> None:
        """A rough fit of noise and priors, with the model as it stands."""
        self._progress(stage, next(self._steps))
        self.system = tied(self.system, self.confounded)
        # From a poor start the curvature soon goes stale, and it is cheap to take again.
        for _ in range(rounds):
            information = expand(self.likelihood, self.system, self.variances).information
            space = Space(self.system, self.variances)
            gain = self.climb(stage, space, information, steps, _ROUGH)
            if self.converged or gain < self.policy.settled_gain:
                break

    def update_curvature(self) -> None:
        """Of all examined values. While the old sensitivities serve, only new ones are taken."""
        examined, known = [*self.variances, *(k.parameter() for k in self.kinds)], self._expansion
        serves = (
            known is not None
            and known.space.system.layout == self.system.layout
            and known.change_at(self.likelihood, self.system) < self.policy.stale_change
        )
        self._expansion = expand(self.likelihood, self.system, examined, known if serves else None)

    def weigh(self, rounds: int = 1) -> None:
        """Take the curvature here, and with it the evidence for each kind of correction."""
        self.update_curvature()
        if self.policy.tempers:
            whitened = np.asarray(self.likelihood.innovations(self.system).whitened)
            spreads = [1.0] * len(self.variances) + [max(k.spread, k.typical) for k in self.kinds]
            precision = np.array(spreads)[self.expansion.space.owner] ** -2.0
            self.temperature = temperature_at(self.expansion, whitened, precision, self.residues)
        arguments = self.expansion, self.policy, self.temperature
        for _ in range(rounds):
            self.kinds = weigh(self.system, self.variances, self.kinds, *arguments)

    def _hand_over(self) -> None:
        """Where a spread has shrunk, its corrections lie far outside their prior, and others must
        take their part. A joint step would gain so much that it could spoil all else unnoticed."""
        own = Space(self.system, self.space.parameters[len(self.variances) :])
        if own.penalty(own.start)[0] > len(own) + self.policy.settled_gain:
            information, enough = self.expansion.information_for(own), self.policy.settled_gain
            self.system = climb(self.likelihood, own, information, _FRESH_STEPS, enough)[0]

    def climb_all(self, stage: str, steps: int = 40, tolerance: float = 0.3) -> None:
        """Fit the corrections that have the evidence, together with noise and priors."""
        self.applied |= {kind.name for kind in self.kinds if kind.supported}
        self._hand_over()
        space = self.space
        self.climb(stage, space, self.expansion.information_for(space), steps, tolerance)

    def fit_all(self, stage: str, steps: int = 40, tolerance: float = 0.3) -> float:
        """Weigh and climb. Returns the gain in log-likelihood."""
        self._progress(stage, next(self._steps))
        before = self.likelihood(self.system)
        self.weigh()
        self.climb_all(stage, steps, tolerance)
        return self.likelihood(self.system) - before

    def settle(self, stage: str) -> None:
        """Weigh and climb until that gains little."""
        total = 0.0
        for _ in range(2 if self.likelihood.is_large else 3):
            total += (gain := self.fit_all(stage))
            left = predictable(self.likelihood.innovations(self.system).whitened) / 2
            least = self.policy.settled_share * total, self.policy.misfit_share * left
            if gain < max(self.policy.settled_gain, *least):
                break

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

    def reconsider(self, stage: str) -> None:
        """The evidence was weighed under the misfit that all examined corrections would leave.
        Those that stay must hold up under the misfit that they really leave."""
        if self.applied and (left := self.misfit_temperature()) > 2 * self.temperature:
            strict = weigh(
                self.system, self.variances, self.kinds, self.expansion, self.policy, left
            )
            pairs = zip(self.kinds, strict, strict=True)
            self.kinds = [replace(kind, supported=again.supported) for kind, again in pairs]
            self.withdraw_unsupported(stage)

    def scan(self, kinds: list[Kind]) -> None:
        steps = np.linspace(-self.policy.scan_reach, self.policy.scan_reach, _SCAN_POINTS)
        for kind in kinds:
            trials = [self.system.with_values({kind.path: factor}) for factor in np.exp(steps)]
            gains = np.array(list(side_by_side(self.likelihood, trials)))
            self.system = trials[np.argmax(gains - (steps / kind.spread) ** 2 / 2)]

    def silence(self, terms: list[ForcePrior]) -> None:
        """Keep these terms too faint to matter, and out of the search."""
        faint = {
            p: _SILENT * self.scales.force_std[x.force] for x in terms for p in x.strength_paths
        }
        self.system = self.system.with_values(faint)
        self._silenced |= {slot.path for term in terms for slot in term.slots(self.system)}

    def scan_hits(self) -> bool:
        """Try other spectra for the hits. True if one of them gains."""
        before = self.likelihood(self.system)
        for term in self.system.enveloped_terms if self.learns_envelope else ():
            if self.held.isdisjoint(slot.path for slot in term.slots(self.system)):
                trials = list(other_spectra(self.system, self.signals, term, self.scales))
                values = side_by_side(lambda x: self.likelihood.of(x[1])(x[0]), trials)
                self.system, signals = trials[int(np.argmax(list(values)))]
                self.likelihood = self.likelihood.of(signals)
        return self.likelihood(self.system) > before + self.policy.support

    def add_proposed_terms(self, is_first_look: bool = False, new_terms: bool = True) -> bool:
        """True if the priors gained any hits or harmonics."""
        open_forces = self.open_forces if new_terms else set()
        may_hit = {term.force for term in self.system.enveloped_terms}
        may_hit |= set() if self.causal else open_forces
        may_hit = may_hit if self.seeks_hits else set()
        if not (open_forces or may_hit):
            return False
        system, signals = proposed_terms(
            self, open_forces=open_forces, may_hit=may_hit, is_first_look=is_first_look
        )
        if is_new := system is not self.system or signals is not self.signals:
            self._expansion = self._expansion if system is self.system else None
        self.system, self.likelihood = system, self.likelihood.of(signals)
        return is_new
