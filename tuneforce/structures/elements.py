"""The contract of an element, and the elements that only stretch: bars and springs.

Every element joins two points with six DOFs each, in global axes. Plane models and trusses
leave some of the six out when they are assembled.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.structures.sections import SectionProperties

Matrix = Float[np.ndarray, "12 12"]
Row = Float[np.ndarray, "12"]
Motion = Float[np.ndarray, "6 12"]
Fibre = str | tuple[float, float] | None


class Element(Protocol):
    """Positions run from 0 at the first end to 1 at the second."""

    def stiffness(self) -> Matrix: ...

    def mass(self) -> Matrix: ...

    def geometric_stiffness(self) -> Matrix:
        """What the static axial force in it adds to the stiffness."""

    def motion(self, position: float) -> Motion:
        """The three translations and three rotations of a point on the axis."""

    def elongation(self) -> Row: ...

    def strain(self, position: float, fibre: Fibre) -> Row: ...

    def stress(self, position: float, fibre: Fibre) -> Row: ...


def stretch(axis: Float[np.ndarray, " component"]) -> Row:
    """The motion of the second end relative to the first, along three or six components."""
    padded = np.zeros(6)
    padded[: len(axis)] = axis
    return np.concatenate([-padded, padded])


def carried_along(offset: Float[np.ndarray, "3"]) -> Float[np.ndarray, "6 6"]:
    """The motion of a point that is fixed rigidly to a node, per motion of the node."""
    motion = np.eye(6)
    motion[:3, 3:] = np.cross(np.eye(3), offset).T
    return motion


def translational_mass(total: float, lumped: bool) -> Matrix:
    """A straight member's mass, put at its ends or spread between them."""
    shares = np.eye(2) / 2 if lumped else np.array([[2, 1], [1, 2]]) / 6
    return total * np.kron(shares, np.diag([1.0, 1, 1, 0, 0, 0]))


@dataclass(frozen=True)
class Bar:
    """A pin-ended member. `span` points from its first end to its second."""

    span: Float[np.ndarray, "3"]
    section: SectionProperties
    lumped: bool = False
    # The static tension at its two ends.
    tension: tuple[float, float] = (0.0, 0.0)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.span))

    def geometric_stiffness(self) -> Matrix:
        across = np.zeros((6, 6))
        across[:3, :3] = np.eye(3) - np.outer(self.span, self.span) / self.length**2
        return np.mean(self.tension) / self.length * np.kron([[1, -1], [-1, 1]], across)

    def stiffness(self) -> Matrix:
        row = self.elongation()
        return self.section.young_modulus * self.section.area / self.length * np.outer(row, row)

    def mass(self) -> Matrix:
        return translational_mass(self.section.mass_per_length * self.length, self.lumped)

    def motion(self, position: float) -> Motion:
        motion = np.kron([1 - position, position], np.eye(6))
        turn = np.cross(self.span, np.eye(3)).T / self.length**2
        motion[3:] = [stretch(row) for row in turn]
        return motion

    def elongation(self) -> Row:
        return stretch(self.span / self.length)

    def strain(self, position: float, fibre: Fibre) -> Row:
        return self.elongation() / self.length

    def stress(self, position: float, fibre: Fibre) -> Row:
        return self.section.young_modulus * self.strain(position, fibre)


@dataclass(frozen=True)
class Spring:
    """A massless spring, with a dashpot beside it, along one of six components or a mix.

    Without a `length` and an `area`, its elongation stands for its strain and its force for its
    stress. A gear at its first end turns that end by `gear_ratio` times the node's rotation.
    """

    axis: Float[np.ndarray, "6"]
    rate: float
    damper: float = 0.0
    length: float | None = None
    area: float | None = None
    gear_ratio: float = 1.0

    def geometric_stiffness(self) -> Matrix:
        return np.zeros((12, 12))

    def stiffness(self) -> Matrix:
        return self.rate * np.outer(self.elongation(), self.elongation())

    def damping(self) -> Matrix:
        return self.damper * np.outer(self.elongation(), self.elongation())

    def mass(self) -> Matrix:
        return np.zeros((12, 12))

    def motion(self, position: float) -> Motion:
        raise InputError(
            "A spring has no points of its own. Leave `direction` out to get its elongation, "
            "or name one of its nodes."
        )

    def elongation(self) -> Row:
        return np.concatenate([-self.gear_ratio * self.axis, self.axis])

    def strain(self, position: float, fibre: Fibre) -> Row:
        return self.elongation() / (self.length or 1.0)

    def stress(self, position: float, fibre: Fibre) -> Row:
        return self.rate / (self.area or 1.0) * self.elongation()
