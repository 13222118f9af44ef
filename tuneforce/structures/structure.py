"""The full model of a structure, on the host, in sparse matrices."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.structures.damping import Damping
from tuneforce.structures.elements import carried_along
from tuneforce.structures.locations import DIRECTIONS, TRANSLATIONS, DofMap, rows_by_node
from tuneforce.structures.matrix_checks import (
    check_definite,
    check_modes,
    checked_damping,
    is_held,
    rounding,
    symmetric,
)
from tuneforce.structures.mesh import Mesh
from tuneforce.structures.supports import fixed_rows
from tuneforce.structures.validation import as_count, as_numbers

# Each part costs a parameter in the correction and a matrix in the modal model.
MAX_PARTS = 256
# A tube's inertia is a quartic in its diameter, and nothing else in a model is of higher degree.
VARIED = (0.8, 0.9, 1.1, 1.2)


@dataclass(frozen=True)
class Part:
    """A member's or group's share of the structure's matrices."""

    stiffness: sparse.coo_array
    mass: sparse.coo_array


@dataclass(frozen=True)
class Structure:
    """A linear structure,  M u'' + C u' + K u = f,  in its free coordinates u and SI units.

    Make one with `from_matrices`, `from_modes`, `chain` or a `Frame`. `mass` and `stiffness` are
    M and K as SciPy sparse arrays, (free, free), and `warnings` are the findings on them.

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
    # By a physical value's name: the same structure with that value times each of `VARIED`.
    variations: dict[str, tuple["Structure", ...]] = field(default_factory=dict)
    # Of matrices with held rows: the force in each physical row per free coordinate.
    reactions: sparse.csr_array | None = None
    # Relative rounding of the stiffness entries, which blurs the zero of a rigid mode.
    precision: float = 1e-13
    findings: tuple[Finding, ...] = ()

    @classmethod
    def from_matrices(
        cls,
        mass: Any,
        stiffness: Any,
        damping: Any = None,
        *,
        dofs: DofMap | None = None,
        supports: Mapping[Any, Sequence[str]] | None = None,
        fixed_dofs: Collection[int] = (),
        parts: Mapping[str, Any] | None = None,
    ) -> Self:
        """The structure  M u'' + C u' + K u = f,  from NumPy or SciPy matrices in SI units.

        The matrices must be symmetric and positive semidefinite. M may be singular, and the
        structure may be free (Chopra, Dynamics of Structures, chapter 9).

        Args:
            mass: M, (dof, dof).
            stiffness: K, (dof, dof). A diagonal entry of 1e36 holds its DOF, as in Abaqus.
            damping: A share of critical damping for all modes; one for each from the first on, of
                which the last serves the rest; or C, (dof, dof). Left out, 1% is assumed.
            dofs: The node and direction of each row, as in [(7, "x"), (7, "rz")].
            supports: With `dofs`, by node: the directions held, "pinned" or "fixed".
            fixed_dofs: Rows to hold, counted from 1. The others keep their numbers.
            parts: Shares of K by name, or tuples of a share of K and one of M, either of which may
                be None. Each gets a factor in the model correction.
        """
        mass, given = symmetric(mass, "mass"), stiffness
        size = mass.shape[0]
        stiffness, rows = symmetric(stiffness, "stiffness", size), rows_by_node(dofs, size)
        fixed = fixed_rows(fixed_dofs, supports or {}, rows, size)
        fixed += np.flatnonzero(is_held(stiffness.diagonal())).tolist()
        free = np.setdiff1d(np.arange(size), fixed)
        if not len(free):
            raise InputError("Every DOF is fixed, so nothing can move.", ("structure", "supports"))
        pairs = {
            name: p if isinstance(p, tuple) else (p, None) for name, p in (parts or {}).items()
        }

        def held(matrix: sparse.csr_array, *key: str) -> sparse.csr_array:
            check_definite(matrix, *key)
            return matrix[free][:, free] if len(fixed) else matrix

        def share(matrix: Any, *key: str) -> sparse.coo_array:
            if matrix is None:
                return sparse.coo_array((len(free), len(free)))
            return held(symmetric(matrix, key, size), *key).tocoo()

        structure = cls(
            mass=held(mass, "mass"),
            stiffness=held(stiffness, "stiffness"),
            damping=checked_damping(damping, size, free),
            expansion=selection(size, free),
            numbering=np.arange(size),
            rows=rows,
            parts={
                name: Part(share(pair[0], "parts", name), share(pair[1], "parts", name, "mass"))
                for name, pair in pairs.items()
            },
            precision=rounding(given),
            reactions=stiffness[:, free] if len(fixed) else None,
        )
        structure._check_shares()
        present = {direction for own in rows.values() for direction in own}
        axes = [name for name in TRANSLATIONS if name in present] or ["all"]
        return replace(
            structure,
            base_inertia={name: (mass @ structure.base_motion(name))[free] for name in axes},
        )

    @classmethod
    def from_modes(
        cls,
        frequencies_hz: ArrayLike,
        shapes: Any,
        damping: Any = None,
        *,
        modal_masses: ArrayLike | None = None,
        dofs: DofMap | None = None,
        participation: Mapping[str, Sequence[float]] | None = None,
    ) -> Self:
        """The structure  m (q'' + 2 ζ ω q' + ω² q) = φᵀ f  in each mode, with  u = Σ φ q.

        Modes that are left out get no static correction (Chopra, Dynamics of Structures,
        chapter 12).

        Args:
            frequencies_hz: ω / 2π, (mode,). Zero for rigid modes.
            shapes: φ, (dof, mode). A row may be any reading, such as a strain.
            damping: As for `from_matrices`, with ratios in rising frequency; C is (mode, mode).
            modal_masses: m = φᵀ M φ, (mode,). Left out, the shapes are mass-normalised.
            dofs: The node and direction of each row.
            participation: For a shaken base, by direction (x, y, z or all): φᵀ M r / m, (mode,).
        """
        frequencies_hz = np.ravel(as_numbers("frequencies_hz", frequencies_hz))
        shapes, count = np.atleast_1d(as_numbers("shapes", shapes)), len(frequencies_hz)
        modal_masses = np.ones(count) if modal_masses is None else modal_masses
        masses = np.ravel(as_numbers("modal_masses", modal_masses)).astype(float)
        shapes = shapes[:, None] if shapes.ndim == 1 and count == 1 else shapes
        participation = participation or {}
        check_modes(frequencies_hz, shapes, masses, participation)
        eigenvalues = (2 * np.pi * frequencies_hz) ** 2
        return cls(
            mass=sparse.diags_array(masses, format="csr"),
            stiffness=sparse.diags_array(masses * eigenvalues, format="csr"),
            damping=checked_damping(damping, count, np.arange(count)),
            expansion=sparse.csr_array(shapes),
            numbering=np.arange(len(shapes)),
            rows=rows_by_node(dofs, len(shapes)),
            base_inertia={name: masses * factors for name, factors in participation.items()},
        )

    def frequencies_hz(self, count: int = 10) -> Float[np.ndarray, " mode"]:
        """The lowest `count` natural frequencies, or all if there are fewer, in rising order.

        They are ω / 2π for the solutions of  K φ = ω² M φ,  and exactly zero for rigid modes.
        Large models are solved by shift-invert Lanczos (Ericsson and Ruhe, Mathematics of
        Computation 35, 1980).
        """
        from tuneforce.structures.modes import Eigensolution

        return Eigensolution(self).lowest(as_count("count", count)).frequencies_hz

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

    @cached_property
    def row_names(self) -> dict[int, tuple[str, str]]:
        """The node and direction of each physical row that has them."""
        return {row: (node, name) for node, own in self.rows.items() for name, row in own.items()}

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
        named = self.row_names.get(row)
        return f"node {named[0]} in {named[1]}" if named else f"DOF {row + 1}"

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
        # A mesh's free coordinates are some of its rows, which the links' nodes only follow.
        own = selection(self.mesh.size, self.numbering) if self.mesh else self.expansion
        motions = {name: own.T @ self.base_motion(name) for name in self.base_inertia}
        return replace(
            self,
            stiffness=stiffness * (self.stiffness + more_stiffness),
            mass=mass * (self.mass + more_mass),
            reactions=None if self.reactions is None else stiffness * self.reactions,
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
        """How the physical rows move when the base moves by one in a direction, or `all` do.

        A mesh turns about the centre of its supports.
        """
        if direction == "all":
            return np.ones(self.expansion.shape[0])
        if (mesh := self.mesh) and direction not in TRANSLATIONS:
            centre = np.mean([mesh.point(n) for n in mesh.grounded_nodes() or mesh.nodes], axis=0)
            each = (carried_along(mesh.point(node) - centre) for node in mesh.nodes)
            moving = np.isin(DIRECTIONS, mesh.directions)
            turned = [moving * carried[:, DIRECTIONS.index(direction)] for carried in each]
            return np.concatenate([*turned, np.zeros(6)])
        motion = np.zeros(self.expansion.shape[0])
        motion[[rows[direction] for rows in self.rows.values() if direction in rows]] = 1
        return motion

    def _check_shares(self) -> None:
        for name in ("stiffness", "mass"):
            shares = sum(getattr(part, name).diagonal() for part in self.parts.values())
            excess = shares > 1.001 * getattr(self, name).diagonal()
            if excess.any():
                raise InputError(
                    f"At {self.describe(int(np.argmax(excess)))} the parts hold more {name} than "
                    f"the whole structure. Parts are shares of `{name}`, and must not overlap.",
                    ("structure", "parts"),
                )


def selection(size: int, free: Int[np.ndarray, " free"]) -> sparse.csr_array:
    """The expansion that puts the free coordinates in their rows and holds the others."""
    columns = np.arange(len(free))
    return sparse.csr_array((np.ones(len(free)), (free, columns)), shape=(size, len(free)))
