"""The probability of each place, with the model's and the sensors' errors integrated out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import log_ndtr

from tuneforce.compilation import side_by_side
from tuneforce.location.candidates import Position
from tuneforce.location.evidence import Comparison, Trial
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.tuning.automatic.model_error import all_kinds
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.posterior import Expansion, expand
from tuneforce.tuning.curvature import Vector, covariance, products, sensitivities, temperature
from tuneforce.tuning.parameters import Space
from tuneforce.tuning.searches.quadratic import Hessian
from tuneforce.tuning.searches.trust_region import minimise

# So many places get a correction of their own, and so many of those are searched to the end.
_CORRECTED, _FINISHED = 8, 2
_FIRST_STEPS, _LAST_STEPS, _TOLERANCE = 3, 12, 1.0
# The sensors' gains may be this far off. A correction that was not made has so many entries tried.
_GAIN_STD, _MOST_ENTRIES = 0.03, 12
_SHARE_STEP = 1e-6


class Odds(NamedTuple):
    """Each candidate's probability of being the nearest, and the likeliest position."""

    probabilities: Float[np.ndarray, " candidate"]
    position: Position


class _End(NamedTuple):
    """Of a search in the doubts, and in the share of the way to another place."""

    log_density: float
    doubts: Vector
    position: Position
    share_std: float
    temperature: float

    def log_evidence(self) -> list[tuple[int, float]]:
        """The two places share it by how sure the record is of the side."""
        place, other, share = self.position
        beyond_middle = (share - 0.5) / self.share_std if other != place else 0.0
        sides = (place, -beyond_middle), (other, beyond_middle)
        return [(each, self.log_density + float(log_ndtr(x))) for each, x in sides]


def _doubts(system: System) -> list[Parameter]:
    """With their priors from before the tuning, whose corrections may hold part of the place."""
    found = [Parameter(f"sensors.{name}.gain", prior_std=_GAIN_STD) for name in system.sensors]
    stated = system.stated()
    for kind in all_kinds(system):
        values = np.ravel(stated.get(kind.path, np.full(system.layout[kind.path].size, np.nan)))
        made = [entry for entry in kind.entries if not np.isnan(values[entry])]
        if made or not kind.correction.flexible:
            spread = np.sqrt(np.mean((values[made] - kind.neutral) ** 2)) if made else 0.0
            wide = replace(kind, spread=max(kind.spread, spread))
            found.append(wide.parameter(made or kind.entries[:_MOST_ENTRIES]))
    return found


@dataclass(frozen=True)
class _Search:
    comparison: Comparison
    expansion: Expansion
    temperature: float

    def __call__(self, trial: Trial, position: Position, doubts: Vector, steps: int) -> _End:
        likelihood, space = trial.likelihood, Space(trial.system, self.expansion.space.parameters)
        start, moves = np.append(doubts, position.share), position.other != position.place

        def system_at(point: Vector) -> System:
            system, moved = space.system_at(point[:-1]), position._replace(share=point[-1])
            return self.comparison.candidates.moved(system, self.comparison.name, moved)

        along = np.eye(len(start))[-1]
        information = np.pad(self.expansion.information, (0, 1))
        if moves:
            row = sensitivities(lambda x: likelihood.innovations(system_at(x)), start, along[None])
            cross = products(self.expansion.sensitivities, row)
            information[-1] = information[:, -1] = np.append(cross, products(row, row))
        precision = information / self.temperature + np.diag(np.append(space.prior_precision, 1.0))
        precision *= 1 + 1e-9 * np.eye(len(start))

        def objective(point: Vector) -> tuple[float, Vector]:
            value, slopes = likelihood.with_slopes(system_at(point))
            rise = likelihood(system_at(point + _SHARE_STEP * along)) - value if moves else 0.0
            slope = np.append(space.gradient(point[:-1], slopes.values), rise / _SHARE_STEP)
            cost, pull = space.penalty(point[:-1])
            return cost - value / self.temperature, np.append(pull, 0) - slope / self.temperature

        bounds = np.append(space.lower, 0.0), np.append(space.upper, float(moves))
        end = minimise(objective, start, *bounds, Hessian.of(precision), steps, _TOLERANCE)
        left = temperature(likelihood.innovations(system_at(end.point)).whitened)
        found = position._replace(share=float(end.point[-1]))
        return _End(-end.value, end.point[:-1], found, covariance(precision)[-1, -1] ** 0.5, left)

    def ends(self, trials: dict[int, Trial]) -> list[_End]:
        """The best first. The leaders are tried at their places and towards each neighbour."""
        leaders = [x for x in trials.values() if np.isfinite(x.log_likelihood)][:_CORRECTED]
        start = self.expansion.space.start
        ends = _ranked(side_by_side(lambda x: self(x, x.position, start, _FIRST_STEPS), leaders))
        tasks: dict[frozenset[int], tuple[Trial, Position, Vector]] = {}
        for end in ends[:_FINISHED]:
            place = end.position.place
            beside = (place, *self.comparison.candidates.neighbours[place])
            for position in (end.position, *(Position(place, other) for other in beside)):
                tasks.setdefault(frozenset(position[:2]), (trials[place], position, end.doubts))
        return _ranked([*ends, *side_by_side(lambda x: self(*x, _LAST_STEPS), tasks.values())])


def _ranked(ends: Iterable[_End]) -> list[_End]:
    return sorted(ends, key=lambda end: -end.log_density)


def odds(comparison: Comparison, trials: dict[int, Trial]) -> Odds:
    """Under equal odds beforehand.

    A wrong place looks like a wrong model, so each leading place gets the correction that suits it
    best, together with its share of the way to a neighbour. All is tempered by the misfit that the
    best explanation leaves.
    """
    best, candidates = next(iter(trials.values())), comparison.candidates
    expansion = expand(best.likelihood, best.system, _doubts(best.system))
    heat = temperature(best.likelihood.innovations(best.system).whitened)
    ends = _Search(comparison, expansion, heat).ends(trials)
    if ends[0].temperature < heat / 2:
        ends = _Search(comparison, expansion, heat := ends[0].temperature).ends(trials)

    cost = float(expansion.space.penalty(expansion.space.start)[0]) + np.log(2)
    logs = {place: trial.log_likelihood / heat - cost for place, trial in trials.items()}
    for place, value in (each for end in ends for each in end.log_evidence()):
        logs[place] = max(logs[place], value)
    found = np.full(len(candidates), -np.inf)
    for group in candidates.groups:
        found[group] = logs[group[0]]
    found = np.exp(found - found.max())
    exact = Position.at(int(found.argmax()))
    # A study cannot name a place between two points of a calibration.
    position = _position_near(exact, ends) if best.system.has_matrices else exact
    return Odds(found / found.sum(), position)


def _position_near(candidate: Position, ends: list[_End]) -> Position:
    """The candidate itself, unless the evidence supports a point on the way to a neighbour."""
    position = ends[0].position.from_nearest()
    there = (end.log_density for end in ends if end.position.from_nearest() == candidate)
    is_between = ends[0].log_density > max(there, default=-np.inf) + Policy.support
    return position if is_between and position.place == candidate.place else candidate
