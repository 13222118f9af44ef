"""Noise that belongs to no single sensor."""

import numpy as np
from pydantic import field_validator

from tuneforce.study.schema.base import Block, NonNegative, Numbers, Positive


class Noise(Block):
    """What is left out is learned from the record."""

    process_std: NonNegative | None = None
    """A white force of this strength on every mode. For an identified structure, a factor on its
    own noise model."""
    correlation: Numbers | None = None
    """Of the sensors' noise: one number for every pair, or a matrix in the order of `sensors`."""
    start_share: NonNegative | None = None
    """How far from rest the record may start, as a share of the motion that the priors sustain."""
    start_std: NonNegative | None = None
    """Free vibration at the start of the record, as the root of the energy in each mode."""
    drift_time_s: Positive | None = None
    """On an identified structure: the time constant of the sensors' `drift_std`."""

    @field_validator("correlation")
    @classmethod
    def _correlation(cls, value: np.ndarray) -> np.ndarray:
        if value.ndim == 0:
            valid = abs(float(value)) < 1
        else:
            valid = value.ndim == 2 and value.shape == value.T.shape
            valid = valid and np.allclose(value, value.T) and np.allclose(np.diag(value), 1)
        if not valid:
            raise ValueError(
                "Give one number between -1 and 1, or a symmetric matrix with a diagonal of 1."
            )
        return value
