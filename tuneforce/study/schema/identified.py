"""A structure that is known only from a calibration test."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tuneforce.errors import InputError
from tuneforce.study.schema.base import (
    Block,
    Count,
    Name,
    NonNegative,
    Numbers,
    OneOrMore,
    Positive,
)
from tuneforce.study.schema.correction import Correctable, Correction
from tuneforce.study.schema.data import Data

MAX_CALIBRATIONS = 200
MAX_ORDER = 300


class StateSpace(Block):
    """x ← transition x + input f + w,  and the channels are  observation x + feedthrough f."""

    sample_rate_hz: Positive
    forces: list[Name]
    """The names of the columns of `input` and `feedthrough`."""
    channels: list[Name]
    """The names of the rows of `observation` and `feedthrough`."""
    transition: Numbers
    input: Numbers
    observation: Numbers
    feedthrough: Numbers
    process_cov: Numbers
    """The covariance of w."""
    frequencies_hz: list[Positive] = []
    """Of the poles that are resonances of the structure."""
    force_errors: list[NonNegative] = []
    """Each force's relative error on the calibration's held-out data, which its band carries."""

    @model_validator(mode="after")
    def _check_matrices(self) -> Self:
        states = len(np.atleast_1d(self.transition))
        forces, channels = len(self.forces), len(self.channels)
        shapes = {
            "transition": (states, states),
            "input": (states, forces),
            "observation": (channels, states),
            "feedthrough": (channels, forces),
            "process_cov": (states, states),
        }
        for name, shape in shapes.items():
            matrix = getattr(self, name)
            if matrix.shape != shape or not np.isfinite(matrix).all():
                raise InputError(
                    f"Expected finite numbers in the shape {shape}, but found the shape "
                    f"{matrix.shape}. Remove `model` to identify it again.",
                    (name,),
                )
        if len(self.force_errors) not in (0, forces):
            raise InputError("Give one error for each force, or none.", ("force_errors",))
        if states > 2 * MAX_ORDER or np.abs(np.linalg.eigvals(self.transition)).max() >= 1:
            raise InputError(
                f"The model must be stable and have at most {2 * MAX_ORDER} states. "
                "Remove `model` to identify it again.",
                ("transition",),
            )
        return self


class Identified(Correctable):
    """A state-space model fitted to records of measured forces and responses."""

    type: Literal["identified"]
    calibration: Annotated[OneOrMore[Data], Field(max_length=MAX_CALIBRATIONS)] | None = None
    """Records in the form of `data`, with a column for each force that acts in them and for every
    sensor and virtual sensor."""
    order: Annotated[Count, Field(le=MAX_ORDER)] | None = None
    """The number of states. Left out, it is chosen on held-out data."""
    model: StateSpace | None = None
    """The model once it is known, as a result's study holds it. It replaces `calibration`."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.calibration is None) == (self.model is None):
            raise ValueError(
                "An identified structure needs either `calibration`, a list of records of "
                "measured forces and responses, or the `model` that was found from them."
            )
        corrected = any(
            getattr(self.correction, key) is not None for key in Correction.model_fields
        )
        if corrected or not isinstance(self.update, str):
            raise InputError(
                "An identified structure has no mass or stiffness to correct, and its error is "
                "measured on held-out data. Remove this key.",
                ("correction" if corrected else "update",),
            )
        return self
