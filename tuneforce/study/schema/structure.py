"""The `structure` block."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from tuneforce.structures.validation import MAX_ELEMENTS
from tuneforce.study.schema.base import (
    Block,
    Count,
    InputFile,
    Matrix,
    Name,
    Numbers,
    OneOrMore,
)
from tuneforce.study.schema.correction import Correctable
from tuneforce.study.schema.damping import Damping
from tuneforce.study.schema.identified import Identified
from tuneforce.study.schema.location import Axis, Direction
from tuneforce.study.schema.members import (
    Coordinates,
    FrameElement,
    Labelled,
    PointMass,
    Section,
    Segment,
    Signed,
    Size,
    SizeOrZero,
    Spring,
    Supports,
    TrussElement,
    shorthand,
)

MAX_MODES = 1000


class Modelled(Correctable):
    """The keys of every structure that has mass and stiffness."""

    damping: Damping | None = None
    """Modal, Rayleigh or a matrix; a bare number is a modal ratio. Left out, 1% is assumed."""
    modes: Annotated[Count, Field(le=MAX_MODES)] | None = None
    """How many modes to keep. The default reaches a little above the Nyquist frequency."""
    joint_vectors: bool | None = None
    """Whether the basis follows large changes of springs. By default it does, unless the study
    states `stiffness_mixing` or has `tuning: none`."""


class Chain(Modelled):
    """Masses in a row. Each quantity is one value for all, or a list from the start."""

    type: Literal["chain"]
    count: Annotated[Count, Field(le=MAX_ELEMENTS)] | None = None
    """The number of masses, where `mass` is a single value."""
    mass: Annotated[OneOrMore[SizeOrZero], Field(max_length=MAX_ELEMENTS)]
    stiffness: OneOrMore[Size]
    damper: OneOrMore[SizeOrZero] = Field(default=[0.0])
    """A dashpot beside each spring, in N s/m."""
    supports: Literal["start", "end", "both", "none"] = "start"
    """Where a further spring leads to the ground."""
    length: OneOrMore[Size] = Field(default=[1.0])
    """A spring's strain is its elongation over this length."""
    area: OneOrMore[Size] = Field(default=[1.0])
    """A spring's stress is its force over this area."""
    groups: list[Name] | None = None
    """For each spring, the group whose stiffness factor it shares."""
    rotates: bool = False
    """It is a shaft line: `mass` is in kg m², `stiffness` in N m/rad, and forces are torques."""
    gear_ratio: OneOrMore[Size] = Field(default=[1.0])
    """For each spring, its speed over that of the mass before it."""
    ground_damper: OneOrMore[SizeOrZero] = Field(default=[0.0])
    """For each mass, a dashpot to the ground."""


class Noded(Modelled):
    """What trusses, frames and towers can have at their nodes."""

    supports: Supports = Field(default={})
    """Per node or range of nodes: the directions held, `pinned` or `fixed`."""
    masses: dict[Name, Annotated[PointMass, shorthand("mass")]] = Field(default={})
    """Point masses by node."""
    springs: dict[Name, Spring] = Field(default={})
    """Springs and dashpots, by labels that no element has."""
    static_loads: dict[Name, Coordinates] = Field(default={})
    """Constant forces by node, in N. Their axial forces change the stiffness."""
    links: dict[Name, Name] = Field(default={})
    """Rigid links: by node, the node that it follows."""


class Tower(Noded):
    """A tower along y that bends along x, from a table. Its rows are nodes 1, 2, ..."""

    type: Literal["tower"]
    height: Annotated[list[Signed], Field(min_length=2, max_length=MAX_ELEMENTS // 2)]
    """Of each row, from the base up."""
    mass_per_length: OneOrMore[Size]
    """In kg/m: one value, or one for each row."""
    bending_stiffness: OneOrMore[Size]
    """E I, in N m²."""
    diameter: OneOrMore[Size] | None = None
    """Locates the surfaces for a `fibre`, and shapes a wind profile."""
    young_modulus: Size = 210e9
    """Turns strain into stress."""
    gravity: bool = True
    """Whether its weight softens it, and its accelerometers read gravity times their tilt."""
    nodes: dict[Name, Coordinates] = Field(default={})
    """Further nodes, such as a hub on a rigid link."""
    supports: Supports = Field(default={"1": ["fixed"]})
    """For a base that turns on a spring, `{1: pinned}`."""


class Meshed(Noded):
    """The keys that trusses and frames share."""

    sections: Annotated[dict[Name, Section], Field(min_length=1)]
    mass_matrix: Literal["consistent", "lumped"] = "consistent"
    gravity: Direction = None
    """The direction in which it pulls. Then the weight changes the stiffness, and accelerometers
    also read gravity times their tilt."""


class Truss(Meshed):
    """Pin-ended bars in two or three dimensions."""

    type: Literal["truss"]
    directions: OneOrMore[Literal["x", "y", "z"]] | None = None
    """The only directions in which nodes move."""
    nodes: Annotated[Labelled[Coordinates], Field(min_length=2)]
    elements: Annotated[Labelled[Annotated[TrussElement, shorthand("nodes")]], Field(min_length=1)]


class Frame(Meshed):
    """Beams in two or three dimensions, from `nodes` and `elements`, from `beam`, or both."""

    type: Literal["frame"]
    directions: OneOrMore[Axis] | None = None
    """The only directions in which nodes move, such as [y, rz] for a beam in bending."""
    beam: OneOrMore[Segment] | None = None
    """Segments laid end to end from the origin. Their nodes and elements count from 1."""
    dimensions: Literal[2, 3] | None = None
    """The default is that of the nodes, or 2 for a beam that stays in the x-y plane."""
    nodes: Labelled[Coordinates] = Field(default={})
    elements: Labelled[Annotated[FrameElement, shorthand("nodes")]] = Field(default={})
    theory: Literal["euler_bernoulli", "timoshenko"] = "euler_bernoulli"
    """Timoshenko adds shear flexibility and rotary inertia."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        count = sum(segment.elements for segment in self.beam or ())
        count += sum(element.divisions for element in self.elements.values())
        if not count:
            raise ValueError("A frame needs `nodes` and `elements`, or a `beam`.")
        if count > MAX_ELEMENTS:
            raise ValueError(
                f"The frame has {count:,} finite elements; the limit is {MAX_ELEMENTS:,}. "
                "Use fewer divisions, or export its matrices from a finite-element program."
            )
        return self


class Part(Block):
    """A share of the structure's matrices."""

    stiffness: Matrix | None = None
    mass: Matrix | None = None


def _as_part(value: Any) -> Any:
    whole = isinstance(value, Part) or (isinstance(value, dict) and "file" not in value)
    return value if whole else {"stiffness": value}


DofMap = Annotated[
    Annotated[InputFile, Tag("(file)")] | Annotated[list[tuple[Name, Axis]], Tag("(list)")],
    Discriminator(lambda value: "(list)" if isinstance(value, list | tuple) else "(file)"),
]


class Matrices(Modelled):
    """Mass and stiffness matrices."""

    type: Literal["matrices"]
    mass: Matrix
    stiffness: Matrix
    dofs: DofMap | None = None
    """The node and direction of each row: a file, or pairs such as [7, x]."""
    supports: Supports = Field(default={})
    """With a DOF map, per node or range of nodes: the directions held, `pinned` or `fixed`."""
    fixed_dofs: list[Count] = Field(default=[])
    """Rows to hold. The others keep their numbers."""
    parts: Annotated[
        dict[Name, Annotated[Part, BeforeValidator(_as_part)]], Field(max_length=256)
    ] = Field(default={})
    """Named shares of `stiffness`, each of which gets a factor in the correction."""


class Modal(Modelled):
    """Natural frequencies and mode shapes, given here or in a file."""

    type: Literal["modal"]
    file: InputFile | None = None
    """A Universal File with datasets 55."""
    frequencies_hz: Numbers | None = None
    shapes: Matrix | None = None
    """One row per DOF and one column per mode."""
    modal_masses: Numbers | None = None
    """Left out, the shapes are mass-normalised."""
    dofs: DofMap | None = None
    """The node and direction of each row: a file, or pairs such as [7, x]."""
    participation: dict[Literal["x", "y", "z", "all"], list[float]] = Field(default={})
    """For base acceleration: per direction, each mode's participation factor."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if [self.frequencies_hz is None, self.shapes is None] != [self.file is not None] * 2:
            raise ValueError("Modal data need either a `file`, or `frequencies_hz` and `shapes`.")
        return self


ModelledStructure = Chain | Truss | Frame | Tower | Matrices | Modal
Structure = Annotated[ModelledStructure | Identified, Field(discriminator="type")]
