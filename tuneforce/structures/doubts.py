"""The parts of a model that are only roughly known: springs, supports and added masses."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse

from tuneforce.structures.beam import Beam
from tuneforce.structures.eigensolvers import Vectors
from tuneforce.structures.elements import Spring
from tuneforce.structures.locations import DIRECTIONS, ROTATIONS
from tuneforce.structures.modes import Eigensolution, Modes
from tuneforce.structures.section_forces import reaction_shares
from tuneforce.structures.structure import Structure

# Of each kind. More point masses than this are the structure's own, and no additions to it.
_MOST, _MOST_PINS = 12, 4
# A part of exported matrices that acts on so few rows is a spring or a joint.
_JOINT_ROWS = 6


def spring_parts(structure: Structure) -> tuple[str, ...]:
    """The parts that hold nothing but springs. A chain's springs are its members."""
    if (mesh := structure.mesh) is None or mesh.dimensions == 1:
        return ()
    others = {
        member.group or label
        for label, member in mesh.members.items()
        if not isinstance(member.elements[0], Spring)
    }
    named = {member.group or label for label, member in mesh.members.items()} - others
    return tuple(
        name
        for name, part in structure.parts.items()
        if name in named
        and part.stiffness.nnz
        and not _is_varied(structure, lambda x, name=name: x.parts[name].stiffness.data)
    )


def _is_varied(structure: Structure, matrix_of: Callable[..., np.ndarray]) -> bool:
    """What is fitted in its own unit needs no factor beside it."""
    others = (varied[0] for varied in structure.variations.values())
    return any(not np.array_equal(matrix_of(other), matrix_of(structure)) for other in others)


def joint_loads(structure: Structure) -> Vectors:
    """Loads whose static responses let the basis follow any change of the springs and joints."""
    parts, found = structure.parts, [np.zeros((structure.size, 0))]
    names: Sequence[str] = spring_parts(structure)
    if structure.mesh is None:
        names = [name for name in parts if 0 < len(set(parts[name].stiffness.row)) <= _JOINT_ROWS]
    for matrix in (parts[name].stiffness for name in names):
        if len(rows := np.unique(matrix.row)) <= 6 * _MOST:
            sizes, vectors = np.linalg.eigh(matrix.tocsr()[rows][:, rows].toarray())
            found.append(np.zeros((structure.size, np.sum(sizes > 1e-9 * sizes[-1]))))
            found[-1][rows] = vectors[:, sizes > 1e-9 * sizes[-1]]
    loads = np.hstack([*found, *(x[:, None] for x in _pin_moments(structure).values())])
    return loads if loads.shape[1] <= _MOST else found[0]


def _pin_moments(structure: Structure) -> dict[str, Float[np.ndarray, " dof"]]:
    """A unit moment at each support that lets a beam turn."""
    if (mesh := structure.mesh) is None:
        return {}
    beams = (m for m in mesh.members.values() if isinstance(m.elements[0], Beam))
    ends = {node for beam in beams for node in _unhinged(beam)}
    rows = {
        f"{node}_{turn}": structure.expansion[[mesh.rows(node)[DIRECTIONS.index(turn)]]]
        for node, held in mesh.supports.items()
        if node in ends and set(held) - set(ROTATIONS)
        for turn in ROTATIONS
        if turn not in held
    }
    # A spring there already says how firmly it is held.
    sprung = [k for name in spring_parts(structure) for k in structure.parts[name].stiffness.row]
    found = {name: row.toarray()[0] for name, row in rows.items()}
    found = {
        name: moment for name, moment in found.items() if moment.any() and not moment[sprung].any()
    }
    return found if len(found) <= _MOST_PINS else {}


def pins(structure: Structure, modes: Modes, basis: Vectors) -> dict[str, Any]:
    """The fields of a modal model for the pins, which friction and bearing pads hold a little.

    Each rotation θ is scaled so that a restraint θ θᵀ doubles the most affected mode's stiffness.
    """
    if modes.rigid_count or not (moments := _pin_moments(structure)):
        return {}
    turns = np.array(list(moments.values())) @ basis
    energies = np.max(turns[:, : len(modes)] ** 2 / modes.eigenvalues, axis=1)
    if not (kept := energies > 1e-9 * energies.max()).any():
        return {}
    names = tuple(name for name, is_kept in zip(moments, kept, strict=True) if is_kept)
    return {"pin_rotations": turns[kept] / np.sqrt(energies[kept, None]), "pin_names": names}


def added_masses(structure: Structure, shapes: Vectors) -> dict[str, Any]:
    """The fields of a modal model for the point masses on a truss or frame."""
    mesh = structure.mesh
    if mesh is None or mesh.dimensions == 1 or not 0 < len(mesh.masses) <= _MOST:
        return {}
    nodes = (
        node
        for node in mesh.masses
        if not _is_varied(structure, lambda x, node=node: x.mesh.masses[node].matrix())
    )
    if not (motions := {node: structure.expansion[mesh.rows(node)] @ shapes for node in nodes}):
        return {}
    shares = [motion.T @ mesh.masses[node].matrix() @ motion for node, motion in motions.items()]
    return {"point_masses": np.array(shares), "mass_names": tuple(motions)}


def clamps(
    solution: Eigensolution, count: int, basis: Vectors, weights: sparse.csr_array
) -> dict[str, Any]:
    """The fields of a modal model for the supports that hold a beam against bending.

    A clamp that yields by c times its moment adds c g gᵀ to the flexibility, where g is that
    moment's influence function. g is scaled so that c = 1 doubles the most affected mode's.
    """
    structure, modes = solution.structure, solution.lowest(count)
    if (mesh := structure.mesh) is None or modes.rigid_count:
        return {}
    beams = (m for m in mesh.members.values() if isinstance(m.elements[0], Beam))
    ends = {node for beam in beams for node in _unhinged(beam)}
    held = [(n, d) for n in mesh.supports if n in ends for d in mesh.supports[n] if d in ROTATIONS]
    if not 0 < len(held) <= _MOST:
        return {}
    moments = np.column_stack([sum(reaction_shares(mesh, *each).values()) for each in held])
    moments = structure.expansion.T @ moments
    modal = modes.shapes.T @ moments / modes.eigenvalues[:, None]
    influence = modes.shapes @ modal + solution.residual_response(moments, count)
    turned = mesh.linkage[:, [mesh.rows(n)[DIRECTIONS.index(d)] for n, d in held]].toarray()
    energies: Float[np.ndarray, " clamp"] = np.max(modal**2 * modes.eigenvalues[:, None], axis=0)
    if not (kept := energies > 1e-9 * energies.max()).any():
        return {}
    scale = energies[kept] ** -0.5
    return {
        "clamp_influence": (np.vstack([modal, basis[:, count:].T @ moments])[:, kept] * scale).T,
        "clamp_shapes": weights @ (turned - structure.expansion @ influence)[:, kept] * scale,
        "clamp_names": tuple(
            f"{n}_{d}" for (n, d), is_kept in zip(held, kept, strict=True) if is_kept
        ),
    }


def _unhinged(beam: Any) -> list[str]:
    return [beam.nodes[end] for end in (0, -1) if not beam.elements[end].hinged[end]]
