"""The physical quantities that a force or a sensor can have, with their SI units."""

from typing import NamedTuple


class Dimension(NamedTuple):
    """An SI unit, and the powers of length and of force in it."""

    unit: str
    length: int
    force: int


QUANTITIES = {
    "displacement": Dimension("m", 1, 0),
    "velocity": Dimension("m/s", 1, 0),
    "acceleration": Dimension("m/s²", 1, 0),
    "force": Dimension("N", 0, 1),
    "line_load": Dimension("N/m", -1, 1),
    "rotation": Dimension("rad", 0, 0),
    "angular_velocity": Dimension("rad/s", 0, 0),
    "angular_acceleration": Dimension("rad/s²", 0, 0),
    "moment": Dimension("N m", 1, 1),
    "tilt": Dimension("rad", 0, 0),
    "strain": Dimension("m/m", 0, 0),
    "stress": Dimension("Pa", -2, 1),
}

# What a quantity along an axis is about an axis.
ROTATIONAL = {
    "displacement": "rotation",
    "velocity": "angular_velocity",
    "acceleration": "angular_acceleration",
    "force": "moment",
}
