"""From the end of a search to what the user is told: values, their errors, and tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tuneforce.systems.components.noise import noise_correlation
from tuneforce.tuning.curvature import DRAWS, WIDEST_LOG_SPREAD, Matrix, covariance, laplace_draws
from tuneforce.tuning.directed.standard_errors import jackknife_cov, precision
from tuneforce.tuning.objectives import NegativeLogLikelihood, Objective
from tuneforce.tuning.outcome import NEARBY, NOISE, Fitted, Tuned
from tuneforce.tuning.parameters import Point, Space
from tuneforce.tuning.searches.search import Found


@dataclass(frozen=True)
class Finished:
    """A search that has run. `names` are the coordinates' study paths."""

    objective_name: str
    objective: Objective
    space: Space
    names: Sequence[str]
    found: Found
    # The corner of an L-curve is no minimum, so it has no standard error.
    is_minimum: bool = True

    def at_bound(self) -> np.ndarray:
        return np.array([fitted.at_bound for fitted in self.space.fitted(self.found.point)])

    def cov(self) -> Matrix:
        space, point = self.space, self.found.point
        if isinstance(self.objective, NegativeLogLikelihood):
            return covariance(precision(self.objective, space, point))
        return jackknife_cov(self.objective, space, point, ~self.at_bound() & self.is_minimum)

    def shown(self, point: Point) -> np.ndarray:
        """The coordinates in the study's terms."""
        values = np.array([fitted.value for fitted in self.space.fitted(point)])
        correlation = None
        for index, name in enumerate(self.names):
            if self.space.slot(index).role == "correlation":
                if correlation is None:
                    correlation = noise_correlation(self.space.system_at(point))
                row, column = map(int, name.split(".")[-2:])
                values[index] = correlation[row - 1, column - 1]
        return values

    def fitted(self, cov: Matrix) -> list[Fitted]:
        point, step = self.found.point, 1e-6
        values, known = self.shown(point), np.isfinite(np.diag(cov))
        slopes = np.array([self.shown(point + move) - values for move in step * np.eye(len(point))])
        errors = np.sqrt(np.abs(np.sum(slopes * (np.nan_to_num(cov) @ slopes), axis=0))) / step
        rows = zip(self.space.fitted(point), self.names, values, errors, known, strict=True)
        return [
            replace(
                own, path=name, value=float(value), standard_error=float(error) if has else None
            )
            for own, name, value, error, has in rows
        ]

    def draws(self, earlier: Tuned, cov: Matrix, seed: int) -> tuple[np.ndarray, tuple[str, ...]]:
        """The earlier draws of the other values, and new ones of those that the likelihood set."""
        space, point = self.space, self.found.point
        moved = earlier.moved_to(space.system_at(point))
        centre = np.where(
            np.isnan(space.values(point)), space.system.layout.defaults, space.values(point)
        )
        searched = np.nan_to_num(space.values(point + 1)) != np.nan_to_num(space.values(point))
        groups = [np.nan_to_num(moved.draws - centre) * ~searched]
        sources = earlier.sources or (NOISE,) * len(earlier.draws)
        if isinstance(self.objective, NegativeLogLikelihood):
            shrink = np.minimum(1, WIDEST_LOG_SPREAD / np.sqrt(np.diag(cov)))
            rng, count = np.random.default_rng(seed), min(len(point), DRAWS)
            steps = NEARBY * laplace_draws(cov * np.outer(shrink, shrink), rng, count)
            groups.append(np.nan_to_num(space.values(point + steps) - centre) / NEARBY)
            sources += ("the searched values",) * count
        scaled = [group * np.sqrt(len(sources) / max(len(group), 1)) for group in groups]
        return centre + np.vstack(scaled), sources

    def tables(self) -> dict[str, dict[str, np.ndarray]]:
        figures = self.objective.figure(self.found.history)
        tables = {"tuning_history.csv": {"step": np.arange(len(figures)), "objective": figures}}
        rows = [
            (name, self.shown(_moved(self.found.point, index, at))[index], cost, k == curve.chosen)
            for index, (name, curve) in enumerate(zip(self.names, self.found.curves, strict=False))
            for k, (at, cost) in enumerate(zip(curve.coordinates, curve.costs, strict=True))
        ]
        if rows:
            names, values, costs, chosen = map(np.array, zip(*rows, strict=True))
            figures = self.objective.figure(costs)
            tables["l_curve.csv"] = {
                "parameter": names,
                "value": values,
                "objective": np.where(np.isfinite(figures), figures, np.nan),
                "chosen": chosen.astype(int),
            }
        return tables

    def added_to(self, earlier: Tuned, seed: int) -> Tuned:
        """This search's results replace those of the tuning before it."""
        cov = self.cov()
        fitted = self.fitted(cov)
        moved = {*self.names, *self.space.labels}
        moved |= {path for parameter in self.space.parameters for path in parameter.together}
        draws, sources = self.draws(earlier, cov, seed)
        return replace(
            earlier,
            system=self.space.system_at(self.found.point),
            draws=draws,
            sources=sources,
            fitted=(*(old for old in earlier.fitted if old.path not in moved), *fitted),
            history=tuple(self.objective.figure(self.found.history).tolist()),
            objective=self.objective_name,
            converged=earlier.converged and self.found.converged,
            tables=earlier.tables | self.tables(),
        )


def _moved(point: Point, index: int, coordinate: float) -> Point:
    return np.where(np.arange(len(point)) == index, coordinate, point)
