"""From a mesh to the matrices of a structure."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.structures.damping import MatrixDamping
from tuneforce.structures.elements import Spring
from tuneforce.structures.locations import DIRECTIONS, TRANSLATIONS
from tuneforce.structures.matrix_checks import checked_damping
from tuneforce.structures.mesh import Mesh
from tuneforce.structures.structure import MAX_PARTS, Part, Structure


class _Block(NamedTuple):
    rows: Int[np.ndarray, " row"]
    matrix: Float[np.ndarray, "row row"]
    part: str | None
    # The coarser part that stands in when there are too many.
    coarse_part: str | None


def assemble(mesh: Mesh, damping: Any = None) -> Structure:
    """DOFs are numbered node by node, in the order x, y, z, rx, ry, rz, without the held ones."""
    stiffness_blocks, mass_blocks, damper_blocks = _blocks(mesh)
    stiffness, mass = _add(stiffness_blocks, mesh.size), _add(mass_blocks, mesh.size)
    rows = {
        node: {name: 6 * index + k for k, name in enumerate(DIRECTIONS) if name in mesh.directions}
        for index, node in enumerate(mesh.nodes)
    }
    free = free_rows(mesh, abs(stiffness) + abs(mass))
    if not len(free):
        raise InputError(
            "The supports hold every DOF, so nothing can move. Remove a support, or divide "
            "the elements.",
            ("structure", "supports"),
        )
    expansion = mesh.linkage[:, free]

    def held(blocks: Sequence[_Block]) -> sparse.csr_array:
        return (expansion.T @ _add(blocks, mesh.size) @ expansion).tocsr()

    terms = checked_damping(damping, len(free), np.arange(len(free)))
    groups, findings = _groups(stiffness_blocks, mass_blocks)
    parts = {name: Part(held(k).tocoo(), held(m).tocoo()) for name, (k, m) in groups.items()}
    structure = Structure(
        mass=held(mass_blocks),
        stiffness=held(stiffness_blocks),
        damping=(*terms, *([MatrixDamping(held(damper_blocks))] if damper_blocks else [])),
        expansion=expansion,
        numbering=free,
        rows=rows,
        parts={name: part for name, part in parts.items() if part.stiffness.nnz or part.mass.nnz},
        mesh=mesh,
        findings=findings,
    )
    inertia = {d: expansion.T @ (mass @ structure.base_motion(d)) for d in mesh.directions}
    return replace(structure, base_inertia=inertia)


def free_rows(mesh: Mesh, acting: sparse.csr_array) -> Int[np.ndarray, " free"]:
    """The rows that neither a support nor a link holds. `acting` has no negative entry."""
    # Nothing resists the turning of a node where only bars meet, and nothing depends on it.
    used = (abs(mesh.linkage).T @ acting @ abs(mesh.linkage)).diagonal() != 0
    free = [
        row
        for node in mesh.nodes
        for name, row in zip(DIRECTIONS, mesh.rows(node), strict=True)
        if name in mesh.directions and name not in mesh.supports.get(node, ())
        if node not in mesh.links and (name in TRANSLATIONS or used[row])
    ]
    return np.array(free, dtype=int)


def matrices(mesh: Mesh) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The stiffness and the mass of all rows, held or not."""
    stiffness, mass, _ = _blocks(mesh)
    return _add(stiffness, mesh.size), _add(mass, mesh.size)


def _blocks(mesh: Mesh) -> tuple[list[_Block], list[_Block], list[_Block]]:
    stiffness, mass, dampers = [], [], []
    for label, member in mesh.members.items():
        parts = (member.group or label, member.group or member.section_name or label)
        for index, element in enumerate(member.elements):
            rows = mesh.rows(*member.nodes[index : index + 2])
            stiffness.append(_Block(rows, element.stiffness(), *parts))
            mass.append(_Block(rows, element.mass(), *parts))
            if (geometric := element.geometric_stiffness()).any():
                stiffness.append(_Block(rows, geometric, None, None))
            if isinstance(element, Spring) and element.damper:
                dampers.append(_Block(rows, element.damping(), *parts))
    for node, point in mesh.masses.items():
        mass.append(_Block(mesh.rows(node), point.matrix(), point.group, point.group))
    for node, matrix in mesh.leverage.items():
        stiffness.append(_Block(mesh.rows(node)[3:], matrix, None, None))
    return stiffness, mass, dampers


def _add(blocks: Sequence[_Block], size: int) -> sparse.csr_array:
    if not blocks:
        return sparse.csr_array((size, size))
    rows = np.concatenate([np.repeat(block.rows, len(block.rows)) for block in blocks])
    columns = np.concatenate([np.tile(block.rows, len(block.rows)) for block in blocks])
    values = np.concatenate([block.matrix.ravel() for block in blocks])
    kept = values != 0
    total = sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))
    return (total + total.T) / 2


def _groups(
    stiffness: Sequence[_Block], mass: Sequence[_Block]
) -> tuple[dict[str, tuple[list[_Block], list[_Block]]], tuple[Finding, ...]]:
    """The stiffness and mass blocks of each part, and a warning if the parts had to be coarser."""
    crowded = f"The structure has more than {MAX_PARTS} members and groups"
    remedy = "Give members a `group` to choose the parts yourself."
    for coarse in (False, True):
        groups: dict[str, tuple[list[_Block], list[_Block]]] = defaultdict(lambda: ([], []))
        for side, blocks in enumerate((stiffness, mass)):
            for block in blocks:
                if name := block.coarse_part if coarse else block.part:
                    groups[name][side].append(block)
        if len(groups) <= MAX_PARTS:
            warning = f"{crowded}, so members of one section share a stiffness factor. {remedy}"
            return groups, (Finding("parts", warning),) if coarse else ()
    return {}, (
        Finding("parts", f"{crowded}, so they get no stiffness factors of their own. {remedy}"),
    )
