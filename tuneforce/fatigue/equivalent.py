"""Damage-equivalent loads, which need the slope of an S-N curve and nothing else of it."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from tuneforce.fatigue.cycles import Cycles, History, count_cycles

PerSlope = Float[np.ndarray, " slope"]


def equivalent_loads(history: History, slopes: Sequence[float], cycles: float) -> PerSlope:
    """(Σ nᵢ Rᵢᵐ / cycles)^(1/m) for each slope m: the range that does, in so many cycles, the
    damage of the history's rainflow ranges R."""
    return equivalent_ranges(count_cycles(history), slopes, cycles)


def equivalent_ranges(counted: Cycles, slopes: Sequence[float], cycles: float) -> PerSlope:
    # Relative to the largest, as a moment to the power of a steep slope would overflow.
    largest, m = counted.ranges.max(initial=0) or 1.0, np.array(slopes, dtype=float)
    powers = counted.counts @ (counted.ranges[:, None] / largest) ** m
    return np.asarray(largest * (powers / cycles) ** (1 / m))
