"""The covariance of a search's coordinates at the minimum of an objective."""

from dataclasses import replace
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from tuneforce.compilation import compiled
from tuneforce.kalman.model import Innovations
from tuneforce.tuning.curvature import Matrix, information, temperature
from tuneforce.tuning.objectives import Misfit, NegativeLogLikelihood, Values
from tuneforce.tuning.parameters import Point, Space

_STRETCHES = 16
# The jackknife's Hessian costs about this many squared evaluations.
_MOST_JACKKNIFED = 24


def _innovations(objective: NegativeLogLikelihood, values: Values) -> Innovations:
    system = replace(objective.system, values=values)
    return objective.estimator.innovations(system, objective.signals)


def precision(objective: NegativeLogLikelihood, space: Space, point: Point) -> Matrix:
    """The Fisher information, tempered by the misfit, with that of the priors."""
    run = compiled(_innovations)
    fisher = information(lambda at: run(objective, space.values(at)), point)
    if objective.estimator.is_optimal:
        fisher /= temperature(run(objective, space.values(point)).whitened)
    return fisher + np.diag(space.prior_precision)


def _costs_leaving_out(objective: Misfit, values: Values) -> Float[Array, " 1+stretch"]:
    """The cost of the whole record, and then without each of its stretches."""
    squares = objective.squares(values)
    stretch = np.arange(len(squares)) * _STRETCHES // len(squares)
    parts = jax.ops.segment_sum(squares, stretch, _STRETCHES)
    return jax.vmap(objective.cost)(parts.sum(axis=0) - jnp.pad(parts, ((1, 0), (0, 0))))


def jackknife_cov(
    objective: Misfit, space: Space, point: Point, free: Bool[np.ndarray, " coordinate"]
) -> Matrix:
    """From how far the minimum moves when one stretch of the record is left out.

    That needs no white errors. Rows are NaN where a coordinate is not free or has no minimum.
    """
    cov = np.full((len(point), len(point)), np.nan)
    indices = np.flatnonzero(free)
    if not 0 < len(indices) <= _MOST_JACKKNIFED:
        return cov
    room = np.minimum(point - space.lower, space.upper - point)
    sizes = np.minimum(np.minimum(1e-3 * (space.upper - space.lower), 1e-2), room / 2)[indices]
    steps, run = sizes[:, None] * np.eye(len(point))[indices], compiled(_costs_leaving_out)

    def at(step: Point) -> np.ndarray:
        return np.asarray(run(objective, space.values(point + step)))

    centre = at(0 * point)[0]
    up, down = np.array([at(step) for step in steps]), np.array([at(-step) for step in steps])
    hessian = np.diag(up[:, 0] + down[:, 0] - 2 * centre)
    for i, j in combinations(range(len(steps)), 2):
        both = at(steps[i] + steps[j])[0] + at(-steps[i] - steps[j])[0] - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    kept = np.diag(hessian) > 1e-9
    hessian, slopes = hessian[np.ix_(kept, kept)], (up - down)[kept, 1:] / 2
    if np.isfinite(hessian).all() and (np.linalg.eigvalsh(hessian) > 0).all():
        moves = sizes[kept, None] * np.linalg.solve(hessian, slopes)
        moves -= moves.mean(axis=1, keepdims=True)
        cov[np.ix_(indices[kept], indices[kept])] = moves @ moves.T * (1 - 1 / _STRETCHES)
    return cov
