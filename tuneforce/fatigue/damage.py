"""Miner's sum for one detail, over a whole history or as the samples come."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from tuneforce.fatigue.curves import Curve
from tuneforce.fatigue.cycles import Cycles, History, close_cycles, count_cycles, half_cycles

# Goodman's line reaches zero at the ultimate strength; the damage must stay a number beyond it.
_LEAST_GOODMAN_MARGIN = 0.01


@dataclass(frozen=True)
class Detail:
    """How one channel's readings become damage."""

    curve: Curve
    # Pascals at the detail per unit of the channel: the stress factor, times a strain's modulus.
    scale: float = 1.0
    # The product of the partial factors on the load and on the strength.
    partial_factor: float = 1.0
    # Given, ranges with a tensile mean are raised by Goodman's rule.
    ultimate_strength: float | None = None

    def ranges(self, cycles: Cycles) -> Float[np.ndarray, " cycle"]:
        """The stress ranges of cycles counted on the channel, corrected for their mean."""
        ranges = self.scale * cycles.ranges
        if self.ultimate_strength is None:
            return ranges
        margin = 1 - self.scale * cycles.means / self.ultimate_strength
        return ranges / np.clip(margin, _LEAST_GOODMAN_MARGIN, 1.0)

    def damages(self, cycles: Cycles) -> Float[np.ndarray, " cycle"]:
        return cycles.counts * self.curve.damage_per_cycle(
            self.partial_factor * self.ranges(cycles)
        )

    def damage(self, history: History) -> float:
        """Miner's sum of a whole history of the channel; 1 is failure."""
        return float(self.damages(count_cycles(history)).sum())


@dataclass
class RunningDamage:
    """Miner's sum of a history that comes in pieces. It keeps only the open reversals."""

    detail: Detail
    closed: float = 0.0
    residue: History = field(default_factory=lambda: np.zeros(0))

    def add(self, piece: History) -> None:
        cycles, self.residue = close_cycles(np.concatenate([self.residue, piece]))
        self.closed += float(self.detail.damages(cycles).sum())

    @property
    def damage(self) -> float:
        """What `Detail.damage` gives for all the pieces so far."""
        return self.closed + float(self.detail.damages(half_cycles(self.residue)).sum())
