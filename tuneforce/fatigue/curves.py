"""S-N curves: how many cycles of a stress range a detail endures."""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float


@dataclass(frozen=True)
class Curve:
    """Straight lines in log-log axes, the first of them through (`cycles`, `stress_range`).

    The slope changes at each of `knee_cycles`. A range that would be endured for more than
    `cutoff_cycles` does no damage.
    """

    stress_range: float
    cycles: float
    slopes: tuple[float, ...]
    knee_cycles: tuple[float, ...] = ()
    cutoff_cycles: float = math.inf

    def _lines(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A point on each line, as cycles and range, and its slope. Later lines start there."""
        cycles, slopes = np.array([self.cycles, *self.knee_cycles]), np.array(self.slopes)
        drops = (cycles[:-1] / cycles[1:]) ** (1 / slopes[:-1])
        return cycles, self.stress_range * np.cumprod([1.0, *drops]), slopes

    def damage_per_cycle(self, applied: Float[np.ndarray, " cycle"]) -> Float[np.ndarray, " cycle"]:
        """One over the endurance of each range."""
        cycles, ranges, slopes = self._lines()
        line = np.searchsorted(-ranges[1:], -applied)
        damage = (applied / ranges[line]) ** slopes[line] / cycles[line]
        return np.where(damage >= 1 / self.cutoff_cycles, damage, 0.0)


def eurocode_curve(detail_category: float) -> Curve:
    """EN 1993-1-9 for direct stress. The category is the range in MPa endured 2e6 times."""
    return Curve(detail_category * 1e6, 2e6, (3.0, 5.0), (5e6,), 1e8)
