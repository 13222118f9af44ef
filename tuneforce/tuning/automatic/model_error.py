"""How wrong the model is, and in which ways: a prior for each kind of correction, by evidence.

All corrections of one kind share a standard deviation, their spread. The likelihood is close to
Gaussian in the corrections, so they can be integrated out, which leaves the evidence for each
spread. A kind is applied only where that evidence is strong; the bands carry all of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tuneforce.systems.components.corrections.base import Correction
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.posterior import Expansion
from tuneforce.tuning.curvature import covariance
from tuneforce.tuning.parameters import Parameter, Space

# The prior of a spread: log-normal around the typical one, or else zero.
_RATIOS = np.exp(np.linspace(-5, 2.5, 61))
_LOG_PRIOR = -((np.log(_RATIOS) / 0.8) ** 2) / 2
_LOG_PRIOR -= np.logaddexp.reduce(_LOG_PRIOR)
_ODDS_OF_EXACT = 0.5
# Of a correction in modes, where the structure's parts can say the same.
_ODDS_OF_EXACT_BESIDE_PARTS = 5.0
# A spread that follows another is typically no less than this.
_LEAST_FOLLOWING = 0.002


@dataclass(frozen=True)
class Kind:
    """One kind of correction. `entries` are uncertain; the first `fitted` of them are examined."""

    correction: Correction
    entries: tuple[int, ...]
    fitted: int
    spread: float
    stated: bool = False
    supported: bool = False
    # The likelihood counts for so many times less in it. See `curvature.temperature`.
    temperature: float = 1.0
    odds_of_exact: float = _ODDS_OF_EXACT

    @property
    def name(self) -> str:
        return type(self.correction).__name__

    @property
    def path(self) -> str:
        return self.correction.path

    @property
    def typical(self) -> float:
        return self.correction.typical_spread or 0.0

    @property
    def neutral(self) -> float:
        return float(not self.correction.additive)

    @property
    def spread_per_entry(self) -> float:
        """The examined entries stand in for all, so an inferred spread is really shared by all."""
        return (
            self.spread if self.stated else self.spread * (self.fitted / len(self.entries)) ** 0.5
        )

    @property
    def is_slight(self) -> bool:
        return self.spread < self.typical / 4

    def parameter(self, entries: Sequence[int] | None = None) -> Parameter:
        chosen = tuple(self.entries[: self.fitted] if entries is None else entries)
        # A part that is held back leaves more misfit, which would hold it back further.
        held_back = 1.0 if self.correction.physical else self.temperature**0.5
        most, spread = self.correction.largest, self.spread / held_back
        least = 0.0 if self.correction.one_sided else most and 1 / most
        return Parameter(self.path, least, most, spread, self.neutral, chosen)


def open_kinds(system: System, uncertainty: float | None) -> list[Kind]:
    """The corrections that are left out. `uncertainty` is the relative error of each part's
    stiffness or, without parts, of each mode's."""
    kinds = []
    for correction in (each for whole in system.corrections for each in whole.priors()):
        left_out = np.isnan(np.asarray(system.values)[system.layout.find(correction.path)[1]])
        entries = tuple(np.flatnonzero(left_out & np.ravel(correction.uncertain(system))).tolist())
        if entries and correction.typical_spread:
            stated = uncertainty and correction.stated_spread(system, uncertainty)
            fitted = min(len(entries), correction.most_entries or len(entries))
            spread = stated or correction.typical_spread
            kind = Kind(correction, entries, fitted, spread, bool(stated))
            if correction.modal and system.modal_model.is_made_of_parts:
                kind = replace(kind, odds_of_exact=_ODDS_OF_EXACT_BESIDE_PARTS)
            kinds.append(kind)
    return kinds


def all_kinds(system: System) -> list[Kind]:
    """Those that would be open if no correction had been made or stated."""
    return open_kinds(system.with_values({each.path: np.nan for each in system.corrections}), None)


def most_telling_first(kind: Kind, system: System, slopes: np.ndarray) -> Kind:
    """Order the entries by how hard the record pulls at them. Those already fitted stay first."""
    place = system.layout.find(kind.path)[1]
    pull = np.where(np.isnan(system.values[place]), np.abs(slopes[place]), np.inf)
    order = np.argsort(-pull[list(kind.entries)], kind="stable")
    return replace(kind, entries=tuple(kind.entries[i] for i in order))


def weigh(
    system: System,
    others: Sequence[Parameter],
    kinds: Sequence[Kind],
    expansion: Expansion,
    policy: Policy,
    temperature: float = 1.0,
) -> list[Kind]:
    """Update each kind's spread and support. The expansion covers `others`, then the kinds."""
    space = Space(system, [*others, *(kind.parameter() for kind in kinds)])
    owner, H = space.owner - len(others), expansion.information
    # Expanded about no correction, and about the other values as they are.
    linear = expansion.gradient + H @ np.where(owner >= 0, expansion.space.start, 0.0)
    linear[owner < 0] -= expansion.gradient[owner < 0]
    kinds = [replace(kind, temperature=temperature) for kind in kinds]
    H, linear = H / temperature, linear / temperature

    def judge(number: int, present: Sequence[int]) -> tuple[float, float]:
        """One kind's spread and log Bayes factor, with the other present ones integrated out."""
        spreads = np.array([kind.spread for kind in kinds])
        precision = np.where(
            owner < 0, np.maximum(space.prior_precision, 1), spreads[np.maximum(owner, 0)] ** -2
        )
        own = owner == number
        rest = ((owner < 0) | np.isin(owner, present)) & ~own
        bridge = H[np.ix_(own, rest)]
        through = bridge @ covariance(H[np.ix_(rest, rest)] + np.diag(precision[rest]))
        strengths, axes = np.linalg.eigh(H[np.ix_(own, own)] - through @ bridge.T)
        pulls = linear[own] - through @ linear[rest]
        pulls = axes.T @ (np.maximum(pulls, 0) if kinds[number].correction.one_sided else pulls)
        return _evidence(
            kinds[number], _typical(kinds[number], kinds, policy), np.maximum(strengths, 0), pulls
        )

    present = list(range(len(kinds)))
    readings = expansion.sensitivities.shape[1] / temperature
    is_uneven = any(kind.supported for kind in kinds if kind.correction.uneven)
    # Far from the optimum the expansion overstates, so a spread may only grow step by step.
    limits = [
        policy.spread_growth ** (1 + 2 * kind.correction.physical) * max(kind.spread, kind.typical)
        for kind in kinds
    ]
    for number in 3 * present:
        spread = min(judge(number, present)[0], limits[number])
        kinds[number] = replace(kinds[number], spread=spread)
    # One at a time, since two kinds that can stand in for each other are not both needless.
    while present:
        margins = [
            judge(n, present)[1] - _least_evidence(kinds[n], readings, is_uneven, policy)
            for n in present
        ]
        if min(margins) > 0:
            break
        present.pop(int(np.argmin(margins)))
    return [replace(kind, supported=number in present) for number, kind in enumerate(kinds)]


def _least_evidence(kind: Kind, readings: float, is_uneven: bool, policy: Policy) -> float:
    """The logarithm of the Bayes factor from which a kind is applied."""
    if kind.stated:
        return 0.0
    is_large, correction = kind.spread > kind.typical, kind.correction
    if correction.follows and is_large and is_uneven and policy.uneven_models_mix:
        return 2 * policy.support
    return policy.support + correction.flexible * policy.material_share * readings / 2


def _typical(kind: Kind, kinds: Sequence[Kind], policy: Policy) -> float:
    leaders = [other.spread for other in kinds if other.correction.name == kind.correction.follows]
    return max(leaders[0], _LEAST_FOLLOWING) if leaders and policy.spreads_follow else kind.typical


def _evidence(
    kind: Kind, typical: float, strengths: np.ndarray, pulls: np.ndarray
) -> tuple[float, float]:
    """The posterior mean of the spread, and the log Bayes factor against no error at all."""
    spreads = np.array([kind.spread]) if kind.stated else typical * _RATIOS
    variance = spreads[:, None] ** 2
    shrink = 1 + variance * strengths
    evidence = np.sum(variance * pulls**2 / shrink - np.log(shrink), axis=1) / 2
    if kind.stated:
        return kind.spread, float(evidence[0])
    bayes_factor = np.logaddexp.reduce(evidence + _LOG_PRIOR)
    weights = np.exp(evidence + _LOG_PRIOR - np.logaddexp(bayes_factor, np.log(kind.odds_of_exact)))
    return max(float(weights @ spreads), 1e-3 * kind.typical), float(bayes_factor)
