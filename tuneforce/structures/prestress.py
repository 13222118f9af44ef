"""Geometric stiffness: how static loads stiffen a mesh in tension, and soften it in compression.

One linear static solution gives each element's axial force N, which adds ∫ N w'² dx to the
stiffness (Przemieniecki, Theory of Matrix Structural Analysis, 1968).
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse
from scipy.sparse.linalg import splu

from tuneforce.errors import InputError
from tuneforce.structures.assembly import free_rows, matrices
from tuneforce.structures.elements import Spring
from tuneforce.structures.mesh import Member, Mesh
from tuneforce.structures.structure import Structure

Vector = Float[np.ndarray, "3"]
Physical = Float[np.ndarray, " row"]

# Of each diagonal entry. It lets a mechanism be, as long as no static load moves it.
_TETHER = 1e-14


def prestressed(mesh: Mesh, loads: Mapping[str, Vector], tensions: Mapping[str, float]) -> Mesh:
    """The mesh under its own weight and these loads by node, with further tensions by member.

    The mesh must have every direction of its dimensions, so that it can carry load along its axes.
    """
    stiffness, mass = matrices(mesh)
    gravity, force = np.zeros(mesh.size), np.zeros(mesh.size)
    if mesh.gravity is not None:
        gravity = np.tile([*mesh.gravity, 0, 0, 0], mesh.size // 6)
    for node, load in loads.items():
        force[mesh.rows(node)[:3]] += load
    force += mass @ gravity
    motion = _deflection(mesh, stiffness, force) if force.any() else force

    leverage: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((3, 3)))
    passed_on = force - stiffness @ motion
    for node, leader in mesh.links.items():
        arm = mesh.point(node) - mesh.point(leader)
        leverage[leader] += _leverage(passed_on[mesh.rows(node)[:3]], arm)
    for node, point in mesh.masses.items():
        if any(point.offset):
            leverage[node] += _leverage(point.mass * gravity[:3], np.array(point.offset))
    members = {
        label: _tensioned(mesh, member, motion, gravity, tensions.get(label, 0.0))
        for label, member in mesh.members.items()
    }
    return replace(mesh, members=members, leverage=dict(leverage))


def check_stable(structure: Structure) -> None:
    """Refuse a prestressed structure whose stiffness is indefinite."""
    diagonal = abs(structure.stiffness.diagonal())
    shifted = structure.stiffness + sparse.diags_array(_TETHER * np.where(diagonal, diagonal, 1))
    # Without pivoting, the pivots have the signs of the eigenvalues (Sylvester's law of inertia).
    factor = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    if factor.U.diagonal().min() < 0:
        raise InputError(
            "The structure buckles or topples under its weight and its static loads. Check their "
            "size and direction, the sections and the supports.",
            ("structure",),
        )


def _deflection(mesh: Mesh, stiffness: sparse.csr_array, force: Physical) -> Physical:
    expansion = mesh.linkage[:, free_rows(mesh, abs(stiffness))]
    held, load = expansion.T @ stiffness @ expansion, expansion.T @ force
    tether = _TETHER * np.where(held.diagonal() > 0, held.diagonal(), 1.0)
    motion = splu((held + sparse.diags_array(tether)).tocsc()).solve(load)
    if abs(tether * motion).sum() > 0.1 * abs(load).sum():
        raise InputError(
            "No support carries the weight or the static loads. Hold the structure in their "
            "direction, or remove them.",
            ("structure", "supports"),
        )
    return np.asarray(expansion @ motion)


def _leverage(force: Vector, arm: Vector) -> Float[np.ndarray, "3 3"]:
    """The stiffness against turning that a force of fixed direction gives to a rigid arm."""
    return force @ arm * np.eye(3) - (np.outer(force, arm) + np.outer(arm, force)) / 2


def _tensioned(
    mesh: Mesh, member: Member, motion: Physical, gravity: Physical, further: float
) -> Member:
    if isinstance(member.elements[0], Spring):
        return member
    elements: list[Any] = list(member.elements)
    for index, element in enumerate(elements):
        rows = mesh.rows(*member.nodes[index : index + 2])
        ends = element.stiffness() @ motion[rows] - element.mass() @ gravity[rows]
        first, second = (ends * element.elongation()).reshape(2, 6).sum(axis=1) + further
        elements[index] = replace(element, tension=(first, second))
    return replace(member, elements=tuple(elements))
