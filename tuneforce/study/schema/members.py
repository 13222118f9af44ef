"""The pieces of a truss or frame."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tuneforce.structures import sections
from tuneforce.structures.validation import MAX_ELEMENTS, physical
from tuneforce.study.schema.base import Block, Count, Name, OneOrMore
from tuneforce.study.schema.location import Axis, Direction

_Item = TypeVar("_Item")


Size = Annotated[float, Field(gt=0), AfterValidator(physical)]
SizeOrZero = Annotated[float, Field(ge=0), AfterValidator(physical)]


def _labelled(value: Any) -> Any:
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return dict(enumerate(value.tolist() if hasattr(value, "tolist") else value, start=1))
    if isinstance(value, dict) and len({str(label) for label in value}) < len(value):
        raise ValueError("A label is used twice, once as a number and once as text.")
    return value


def shorthand(key: str) -> BeforeValidator:
    """Lets the value of a block's main key stand for the block."""
    return BeforeValidator(lambda value: value if isinstance(value, dict | Block) else {key: value})


# A mapping from the user's labels, or a list, whose items are labelled 1, 2, ...
Labelled = Annotated[
    dict[Name, _Item], Field(max_length=MAX_ELEMENTS + 1), BeforeValidator(_labelled)
]
Signed = Annotated[float, Field(gt=-1e30, lt=1e30)]
Coordinates = Annotated[list[Signed], Field(min_length=2, max_length=3)]
# Per node, or per range of nodes such as `9-20`: the directions held.
Supports = dict[Name, OneOrMore[Literal[Axis, "pinned", "fixed"]]]


class Section(Block):
    """A material and a cross-section. Stated properties win over those of the shape."""

    young_modulus: Size
    density: SizeOrZero
    poisson_ratio: Annotated[float, Field(gt=-1, le=0.5)] = 0.3
    shear_modulus: Size | None = None
    """The default follows from `poisson_ratio`."""
    diameter: Size | None = None
    """The outer diameter of a rod or tube."""
    thickness: Size | None = None
    """The wall of a tube."""
    width: Size | None = None
    height: Size | None = None
    """Along the element's y axis. With `width` and without `area`, a solid rectangle."""
    area: Size | None = None
    inertia: Size | None = None
    """The second moment of area for bending along the height."""
    lateral_inertia: Size | None = None
    """The same for bending along the width, in 3D."""
    torsion_constant: Size | None = None
    shear_area: Size | None = None
    """For Timoshenko beams: the area that carries shear along the height."""
    lateral_shear_area: Size | None = None
    added_mass: SizeOrZero = 0.0
    """In kg/m, beyond the material's own."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        sections.Section(**dict(self))
        return self


class TrussElement(Block):
    """A pin-ended bar."""

    nodes: Annotated[list[Name], Field(min_length=2, max_length=2)]
    section: Name | None = None
    """May be left out where there is only one."""
    group: Name | None = None
    """Elements of one group share a stiffness factor."""
    axial_force: Signed = 0.0
    """A static tension in N, beyond that from the weight and the static loads."""


class FrameElement(TrussElement):
    """A beam, or a pin-ended bar."""

    type: Literal["beam", "bar"] = "beam"
    end_section: Name | None = None
    """Tapers the beam from `section` to this one."""
    divisions: Annotated[Count, Field(le=MAX_ELEMENTS)] = 1
    """The number of finite elements in the beam."""
    orientation: Direction = None
    """In 3D, where the section's height points. The default is z, or x for a beam along z."""
    hinges: OneOrMore[Name] | None = None
    """Those of its two nodes at which the beam carries no bending moment."""


class Segment(Block):
    """A straight run of equal elements, which starts where the one before it ends."""

    length: Size
    elements: Annotated[Count, Field(le=MAX_ELEMENTS)]
    section: Name | None = None
    end_section: Name | None = None
    """Tapers the segment from `section` to this one."""
    direction: Direction = None
    """The default is that of the segment before, and x for the first."""
    orientation: Direction = None
    group: Name | None = None


class PointMass(Block):
    """A mass at a node."""

    mass: SizeOrZero
    inertia: OneOrMore[SizeOrZero] = Field(default=[0.0])
    """Moments of inertia in kg m²: one for all axes, or three about x, y and z."""
    group: Name | None = None
    offset: Coordinates | None = None
    """Where its centre lies, from the node."""


class Spring(Block):
    """A spring and a dashpot between two nodes, or from one node to the ground."""

    nodes: Annotated[OneOrMore[Name], Field(max_length=2)]
    direction: Direction = None
    """The default is the line between the two nodes."""
    stiffness: SizeOrZero = 0.0
    damper: SizeOrZero = 0.0
    group: Name | None = None
