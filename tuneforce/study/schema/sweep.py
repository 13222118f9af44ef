"""The `sweep` block: axes by study path or by name, of which every combination is run."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag

from tuneforce.errors import InputError
from tuneforce.study.schema.base import Block, Name, OneOrMore

MAX_POINTS = 2000

_Values = Annotated[list[Any], Field(min_length=1)]


def _form(value: Any) -> str:
    return "(mapping)" if isinstance(value, dict | Block) else "(list)"


class NamedAxis(Block):
    """Values that are set at one or several paths."""

    paths: OneOrMore[str]
    values: Annotated[
        Annotated[_Values, Tag("(list)")]
        | Annotated[dict[Name, Any], Field(min_length=1), Tag("(mapping)")],
        Discriminator(_form),
    ]
    """A list, or a mapping from the labels that the table is to show."""


def _check_axes(axes: dict[str, Any]) -> dict[str, Any]:
    seen = set()
    for name, axis in axes.items():
        for path in axis.paths if isinstance(axis, NamedAxis) else [name]:
            if path.split(".")[0] in ("sweep", "variants", "version"):
                raise InputError(f"A sweep cannot change `{path}`. Remove this axis.", (name,))
            if path in seen:
                raise InputError(f"Two axes set `{path}`. Remove it from one.", (name,))
            seen.add(path)
    count = math.prod(len(getattr(axis, "values", axis)) for axis in axes.values())
    if count > MAX_POINTS:
        raise ValueError(
            f"The sweep has {count:,} points; the limit is {MAX_POINTS:,}. Take fewer values, or "
            "draw them at random under `robustness.parameters`."
        )
    return axes


_Axis = Annotated[
    Annotated[_Values, Tag("(list)")] | Annotated[NamedAxis, Tag("(mapping)")],
    Discriminator(_form),
]

Sweep = Annotated[dict[Name, _Axis], Field(min_length=1), AfterValidator(_check_axes)]
