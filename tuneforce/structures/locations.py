"""Where forces act and sensors read."""

from dataclasses import dataclass

TRANSLATIONS = ("x", "y", "z")
DIRECTIONS = (*TRANSLATIONS, "rx", "ry", "rz")

# How often each type of channel differentiates the displacement in time.
DERIVATIVES = {
    "displacement": 0,
    "strain": 0,
    "stress": 0,
    "tilt": 0,
    "velocity": 1,
    "acceleration": 2,
}

Label = str | int
Direction = str | tuple[float, ...]


@dataclass(frozen=True)
class Place:
    """One term of a location: a `dof`, a `node`, an `element` or the `base`.

    A direction is a name such as `y`, `-y` or `rz`, or a vector. `position` runs from 0 to 1
    along an element. `fibre` is an offset in metres along the element's own y and z axes, or
    the surface that one of these axes points at. `dof` counts from 1.
    """

    dof: int | None = None
    node: Label | None = None
    element: Label | None = None
    base: Direction | None = None
    direction: Direction | None = None
    position: float = 0.5
    fibre: str | tuple[float, float] | None = None
    weight: float = 1.0


# The weighted sum of its places.
Location = tuple[Place, ...]


@dataclass(frozen=True)
class Load:
    """A force's pattern. `key` is the place in the study that errors point at."""

    at: Location
    key: tuple[str | int, ...] = ()


@dataclass(frozen=True)
class Channel:
    """A sensor or virtual sensor, whose `type` is one of `DERIVATIVES`."""

    type: str
    at: Location
    key: tuple[str | int, ...] = ()
