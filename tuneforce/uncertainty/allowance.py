"""The model's share of a band, in a form that a causal filter can carry from sample to sample."""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float

Outputs = Float[np.ndarray, "time output"]


class Allowance(NamedTuple):
    """Adds  (share × estimate)² + floor²  to the variance of each output."""

    share: Float[np.ndarray, " output"]
    floor: Float[np.ndarray, " output"]

    @classmethod
    def fitted(cls, mean: Outputs, variance: Outputs) -> Self:
        """By least squares to a record's further variance, whose mean it keeps."""
        power = np.maximum(np.mean(mean**2, axis=0), np.finfo(float).tiny)
        whole, size = np.maximum(variance.mean(axis=0), 0), mean**2 / power - 1
        slope = np.mean(size * variance, axis=0) / np.maximum(np.mean(size**2, axis=0), 1e-12)
        growing = np.clip(slope, 0, whole)
        return cls(np.sqrt(growing / power), np.sqrt(whole - growing))

    def widened(self, mean: Any, std: Any) -> Any:
        return np.sqrt(std**2 + (self.share * mean) ** 2 + self.floor**2)
