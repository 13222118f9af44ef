"""Where forces act and sensors read."""

import difflib
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from tuneforce.errors import InputError
from tuneforce.structures.validation import one_of

TRANSLATIONS = ("x", "y", "z")
ROTATIONS = ("rx", "ry", "rz")
DIRECTIONS = (*TRANSLATIONS, *ROTATIONS)


class ChannelType(NamedTuple):
    """What a type of channel reads along an axis, and how often that is differentiated in time."""

    quantity: str
    derivative: int = 0
    # It is a force in the structure, which keeps its equilibrium with the loads.
    is_section_force: bool = False


CHANNEL_TYPES = {
    "acceleration": ChannelType("acceleration", 2),
    "velocity": ChannelType("velocity", 1),
    "displacement": ChannelType("displacement"),
    "strain": ChannelType("strain"),
    "stress": ChannelType("stress"),
    "tilt": ChannelType("tilt"),
    "moment": ChannelType("moment", is_section_force=True),
    "torque": ChannelType("moment", is_section_force=True),
    "shear": ChannelType("force", is_section_force=True),
    "axial_force": ChannelType("force", is_section_force=True),
    "reaction": ChannelType("force", is_section_force=True),
    "load": ChannelType("force"),
}
DERIVATIVES = {name: kind.derivative for name, kind in CHANNEL_TYPES.items()}

Label = str | int
Direction = str | tuple[float, ...]
# The node and direction of each row.
DofMap = Sequence[tuple[Label, str]]
Key = tuple[str | int, ...]


# The kinds of place, and the keys that narrow each down.
_DETAILS = {
    "dof": (),
    "node": ("direction",),
    "element": ("direction", "position", "fibre"),
    "members": ("direction", "profile", "wind_exponent"),
    "base": (),
    "force": (),
}


@dataclass(frozen=True, kw_only=True)
class Place:
    """One term of a location: a `dof`, a `node`, an `element`, `members` or the `base`.

    A place stands for a row w of weights on the structure's DOFs. A sensor there reads w u, and
    by virtual work a force f there is the load wᵀ f. A list of places is the sum of their rows.

    Attributes:
        dof: A row of the matrices or shapes, counted from 1. A frame counts its free DOFs.
        node: A node's label.
        element: An element's label. Without `direction`, its elongation, strain or stress.
        base: For a load that is the acceleration of all supports, in m/s²: its direction, or
            "all" where every DOF moves with the base. A rotation is about the supports' centre.
        members: For a load per length, in N/m: labels of elements, groups, or "all".
        force: For a channel of type "load": the name of a load, which it reads as it is.
        profile: That load's relative size along them: values at equal distances, or rows of a
            position from 0 to 1 and a value, with straight lines in between. Left out, uniform.
        wind_exponent: In place of a profile, α of a wind speed that grows as (z / z_top)^α. The
            load is its square, times the section's height over that at the top.
        direction: At a node or element: x, y, z, rx, ry or rz, with a minus sign if reversed, or
            a vector. It may be left out where only one fits.
        position: Along the element, from 0 at its first node to 1. The default is the middle.
        fibre: Where a beam's strain is read: a surface (y, -y, z, -z), or the offset from the
            neutral axis in m, along y or along (y, z). For a bending moment, the surface that a
            positive one stretches.
        weight: The factor on this term.
    """

    dof: int | None = None
    node: Label | None = None
    element: Label | None = None
    base: Direction | None = None
    direction: Direction | None = None
    position: float | None = None
    fibre: str | float | tuple[float, float] | None = None
    weight: float = 1.0
    members: Sequence[Label] | Label | None = None
    profile: Sequence[Any] | None = None
    wind_exponent: float | None = None
    force: str | None = None

    def __post_init__(self) -> None:
        kinds = [kind for kind in _DETAILS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise InputError(
                "A place needs exactly one of `dof`, `node`, `element`, `members` and `base`, "
                f"but has {' and '.join(kinds) or 'none'}. Write a list for a sum of several."
            )
        for key in (key for keys in _DETAILS.values() for key in keys):
            if getattr(self, key) is not None and key not in _DETAILS[kinds[0]]:
                raise InputError(f"`{key}` does not go with `{kinds[0]}`. Remove it.", (key,))
        if self.dof is not None and not isinstance(self.dof, Integral):
            raise InputError(f"`dof` is a whole number, counted from 1, not {self.dof!r:.60}.")
        if not (isinstance(self.along, Real) and 0 <= self.along <= 1):
            raise InputError(f"`position` runs from 0 to 1, but is {self.position!r:.60}.")
        if not (isinstance(self.weight, Real) and math.isfinite(self.weight)):
            raise InputError(f"`weight` must be a finite number, not {self.weight!r:.60}.")
        if self.profile is not None and self.wind_exponent is not None:
            raise InputError("A load has a `profile` or a `wind_exponent`. Remove one.")
        if not (isinstance(exponent := self.wind_exponent or 0, Real) and 0 <= exponent <= 1):
            raise InputError(f"`wind_exponent` runs from 0 to 1, but is {exponent!r:.60}.")
        readers = {"base": as_base, "direction": as_direction, "fibre": as_fibre}
        for key, read in (readers | {"members": _as_labels, "profile": as_profile}).items():
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, read(value))

    @property
    def along(self) -> float:
        return 0.5 if self.position is None else self.position


# The weighted sum of its places.
Location = tuple[Place, ...]


@dataclass(frozen=True, init=False)
class Load:
    """A force's fixed pattern in space: the column b of  M u'' + C u' + K u = b f(t).

    f is in N, in N m where every place is a rotation, and in N/m along `members`. At the `base`
    it is the supports' acceleration in m/s², u is relative to them, and b = -M r for the rigid
    motion r that they impose (Chopra, Dynamics of Structures, chapter 9).

    Args:
        at: A place, or several for their weighted sum.
        key: The place in a study that errors point at.
        name: What messages call it.
        rides: It leaves the basis of a reduction as it is, as one of many candidates must. The
            channels' own vectors still make its static response exact, by reciprocity.
    """

    at: Location
    key: Key
    name: str
    rides: bool

    def __init__(
        self, at: Place | Sequence[Place], key: Key = (), name: str = "", rides: bool = False
    ) -> None:
        vars(self).update(at=_location(at), key=key, name=name, rides=rides)


@dataclass(frozen=True, init=False)
class Channel:
    """A sensor or virtual sensor, which reads  y = w u,  w u'  or  w u''.

    Args:
        type: "displacement" (m), "velocity" (m/s) or "acceleration" (m/s²), each with rad for m
            about an axis; "strain" (m/m), "stress" (Pa) or "tilt" (rad). Tension is positive.
            On a shaken base an acceleration is absolute, and all else is relative to the base.
            The section forces are "moment" and "torque" (N m), "shear" and "axial_force" (N),
            and a support's "reaction". They keep their equilibrium with the loads when the
            stiffness is corrected. "load" is the weighted sum of some of the loads themselves.
        at: A place, or several for their weighted sum w.
        key: The place in a study that errors point at.
        name: What messages call it.
        feels_gravity: An accelerometer does, unlike the acceleration itself. On a frame with
            `gravity` it then also reads gravity times its tilt.
    """

    type: str
    at: Location
    key: Key
    name: str
    feels_gravity: bool

    def __init__(
        self,
        type: str,
        at: Place | Sequence[Place],
        key: Key = (),
        name: str = "",
        feels_gravity: bool = False,
    ) -> None:
        if not isinstance(type, str) or type not in CHANNEL_TYPES:
            known = ", ".join(CHANNEL_TYPES)
            raise InputError(
                f"There is no channel type {type!r:.60}. The types are: {known}.",
                key,
            )
        vars(self).update(type=type, at=_location(at), key=key, name=name)
        vars(self).update(feels_gravity=feels_gravity and type == "acceleration")


def _location(at: Any) -> Location:
    places = tuple(at) if isinstance(at, list | tuple) else (at,)
    if not places or not all(isinstance(place, Place) for place in places):
        raise InputError(f"Expected a `Place` or a list of them, but found {at!r:.60}.")
    return places


def as_direction(value: Any) -> Direction:
    """An axis in lower case, with a minus sign if reversed, or a vector."""
    if isinstance(value, str) and value.lower().removeprefix("+").removeprefix("-") in DIRECTIONS:
        return value.lower().removeprefix("+")
    if (vector := _vector(value, (1, 2, 3))) is None or not any(vector):
        raise InputError(
            f"Expected one of {', '.join(DIRECTIONS)}, with a minus sign if reversed, or a vector "
            f"such as [3, 4], but found {value!r:.60}."
        )
    return vector


def as_base(value: Any) -> Direction:
    return value if isinstance(value, str) and value == "all" else as_direction(value)


def as_fibre(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str) and value.removeprefix("+") in ("y", "-y", "z", "-z"):
        return value.removeprefix("+")
    if (offsets := _vector([value, 0] if isinstance(value, Real) else value, (2,))) is None:
        raise InputError(
            "Expected a surface (y, -y, z or -z), a distance from the neutral axis in metres, "
            f"or the two distances [y, z], but found {value!r:.60}."
        )
    return offsets


def _as_labels(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, list | tuple) else [value]))


def as_profile(value: Any) -> tuple[tuple[float, ...], ...]:
    """As rows of a position and a value."""
    try:
        table = np.array(value, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim == 1:
        table = np.column_stack([np.linspace(0, 1, len(table)), table])
    is_table = table.shape[1:] == (2,) and len(table) > 1 and np.isfinite(table).all()
    if not (is_table and np.all(np.diff([0, *table[:, 0], 1]) >= 0)):
        raise InputError(
            "Expected two or more values, as in [0, 1], or rows of a rising position from 0 to 1 "
            f"and a value, as in [[0, 0], [0.3, 1], [1, 1]], but found {value!r:.60}."
        )
    return tuple(map(tuple, table.tolist()))


def _vector(value: Any, lengths: tuple[int, ...]) -> tuple[float, ...] | None:
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) != 1:
        return None
    numbers = [float(item) for item in value if hasattr(item, "__float__") and item is not True]
    fits = len(numbers) == len(value) and len(numbers) in lengths
    return tuple(numbers) if fits and all(abs(number) < 1e300 for number in numbers) else None


def components(direction: Direction) -> np.ndarray:
    """A direction as a unit vector over the three translations and three rotations."""
    vector = np.zeros(6)
    if isinstance(direction, str):
        if (name := direction.lstrip("-")) not in DIRECTIONS:
            raise InputError(f"`{direction}` is no direction. Use {', '.join(DIRECTIONS)}.")
        vector[DIRECTIONS.index(name)] = -1 if direction.startswith("-") else 1
        return vector
    vector[: len(direction)] = direction
    return vector / np.linalg.norm(vector)


def rows_by_node(dofs: DofMap | None, size: int) -> dict[str, dict[str, int]]:
    """Index a DOF map, which must name each of `size` rows once."""
    if dofs is None:
        return {}
    if len(dofs) != size:
        raise InputError(
            f"The DOF map names {len(dofs)} DOFs, but the model has {size}. "
            "Export both from the same analysis.",
            ("structure", "dofs"),
        )
    rows: dict[str, dict[str, int]] = {}
    for row, (node, direction) in enumerate(dofs):
        # Solvers number their other DOFs, such as a scalar point's.
        if not str(direction).isdecimal():
            one_of("dofs", direction, DIRECTIONS)
        if rows.setdefault(str(node), {}).setdefault(direction, row) != row:
            raise InputError(
                f"The DOF map names node {node} in {direction} twice. Each row needs its own name.",
                ("structure", "dofs"),
            )
    return rows


def unknown_label(kind: str, label: object, known: Collection[str]) -> str:
    """The message for a node, element or section that does not exist."""
    labels = list(known)
    if len(labels) <= 8:
        return f"There is no {kind} `{label}`. The {kind}s are: {', '.join(labels) or 'none'}."
    near = [] if str(label).isdigit() else difflib.get_close_matches(str(label), labels[:5000], 1)
    hint = f"Did you mean `{near[0]}`?" if near else f"They run from {labels[0]} to {labels[-1]}."
    return f"There is no {kind} `{label}` among the {len(labels)} {kind}s. {hint}"
