"""The `placement` block."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from tuneforce.errors import InputError
from tuneforce.study.schema.base import Block, Count, Name, NonNegative, OneOrMore, Positive
from tuneforce.study.schema.channels import SensorType
from tuneforce.study.schema.location import (
    MAX_CANDIDATES,
    RULES,
    Fibre,
    Location,
    Place,
    Rule,
)

MAX_COUNT = 100


class Candidate(Rule):
    """One sensor that could be fitted, or a rule for many. A bare name is one of `sensors`."""

    name: Name | None = None
    """For a rule, the start of its sensors' names."""
    type: SensorType | None = None
    at: Location | None = None
    fibre: Fibre = None
    """For a rule, as under `at`."""
    noise_std: Positive | None = None
    """Left out, it comes from the simulation, or from the study's sensors of this type."""
    cost: NonNegative = 1.0

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        places = [key for key in ("at", *RULES) if getattr(self, key) is not None]
        if len(places) > 1:
            raise ValueError(f"Give only one of {' and '.join(f'`{key}`' for key in places)}.")
        if places and self.type is None:
            raise ValueError("Say what it measures, as in `type: acceleration`.")
        if not self.is_rule and self.name is None:
            raise ValueError("Give a `name`, or a rule such as `nodes: all` or `elements: all`.")
        allowed = {
            "nodes": ("direction",),
            "nodes_of": ("direction",),
            "elements": ("direction", "position", "fibre"),
        }
        for key in allowed["elements"]:
            if getattr(self, key) is not None and key not in allowed.get("".join(places), ()):
                rules = " or ".join(f"`{rule}`" for rule in allowed if key in allowed[rule])
                raise InputError(f"`{key}` goes with {rules}, or inside `at`.", (key,))
        return self


def _named(stated: Any) -> Any:
    return {"name": stated} if isinstance(stated, str | int) else stated


# Candidates by name, in which * stands for any text, or all those at a place.
Selector = Annotated[
    Annotated[Name, Tag("(name)")] | Annotated[Place, Tag("(place)")],
    Discriminator(lambda value: "(place)" if isinstance(value, dict | Place) else "(name)"),
]
_Entry = Annotated[Candidate, BeforeValidator(_named, json_schema_input_type=Candidate | str)]


class Placement(Block):
    """Which sensors to fit, so that the forces and responses of interest are known best."""

    count: Annotated[Count, Field(le=MAX_COUNT)] | None = None
    """How many sensors. With a `budget` too, the most."""
    budget: Positive | None = None
    """The most that the sensors may cost together."""
    candidates: Annotated[OneOrMore[_Entry], Field(max_length=MAX_CANDIDATES)] | None = None
    """The default is the study's `sensors`."""
    required: OneOrMore[Selector] | None = None
    forbidden: OneOrMore[Selector] | None = None
    targets: (
        Annotated[
            Annotated[dict[Name, Positive], Field(min_length=1), Tag("(mapping)")]
            | Annotated[OneOrMore[Name], Tag("(list)")],
            Discriminator(lambda value: "(mapping)" if isinstance(value, dict) else "(list)"),
        ]
        | None
    ) = None
    """Forces and virtual sensors, or a weight for each. The default is every unknown force."""
    objective: Literal[
        "variance", "expected_error", "worst_case", "effective_independence", "places"
    ] = "variance"
    """`expected_error` allows for the model's uncertainty, `worst_case` for one sensor lost.
    `places` tells the candidates of a force with `one_of` apart."""
    search: Literal["auto", "exhaustive", "greedy", "nsga2"] = "auto"

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.count is None and self.budget is None:
            raise ValueError("Say how many sensors to choose: give a `count`, a `budget` or both.")
        return self
