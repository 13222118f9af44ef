"""Structures given as matrices or as modes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.structures.damping import Damping
from tuneforce.structures.locations import TRANSLATIONS
from tuneforce.structures.matrix_checks import check_definite, checked_damping, rounding, symmetric
from tuneforce.structures.structure import Part, Structure, selection

# The node and direction of each row.
DofMap = Sequence[tuple[str, str]]


def from_matrices(
    mass: Any,
    stiffness: Any,
    damping: Sequence[Damping] = (),
    *,
    dofs: DofMap | None = None,
    fixed: Collection[int] = (),
    parts: Mapping[str, tuple[Any, Any]] | None = None,
) -> Structure:
    """Check dense or sparse matrices, and hold the rows in `fixed`, which count from 0.

    Each of `parts` is a share of the stiffness and a share of the mass; either may be None.
    """
    precision = rounding(stiffness)
    mass = symmetric(mass, "mass")
    size = mass.shape[0]
    stiffness = symmetric(stiffness, "stiffness", size)
    free = np.setdiff1d(np.arange(size), list(fixed))
    if not len(free):
        raise InputError("Every DOF is fixed, so nothing can move.", ("structure", "supports"))

    def held(matrix: sparse.csr_array, *key: str) -> sparse.csr_array:
        check_definite(matrix, *key)
        return matrix[free][:, free] if len(fixed) else matrix

    def share(matrix: Any, *key: str) -> sparse.coo_array:
        if matrix is None:
            return sparse.coo_array((len(free), len(free)))
        return held(symmetric(matrix, key, size), *key).tocoo()

    structure = Structure(
        mass=held(mass, "mass"),
        stiffness=held(stiffness, "stiffness"),
        damping=checked_damping(damping, size, free),
        expansion=selection(size, free),
        numbering=np.arange(size),
        rows=rows_by_node(dofs, size),
        parts={
            name: Part(share(pair[0], "parts", name), share(pair[1], "parts", name, "mass"))
            for name, pair in (parts or {}).items()
        },
        precision=precision,
    )
    _check_shares(structure)
    present = {direction for _, direction in dofs or ()}
    axes = [name for name in TRANSLATIONS if name in present] or ["all"]
    return replace(
        structure, base_inertia={name: (mass @ structure.base_motion(name))[free] for name in axes}
    )


def from_modes(
    frequencies_hz: Float[np.ndarray, " mode"],
    shapes: Float[np.ndarray, "dof mode"],
    damping: Sequence[Damping] = (),
    *,
    modal_masses: Float[np.ndarray, " mode"] | None = None,
    dofs: DofMap | None = None,
    participation: Mapping[str, Sequence[float]] | None = None,
) -> Structure:
    """Without `modal_masses` the shapes are mass-normalised.

    `participation` holds, per direction of the base, each mode's factor φᵀ M r / φᵀ M φ.
    """
    frequencies_hz, count = np.ravel(frequencies_hz), np.size(frequencies_hz)
    masses = np.ones(count) if modal_masses is None else np.ravel(modal_masses).astype(float)
    shapes = shapes[:, None] if shapes.ndim == 1 and count == 1 else shapes
    participation = participation or {}
    if not count or not ((frequencies_hz >= 0) & (frequencies_hz < 1e30)).all():
        raise InputError(
            "Natural frequencies must be finite and positive, or zero for rigid modes.",
            ("structure", "frequencies_hz"),
        )
    if shapes.shape[1:] != (count,) or not len(shapes):
        raise InputError(
            f"There are {count} frequencies, but the shapes have the size {shapes.shape}. "
            "Give one row per DOF and one column per mode.",
            ("structure", "shapes"),
        )
    if np.iscomplexobj(shapes) or not np.isfinite(shapes).all():
        raise InputError("The shapes must be real and finite.", ("structure", "shapes"))
    if len(masses) != count or not (np.isfinite(masses) & (masses > 0)).all():
        raise InputError(
            f"Give one positive modal mass for each of the {count} modes.",
            ("structure", "modal_masses"),
        )
    for name, factors in participation.items():
        if len(factors) != count:
            raise InputError(
                f"There are {len(factors)} participation factors for {count} modes. "
                "Give one for each.",
                ("structure", "participation", name),
            )
    eigenvalues = (2 * np.pi * frequencies_hz) ** 2
    return Structure(
        mass=sparse.diags_array(masses, format="csr"),
        stiffness=sparse.diags_array(masses * eigenvalues, format="csr"),
        damping=checked_damping(damping, count, np.arange(count)),
        expansion=sparse.csr_array(shapes),
        numbering=np.arange(len(shapes)),
        rows=rows_by_node(dofs, len(shapes)),
        base_inertia={name: masses * factors for name, factors in participation.items()},
    )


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
        if rows.setdefault(str(node), {}).setdefault(direction, row) != row:
            raise InputError(
                f"The DOF map names node {node} in {direction} twice. Each row needs its own name.",
                ("structure", "dofs"),
            )
    return rows


def _check_shares(structure: Structure) -> None:
    for name in ("stiffness", "mass"):
        shares = sum(getattr(part, name).diagonal() for part in structure.parts.values())
        excess = shares > 1.001 * getattr(structure, name).diagonal()
        if excess.any():
            raise InputError(
                f"At {structure.describe(int(np.argmax(excess)))} the parts hold more {name} than "
                f"the whole structure. Parts are shares of `{name}`, and must not overlap.",
                ("structure", "parts"),
            )
