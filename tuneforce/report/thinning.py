"""Fewer points for a plot, with every peak kept."""

import numpy as np
from jaxtyping import Float, Int
from scipy.ndimage import uniform_filter1d

History = Float[np.ndarray, " time"]
_MOST_CROSSINGS, _CROSSINGS_SHOWN = 400, 50


def extremes(values: History, most: int) -> Int[np.ndarray, " point"]:
    """The places of at most `most` samples: both ends, and each stretch's lowest and highest.

    A stretch that is missing throughout keeps one sample, so that the gap shows.
    """
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // ((most - 2) // 2))
    places = [0, len(values) - 1]
    for start in range(0, len(values), width):
        stretch = values[start : start + width]
        low, high = stretch.argmin(), stretch.argmax()
        if np.isnan(stretch[low]) and not np.isnan(stretch).all():
            low, high = np.nanargmin(stretch), np.nanargmax(stretch)
        places += [start + int(low), start + int(high)]
    return np.unique(places)


def outline(
    low: History, high: History, most: int
) -> tuple[Int[np.ndarray, " point"], Float[np.ndarray, " point"], Float[np.ndarray, " point"]]:
    """At most `most` places, and a band through them that holds the given one everywhere."""
    if len(low) <= most:
        return np.arange(len(low)), low, high
    starts = np.arange(0, len(low), -(-len(low) // (most // 2)))
    places = np.column_stack([starts, [*(starts[1:] - 1), len(low) - 1]]).ravel()
    return places, np.fmin.reduceat(low, starts).repeat(2), np.fmax.reduceat(high, starts).repeat(2)


def share(total: int, traces: int) -> int:
    """The points that each of so many traces may have. More would only slow the browser."""
    return min(total // max(traces, 1), 20_000)


def _crossings(values: History) -> int:
    """Of the mean of the neighbouring hundredth of the record, so that a slow part hides none."""
    values = np.nan_to_num(values)
    fast = values - uniform_filter1d(values, max(len(values) // 100, 3))
    sides = np.sign(fast[abs(fast) > 0.05 * np.ptp(values)])
    return int(np.count_nonzero(np.diff(sides)))


def is_dense(values: History) -> bool:
    """Whether a line through these would be solid ink."""
    return _crossings(values) > _MOST_CROSSINGS


def around_peak(values: History) -> slice:
    """A stretch of a dense history in which the cycles show."""
    length = len(values) * _CROSSINGS_SHOWN // _crossings(values)
    first = int(np.clip(np.nanargmax(abs(values)) - length // 2, 0, len(values) - length))
    return slice(first, first + length)
