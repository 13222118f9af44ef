"""How far a structure may be corrected from the record, and the correction once it is known."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator

from tuneforce.study.schema.base import Block, Name, NonNegative, Numbers, Positive


class StatedUncertainty(Block):
    """How wrong the model may be."""

    uncertainty: Annotated[float, Field(gt=0, lt=1)]
    """Standard deviation of the model's relative error: 0.03 is 3%."""


class Correction(Block):
    """Changes to the model as given. What is stated here is held."""

    stiffness_scale: Positive | None = None
    """A factor on the whole stiffness."""
    mass_scale: Positive | None = None
    """A factor on the whole mass."""
    damping_scale: Positive | None = None
    """A factor on the whole damping."""
    internal_damping_scale: Positive | None = None
    """Of a free structure: a factor on the damping that its rigid motion does not feel."""
    frequency_factors: Numbers | None = None
    """A factor on each kept mode's frequency."""
    damping_factors: Numbers | None = None
    """A factor on each kept mode's damping."""
    stiffness_factors: dict[Name, Positive] | None = None
    """A factor on the stiffness of each member, group or part that is named."""
    mass_factors: dict[Name, Positive] | None = None
    """A factor on the mass of each member, group or part that is named."""
    point_mass_factors: dict[Name, Positive] | None = None
    """A factor on the point mass at each node that is named."""
    clamp_flexibility: dict[Name, NonNegative] | None = None
    """By clamp, such as `1_rz`: the share of flexibility that its yielding adds to a mode."""
    pin_restraint: dict[Name, NonNegative] | None = None
    """By pin, such as `1_rz`: the share of stiffness that its restraint adds to a mode."""
    values: dict[str, Positive] | None = None
    """Physical values by study path, which take the place of those that the structure states."""
    stiffness_mixing: Numbers | None = None
    """The lower triangle of the relative change of the modal stiffness matrix."""
    mass_mixing: Numbers | None = None
    """The lower triangle of the change of the modal mass matrix."""

    @field_validator("frequency_factors", "damping_factors")
    @classmethod
    def _positive(cls, factors: np.ndarray) -> np.ndarray:
        if np.any(factors <= 0) or np.isinf(factors).any():
            raise ValueError("Each factor must be above 0; 1 changes nothing.")
        return factors


def _form_of_update(value: Any) -> str:
    return "(mapping)" if isinstance(value, dict | StatedUncertainty) else "(word)"


class Correctable(Block):
    """The keys that every type of structure shares."""

    update: Annotated[
        Annotated[Literal["auto", "none"], Tag("(word)")]
        | Annotated[StatedUncertainty, Tag("(mapping)")],
        Discriminator(_form_of_update),
    ] = "auto"
    """`auto` corrects the model where the record supports it; `none` holds it as given."""
    correction: Correction = Correction()
