"""Which uncertain input matters most: Sobol indices by Saltelli's scheme."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from tuneforce.robustness.designs import Points, design_points

_RESAMPLES = 100


@dataclass(frozen=True)
class Indices:
    """Shares of the variance: what an input causes alone, and together with the others."""

    first_order: Float[np.ndarray, " input"]
    first_order_std: Float[np.ndarray, " input"]
    total: Float[np.ndarray, " input"]
    total_std: Float[np.ndarray, " input"]


def ranking_points(
    base_count: int, inputs: Sequence[slice], generator: np.random.Generator
) -> Points:
    """For each base sample: two points A and B, then A with each input in turn taken from B."""
    dimension = inputs[-1].stop
    first, second = np.hsplit(design_points("sobol", base_count, 2 * dimension, generator), 2)
    points = np.repeat(first[:, None], len(inputs) + 2, axis=1)
    points[:, 1] = second
    for number, place in enumerate(inputs, start=2):
        points[:, number, place] = second[:, place]
    return points.reshape(-1, dimension)


def sobol_indices(
    values: Float[np.ndarray, " sample"], input_count: int, generator: np.random.Generator
) -> Indices | None:
    """From the values at `ranking_points`, with bootstrap errors. None if nothing varies.

    A base sample with a NaN among its values takes no part.
    """
    from scipy import stats

    rows = values.reshape(-1, input_count + 2)
    whole = np.isfinite(rows).all(axis=1)
    if whole.sum() < 2 or np.ptp(rows[whole]) <= 1e-12 * abs(rows[whole]).max():
        return None
    # SciPy takes only a power of two. A row at the mean adds nothing to any of its sums.
    rows = np.where(whole[:, None], rows, rows[whole, :2].mean())
    picks = generator.integers(len(rows), size=(_RESAMPLES, len(rows)))
    sets = np.moveaxis(np.concatenate([rows[None], rows[picks]]), -1, 0)
    found = stats.sobol_indices(
        func={"f_A": sets[0], "f_B": sets[1], "f_AB": sets[2:]}, n=len(rows)
    )
    first, total = (
        np.reshape(x, (-1, input_count)) for x in (found.first_order, found.total_order)
    )
    return Indices(first[0], first[1:].std(axis=0), total[0], total[1:].std(axis=0))
