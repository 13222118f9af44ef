"""What `at:` takes."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, PlainValidator, Tag, model_validator

from tuneforce.structures import locations
from tuneforce.study.schema.base import Block, Count, Name, OneOrMore, unquoted

MAX_PLACES = 100_000
MAX_CANDIDATES = 1000
RULES = ("nodes", "nodes_of", "elements", "dofs")

Axis = Literal["x", "y", "z", "rx", "ry", "rz"]


def _stated(read: Callable[[Any], Any], kinds: Any) -> PlainValidator:
    """A study holds vectors as lists."""
    return PlainValidator(
        lambda value: list(found) if isinstance(found := read(unquoted(value)), tuple) else found,
        json_schema_input_type=kinds,
    )


Direction = Annotated[Any, _stated(locations.as_direction, str | list[float])]
Fibre = Annotated[Any, _stated(locations.as_fibre, str | float | list[float])]


class Place(Block):
    """One of `dof`, `node`, `element`, `members` and `base`, and what narrows it down."""

    dof: int | None = None
    """A row of the matrices, counted from 1."""
    node: Name | None = None
    element: Name | None = None
    base: Annotated[Any, _stated(locations.as_base, str | list[float])] = None
    """The force is the acceleration of all supports in this direction."""
    direction: Direction = None
    """x, y, z, rx, ry or rz, with a minus sign if reversed, or a vector."""
    position: Annotated[float, Field(ge=0, le=1)] | None = None
    """Along the element, from 0 at its first node to 1. The default is the middle."""
    fibre: Fibre = None
    """Where in a beam's section strain is read: a surface (y, -y, z, -z), or offsets in m."""
    weight: float = 1.0
    members: OneOrMore[Name] | None = None
    """The force is a load in N/m along these elements or groups, or along `all`."""
    profile: list[float] | list[list[float]] | None = None
    """Its relative size: values at equal distances, or rows of a position and a value."""
    wind_exponent: float | None = None
    """In place of a profile: the exponent of a wind speed that grows with height."""
    force: Name | None = None
    """For a `load` sensor, a force of the study. In `one_of`, a force of the calibration."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        locations.Place(**dict(self))
        return self


def _within_limit(places: list[Place]) -> list[Place]:
    if len(places) > MAX_PLACES:
        raise ValueError(f"A location may have at most {MAX_PLACES:,} places.")
    return places


# One place, or the weighted sum of a list of them.
Location = Annotated[OneOrMore[Place], AfterValidator(_within_limit)]


class Rule(Block):
    """Many places at once."""

    nodes: OneOrMore[Name] | None = None
    """Each of these nodes, or `all`."""
    nodes_of: OneOrMore[Name] | None = None
    """Each node of these members or groups."""
    elements: OneOrMore[Name] | None = None
    """A point on each of these elements, or on `all` members."""
    dofs: OneOrMore[Count] | Literal["all"] | None = None
    """Each of these DOFs, or `all`."""
    direction: Direction = None
    """Left out at nodes, each direction in which the node can move."""
    position: Annotated[float, Field(ge=0, le=1)] | None = None
    """As under `at`."""

    @property
    def is_rule(self) -> bool:
        return any(getattr(self, key) is not None for key in RULES)


def _form_of_candidate(value: Any) -> str:
    is_rule = isinstance(value, Rule) or (isinstance(value, dict) and value.keys() & set(RULES))
    return "(rule)" if is_rule else "(place)"


class OneOf(Block):
    """The place is one of these, and is learned."""

    one_of: Annotated[
        OneOrMore[
            Annotated[
                Annotated[Rule, Tag("(rule)")] | Annotated[Location, Tag("(place)")],
                Discriminator(_form_of_candidate),
            ]
        ],
        Field(max_length=MAX_CANDIDATES),
    ]


def _form_of_at(value: Any) -> str:
    is_open = isinstance(value, OneOf) or (isinstance(value, dict) and "one_of" in value)
    return "(candidates)" if is_open else "(place)"


ForceLocation = Annotated[
    Annotated[OneOf, Tag("(candidates)")] | Annotated[Location, Tag("(place)")],
    Discriminator(_form_of_at),
]
