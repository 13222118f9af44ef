"""How far a structure may be corrected from the record, and the correction once it is known."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from tuneforce.study.schema.base import Block


class StatedUncertainty(Block):
    """How wrong the model may be."""

    uncertainty: Annotated[float, Field(gt=0, lt=1)]
    """Standard deviation of the model's relative error: 0.03 is 3%."""


class Correction(Block):
    """Changes to the model as given. What is stated here is held."""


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
