"""Evenly sampled signals in SI units."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float


@dataclass(frozen=True)
class Record:
    """Named channels on one clock. NaN marks a missing sample."""

    time_s: Float[np.ndarray, " time"]
    sample_rate_hz: float
    channels: dict[str, Float[np.ndarray, " time"]]

    def columns(self, names: tuple[str, ...]) -> Float[np.ndarray, "time channel"]:
        """The named channels side by side."""
        if not names:
            return np.zeros((len(self.time_s), 0))
        return np.column_stack([self.channels[name] for name in names])
