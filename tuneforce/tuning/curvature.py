"""The Fisher information of a filter's innovations: step scaling, standard errors and evidence."""

from collections.abc import Callable

import numpy as np
from jaxtyping import ArrayLike, Float
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from tuneforce.compilation import side_by_side
from tuneforce.kalman.model import Innovations

Vector = Float[np.ndarray, " coordinate"]
Matrix = Float[np.ndarray, "coordinate coordinate"]

DRAWS = 40
# A noise level that the record hardly bounds from below is still bounded from above. A Gaussian
# cannot say that, so draws keep its logarithm within about this much.
WIDEST_LOG_SPREAD = 0.3
_STEP = 1e-5
_LAGS = 40
# What no value can explain is taken to be spread over at least so many independent patterns.
_FEWEST_PATTERNS = 30


def sensitivities(
    innovations: Callable[[Vector], Innovations],
    point: Vector,
    directions: np.ndarray | None = None,
) -> Float[np.ndarray, "coordinate residual"]:
    """Rows whose Gram matrix is the Fisher information, along each coordinate or direction.

    Differences reuse the compiled filter, where forward-mode derivatives would be compiled anew,
    and their five digits are plenty here.
    """
    base = innovations(point)
    factor = np.linalg.cholesky(np.asarray(base.cov))
    whitener = solve_triangular(factor, np.eye(len(factor)), lower=True)
    whitened = np.asarray(base.whitened)
    # A slow channel has no innovation between its readings, and so no information.
    is_read = whitened != 0
    root_counts = np.sqrt(is_read.T @ is_read.astype(float) / 2)
    directions = np.eye(len(point)) if directions is None else directions
    rows = np.empty((len(directions), whitened.size + factor.size), dtype=np.float32)

    def row(direction: Vector) -> np.ndarray:
        moved = innovations(point + _STEP * direction)
        # Whitened alike, the two differ by the change in the prediction alone.
        change = whitener @ np.linalg.cholesky(np.asarray(moved.cov))
        prediction = (np.asarray(moved.whitened) @ change.T - whitened) * is_read
        spread = (change @ change.T - np.eye(len(change))) * root_counts
        return np.concatenate([prediction.ravel(), spread.ravel()]) / _STEP

    for index, found in enumerate(side_by_side(row, directions)):
        rows[index] = found
    return np.nan_to_num(rows, copy=False, posinf=0.0, neginf=0.0)


def products(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Rows are kept in single precision to save memory, but summed in double."""
    total = np.zeros((len(rows), len(others)))
    for first in range(0, rows.shape[1], 8192):
        part = rows[:, first : first + 8192].astype(float)
        total += part @ (part if others is rows else others[:, first : first + 8192]).T
    return total


def information(innovations: Callable[[Vector], Innovations], point: Vector) -> Matrix:
    rows = sensitivities(innovations, point)
    return products(rows, rows)


def temperature(whitened: Float[ArrayLike, "time sensor"], residues: int = 0) -> float:
    """By how much the likelihood overstates what a record proves: 1 where the model is right.

    Coloured innovations show a misfit that no value can remove. As much of it, per pattern, must
    have gone into each value that could, beside the one unit of χ² that noise puts there. A model
    has a pattern for each of its `residues`, which is one mode as one sensor sees it.
    """
    return temperature_of(predictable(whitened), residues)


def predictable(whitened: Float[ArrayLike, "time sensor"]) -> float:
    """How much of the innovations' sum of squares their past could have predicted: the portmanteau
    statistic, beyond what chance gives."""
    whitened = np.asarray(whitened)
    whitened = whitened[:, whitened.any(axis=0)]
    length, squares, count = (
        len(whitened),
        np.sum(whitened**2, axis=0),
        np.count_nonzero(whitened, axis=0),
    )
    if length < 2 * _LAGS or not np.isfinite(squares).all():
        return 0.0
    # Robustly, since one hit's misfit would otherwise pass for a lasting colour.
    unit = np.clip(whitened / np.sqrt(squares / count), -4, 4)
    squared, excess, terms = unit**2, 0.0, 0
    for lag in range(1, _LAGS + 1):
        products, spreads = unit[lag:].T @ unit[:-lag], squared[lag:].T @ squared[:-lag]
        excess += np.sum(products[spreads > 0] ** 2 / spreads[spreads > 0] - 1)
        terms += int(np.count_nonzero(spreads))
    # Chance alone gives χ² a variance of twice its terms.
    return float(max(excess - 2 * np.sqrt(2 * terms), 0.0))


def temperature_of(misfit: float, residues: int = 0) -> float:
    """Where this much of the innovations' sum of squares could have been predicted."""
    return 1 + misfit / max(_FEWEST_PATTERNS, residues)


def covariance(precision: Matrix) -> Matrix:
    """The inverse, kept finite along directions that nothing determines."""
    diagonal = np.diag(precision)
    ridge = np.diag(1e-12 * diagonal + 1e-12)
    return cho_solve(cho_factor(precision + ridge), np.eye(len(precision)))


def laplace_draws(
    cov: Matrix, rng: np.random.Generator, count: int = DRAWS
) -> Float[np.ndarray, "draw coordinate"]:
    """Normal draws made orthogonal, so that so few of them still give about the right spread.

    A vector stands for a diagonal covariance.
    """
    if not len(cov):
        return np.zeros((count, 0))
    left, _, right = np.linalg.svd(rng.normal(size=(count, len(cov))), full_matrices=False)
    unit = left @ right * np.sqrt(max(count, len(cov)))
    return unit * np.sqrt(cov) if cov.ndim == 1 else unit @ np.linalg.cholesky(cov).T
