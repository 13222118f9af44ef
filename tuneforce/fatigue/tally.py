"""The figures of one detail, averaged over several histories that it may have had."""

from dataclasses import dataclass, field

import numpy as np

from tuneforce.fatigue.cycles import History, count_cycles
from tuneforce.fatigue.damage import Detail

# The first history spans this many classes of the histogram. The last class has no upper end.
_FIRST_CLASSES, _MOST_CLASSES = 32, 128


@dataclass
class Tally:
    """Only the histogram has classes; damage is summed cycle by cycle."""

    detail: Detail
    damages: list[float] = field(default_factory=list)
    largest_range: float = 0.0
    # Sums over the histories: of (range / the curve's range) to its first slope, and by class of
    # the cycles and their damage.
    _powers: float = 0.0
    _classes: np.ndarray = field(default_factory=lambda: np.zeros((2, _MOST_CLASSES)))
    _class_width: float = 0.0

    def add(self, history: History) -> "Tally":
        cycles, curve = count_cycles(history), self.detail.curve
        ranges, damages = self.detail.ranges(cycles), self.detail.damages(cycles)
        self.damages.append(float(damages.sum()))
        if len(ranges):
            self.largest_range = max(self.largest_range, float(ranges.max()))
            self._class_width = self._class_width or float(f"{ranges.max() / _FIRST_CLASSES:.1g}")
            self._powers += cycles.counts @ (ranges / curve.stress_range) ** curve.slopes[0]
            index = np.minimum(ranges / self._class_width, _MOST_CLASSES - 1).astype(int)
            self._classes += [
                np.bincount(index, w, _MOST_CLASSES) for w in (cycles.counts, damages)
            ]
        return self

    @property
    def damage(self) -> float:
        return float(np.mean(self.damages))

    @property
    def cycles(self) -> float:
        return float(self._classes[0].sum() / len(self.damages))

    def equivalent_range(self, cycles: float) -> float:
        """The constant range that does the same damage in so many cycles, on the first slope."""
        curve, powers = self.detail.curve, self._powers / len(self.damages)
        return float(curve.stress_range * (powers / cycles) ** (1 / curve.slopes[0]))

    def histogram(self) -> dict[str, np.ndarray]:
        count = len(np.trim_zeros(self._classes[0], "b"))
        edges = self._class_width * np.arange(count + 1)
        edges[-1] = max(edges[-1], self.largest_range)
        cycles, damage = self._classes[:, :count] / len(self.damages)
        return {"range_from": edges[:-1], "range_to": edges[1:], "cycles": cycles, "damage": damage}
