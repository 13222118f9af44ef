"""How wrong the model is, and in which ways: a prior for each kind of correction, by evidence.

All corrections of one kind share a standard deviation, their spread. The likelihood is close to
Gaussian in the corrections, so they can be integrated out, which leaves the evidence for each
spread. A kind is applied only where that evidence is strong; the bands carry all of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.correction import PREFIX
from tuneforce.systems.system import System
from tuneforce.tuning.curvature import covariance
from tuneforce.tuning.parameters import Parameter, Space
from tuneforce.tuning.posterior import Expansion

# The spread of each kind in a typical model, before the record is seen.
TYPICAL_SPREAD = {
    "stiffness_scale": 0.05,
    "damping_scale": 0.3,
    "stiffness_factors": 0.03,
    "frequency_factors": 0.012,
    "damping_factors": 0.2,
    "stiffness_mixing": 0.012,
    "mass_mixing": 0.012,
}
# Beyond these a model is wrong rather than inexact, or the fit is explaining the force away.
LARGEST_FACTOR = {
    "stiffness_scale": 1.5,
    "damping_scale": 5.0,
    "stiffness_factors": 3.0,
    "frequency_factors": 1.25,
    "damping_factors": 3.0,
}
MIXING = ("stiffness_mixing", "mass_mixing")
# Each fitted entry costs one filter run per curvature. The rest stay in the bands.
MOST_ENTRIES = {"stiffness_factors": 200, "stiffness_mixing": 140, "mass_mixing": 70}

# The prior of a spread: log-normal around the typical one, or else zero.
_RATIOS = np.exp(np.linspace(-5, 2.5, 61))
_LOG_PRIOR = -((np.log(_RATIOS) / 0.8) ** 2) / 2
_LOG_PRIOR -= np.logaddexp.reduce(_LOG_PRIOR)
_ODDS_OF_EXACT = 0.5
# The logarithm of the Bayes factor from which a correction is made.
_SUPPORT = 4.0
_GROWTH = 1.5
# The kinds with many entries.
DETAILED = (*MIXING, "damping_factors")
# Sampling, truncation and the shape of a prior leave a slight misfit in any model. Those kinds,
# and a large change of damping, could bend to it. So they must explain this share of the variance.
_MATERIAL_SHARE = 0.06
# The kinds that show a model to be wrong by more than one factor.
_UNEVEN = ("stiffness_factors", "frequency_factors", *MIXING)


@dataclass(frozen=True)
class Kind:
    """One kind of correction. `entries` are uncertain; the first `fitted` of them are examined."""

    name: str
    entries: tuple[int, ...]
    fitted: int
    spread: float
    stated: bool = False
    supported: bool = False

    @property
    def path(self) -> str:
        return PREFIX + self.name

    @property
    def neutral(self) -> float:
        return 0.0 if self.name in MIXING else 1.0

    @property
    def spread_per_entry(self) -> float:
        """The examined entries stand in for all, so an inferred spread is really shared by all."""
        return (
            self.spread if self.stated else self.spread * (self.fitted / len(self.entries)) ** 0.5
        )

    @property
    def is_slight(self) -> bool:
        return self.spread < TYPICAL_SPREAD[self.name] / 4

    def parameter(self, entries: Sequence[int] | None = None) -> Parameter:
        chosen = tuple(self.entries[: self.fitted] if entries is None else entries)
        most = LARGEST_FACTOR.get(self.name)
        return Parameter(self.path, most and 1 / most, most, self.spread, self.neutral, chosen)


def _meaningful(name: str, model: ModalModel) -> np.ndarray:
    """The entries that change the model, and that no other kind repeats."""
    elastic, modes = np.diag(model.stiffness) > 0, model.mode_count
    if name == "stiffness_mixing":
        static = np.diag(np.arange(len(elastic)) >= modes)
        return (np.tri(len(elastic), k=-1, dtype=bool) | static) & np.outer(elastic, elastic)
    if name == "mass_mixing":
        return np.tri(modes, dtype=bool)
    if name in ("frequency_factors", "damping_factors"):
        return elastic[:modes]
    if name == "stiffness_factors":
        return np.asarray(np.any(np.asarray(model.stiffness_parts), axis=(1, 2)))
    return np.array(elastic.any())


def open_kinds(system: System, uncertainty: float | None) -> list[Kind]:
    """The corrections that are left out. `uncertainty` is the relative error of each part's
    stiffness or, without parts, of each mode's."""
    model = system.structure
    if not isinstance(model, ModalModel):
        return []
    stated = {}
    if uncertainty is not None:
        by_mode = {"frequency_factors": uncertainty / 2, "stiffness_mixing": uncertainty / 2**0.5}
        stated = {"stiffness_factors": uncertainty} if model.part_names else by_mode
    kinds = []
    for name, typical in TYPICAL_SPREAD.items():
        left_out = np.isnan(np.asarray(system.values)[system.layout.find(PREFIX + name)[1]])
        entries = tuple(np.flatnonzero(left_out & _meaningful(name, model).ravel()).tolist())
        if entries:
            fitted = min(len(entries), MOST_ENTRIES.get(name, len(entries)))
            kinds.append(Kind(name, entries, fitted, stated.get(name, typical), name in stated))
    return kinds


def most_telling_first(kind: Kind, system: System, slopes: np.ndarray) -> Kind:
    """Order the entries by how hard the record pulls at them. Those already fitted stay first."""
    place = system.layout.find(kind.path)[1]
    pull = np.where(np.isnan(system.values[place]), np.abs(slopes[place]), np.inf)
    order = np.argsort(-pull[list(kind.entries)], kind="stable")
    return replace(kind, entries=tuple(kind.entries[i] for i in order))


def weigh(
    system: System, others: Sequence[Parameter], kinds: Sequence[Kind], expansion: Expansion
) -> list[Kind]:
    """Update each kind's spread and support. The expansion covers `others`, then the kinds."""
    space = Space(system, [*others, *(kind.parameter() for kind in kinds)])
    owner, H = space.owner - len(others), expansion.information
    # Expanded about no correction, and about the other values as they are.
    linear = expansion.gradient + H @ np.where(owner >= 0, expansion.space.start, 0.0)
    linear[owner < 0] -= expansion.gradient[owner < 0]
    kinds = list(kinds)

    def judge(number: int, present: Sequence[int]) -> tuple[float, float]:
        """One kind's spread and log Bayes factor, with the other present ones integrated out."""
        spreads = np.array([kind.spread for kind in kinds])
        precision = np.where(owner < 0, 1.0, spreads[np.maximum(owner, 0)] ** -2)
        own = owner == number
        rest = ((owner < 0) | np.isin(owner, present)) & ~own
        bridge = H[np.ix_(own, rest)]
        through = bridge @ covariance(H[np.ix_(rest, rest)] + np.diag(precision[rest]))
        strengths, axes = np.linalg.eigh(H[np.ix_(own, own)] - through @ bridge.T)
        pulls = axes.T @ (linear[own] - through @ linear[rest])
        return _evidence(kinds[number], kinds, np.maximum(strengths, 0), pulls)

    present = list(range(len(kinds)))
    is_uneven = any(kind.supported for kind in kinds if kind.name in _UNEVEN)
    # Far from the optimum the expansion overstates, so a spread may only grow step by step.
    limits = [_GROWTH * max(kind.spread, TYPICAL_SPREAD[kind.name]) for kind in kinds]
    for number in 3 * present:
        spread = min(judge(number, present)[0], limits[number])
        kinds[number] = replace(kinds[number], spread=spread)
    # One at a time, since two kinds that can stand in for each other are not both needless.
    while present:
        margins = [judge(n, present)[1] - _hurdle(kinds[n], expansion, is_uneven) for n in present]
        if min(margins) > 0:
            break
        present.pop(int(np.argmin(margins)))
    return [replace(kind, supported=number in present) for number, kind in enumerate(kinds)]


def _hurdle(kind: Kind, expansion: Expansion, is_uneven: bool) -> float:
    if kind.stated:
        return 0.0
    is_large = kind.spread > TYPICAL_SPREAD[kind.name]
    if kind.name in MIXING and is_large and is_uneven:
        # No slight misfit, and to be expected of such a model. Left out, it would bend the others.
        return 2 * _SUPPORT
    may_bend = kind.name in DETAILED or (kind.name == "damping_scale" and is_large)
    return _SUPPORT + may_bend * _MATERIAL_SHARE * expansion.sensitivities.shape[1] / 2


def _typical(kind: Kind, kinds: Sequence[Kind]) -> float:
    """What moves frequencies apart also mixes the shapes, whether the sensors see that or not."""
    frequencies = [other.spread for other in kinds if other.name == "frequency_factors"]
    return (
        max(frequencies[0], 0.002)
        if kind.name in MIXING and frequencies
        else TYPICAL_SPREAD[kind.name]
    )


def _evidence(
    kind: Kind, kinds: Sequence[Kind], strengths: np.ndarray, pulls: np.ndarray
) -> tuple[float, float]:
    """The posterior mean of the spread, and the log Bayes factor against no error at all."""
    spreads = np.array([kind.spread]) if kind.stated else _typical(kind, kinds) * _RATIOS
    variance = spreads[:, None] ** 2
    shrink = 1 + variance * strengths
    evidence = np.sum(variance * pulls**2 / shrink - np.log(shrink), axis=1) / 2
    if kind.stated:
        return kind.spread, float(evidence[0])
    bayes_factor = np.logaddexp.reduce(evidence + _LOG_PRIOR)
    weights = np.exp(evidence + _LOG_PRIOR - np.logaddexp(bayes_factor, np.log(_ODDS_OF_EXACT)))
    return max(float(weights @ spreads), 1e-3 * TYPICAL_SPREAD[kind.name]), float(bayes_factor)
