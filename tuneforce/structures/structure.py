"""The full model of a structure, on the host, in sparse matrices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.structures.damping import Damping
from tuneforce.structures.locations import TRANSLATIONS
from tuneforce.structures.mesh import Mesh

# Each part costs a parameter in the correction and a matrix in the modal model.
MAX_PARTS = 256


@dataclass(frozen=True)
class Part:
    """A member's or group's share of the structure's matrices."""

    stiffness: sparse.coo_array
    mass: sparse.coo_array


@dataclass(frozen=True)
class Structure:
    """M u'' + C u' + K u = f  in free coordinates u.

    Locations refer to physical rows, which move by `expansion @ u`. Supports have empty rows
    there; for modal data the free coordinates are the modes and `expansion` holds their shapes.
    """

    mass: sparse.csr_array
    stiffness: sparse.csr_array
    # The terms add up: material damping and dashpots, say. Empty where none was stated.
    damping: tuple[Damping, ...]
    expansion: sparse.csr_array
    # The physical row of `dof: 1`, `dof: 2` and so on.
    numbering: Int[np.ndarray, " dof"]
    # The physical row of each node and direction. Empty where the DOFs have no names.
    rows: dict[str, dict[str, int]] = field(default_factory=dict)
    # M r, for the rigid motion r of the whole structure with its base along each direction.
    base_inertia: dict[str, Float[np.ndarray, " free"]] = field(default_factory=dict)
    parts: dict[str, Part] = field(default_factory=dict)
    mesh: Mesh | None = None
    # Relative rounding of the stiffness entries, which blurs the zero of a rigid mode.
    precision: float = 1e-13
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return self.mass.shape[0]

    @property
    def member_labels(self) -> tuple[str, ...]:
        """Every member that can be stressed, which one between two supports cannot."""
        if (mesh := self.mesh) is None:
            return ()
        moves = np.diff(self.expansion.indptr) > 0
        return tuple(
            label
            for label, member in mesh.members.items()
            if len(member.elements) > 1
            or member.elements[0].stiffness().diagonal()[moves[mesh.rows(*member.nodes)]].any()
        )

    def translations(self) -> list[tuple[str, str]]:
        """Node and direction of every translation that no support holds."""
        moves = np.diff(self.expansion.indptr) > 0
        return [
            (node, direction)
            for node, rows in self.rows.items()
            for direction, row in rows.items()
            if direction in TRANSLATIONS and moves[row]
        ]

    def describe(self, coordinate: int) -> str:
        """A free coordinate in the user's words."""
        row = int(np.argmax(abs(self.expansion[:, [coordinate]].toarray())))
        for node, rows in self.rows.items():
            for direction, candidate in rows.items():
                if candidate == row:
                    return f"node {node} in {direction}"
        return f"DOF {row + 1}"

    def scaled(
        self,
        stiffness: float = 1.0,
        mass: float = 1.0,
        part_stiffness: Mapping[str, float] | None = None,
        part_mass: Mapping[str, float] | None = None,
    ) -> "Structure":
        """A copy with factors on the whole matrices and, on top of those, on named parts."""
        part_stiffness, part_mass = part_stiffness or {}, part_mass or {}
        for name in {*part_stiffness, *part_mass} - set(self.parts):
            known = ", ".join(list(self.parts)[:12]) or "none"
            raise InputError(f"The structure has no part `{name}`. Its parts are: {known}.")
        more_stiffness, more_mass = 0 * self.stiffness, 0 * self.mass
        for name, factor in part_stiffness.items():
            more_stiffness += (factor - 1) * self.parts[name].stiffness
        for name, factor in part_mass.items():
            more_mass += (factor - 1) * self.parts[name].mass
        motions = {name: self.expansion.T @ self.base_motion(name) for name in self.base_inertia}
        return replace(
            self,
            stiffness=stiffness * (self.stiffness + more_stiffness),
            mass=mass * (self.mass + more_mass),
            base_inertia={
                name: mass * (inertia + more_mass @ motions[name])
                for name, inertia in self.base_inertia.items()
            },
            parts={
                name: Part(
                    stiffness * part_stiffness.get(name, 1.0) * part.stiffness,
                    mass * part_mass.get(name, 1.0) * part.mass,
                )
                for name, part in self.parts.items()
            },
        )

    def base_motion(self, direction: str) -> Float[np.ndarray, " row"]:
        """How the physical rows move when the base moves by one along an axis, or `all` do."""
        if direction == "all":
            return np.ones(self.expansion.shape[0])
        motion = np.zeros(self.expansion.shape[0])
        motion[[rows[direction] for rows in self.rows.values() if direction in rows]] = 1
        return motion


def selection(size: int, free: Int[np.ndarray, " free"]) -> sparse.csr_array:
    """The expansion that puts the free coordinates in their rows and holds the others."""
    columns = np.arange(len(free))
    return sparse.csr_array((np.ones(len(free)), (free, columns)), shape=(size, len(free)))
