"""Forces in a member's section and at a support, from the equilibrium of each finite element.

An element's end forces are its stiffness times its motion, less the loads on it. They balance the
loads exactly, where stress times section modulus does so only in the limit of a fine mesh.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.structures.beam import Beam
from tuneforce.structures.elements import Element, Spring, carried_along
from tuneforce.structures.locations import DIRECTIONS, Place, components
from tuneforce.structures.mesh import Member, Mesh

Physical = Float[np.ndarray, " row"]
Resultant = Float[np.ndarray, "6"]
# By the label of the member whose stiffness carries it; None for what is geometric.
Shares = dict[str | None, Physical]


def section_shares(mesh: Mesh, kind: str, place: Place) -> Shares:
    """What a section force reads of the physical rows."""
    member = mesh.members[str(place.element)]
    index, position = member.find(place.along)
    element, rows = member.elements[index], mesh.rows(*member.nodes[index : index + 2])
    picked = _component(mesh, element, kind, place)
    # A spring's first end may be the ground, or geared.
    position = 1.0 if isinstance(element, Spring) else position
    of_ends = np.kron([position - 1, position], picked)
    shares: Shares = defaultdict(lambda: np.zeros(mesh.size))
    shares[str(place.element)][rows] = of_ends @ element.stiffness()
    shares[None][rows] = of_ends @ element.geometric_stiffness()
    return shares


def from_load(mesh: Mesh, kind: str, place: Place, position: float, load: Resultant) -> float:
    """What a point load adds to a section force of the same finite element, with its ends held."""
    member = mesh.members[str(place.element)]
    index, cut = member.find(place.along)
    element: Any = member.elements[index]
    span = element.length * element.elongation()[6:9]
    at_first_end = (load @ element.motion(position))[:6]
    resultant = at_first_end @ carried_along(-cut * span)
    if position < cut or position == 0:
        resultant -= load @ carried_along((position - cut) * span)
    return float(_component(mesh, element, kind, place) @ resultant)


def reaction_shares(mesh: Mesh, node: str, direction: str) -> Shares:
    """What the force of a support, or of the springs to the ground, on a node reads of the rows."""
    unit = np.zeros(mesh.size)
    unit[mesh.rows(node)[DIRECTIONS.index(direction)]] = 1
    is_held = direction in mesh.supports.get(node, ())
    moved = mesh.linkage @ unit if is_held else -unit
    shares: Shares = defaultdict(lambda: np.zeros(mesh.size))
    for label, member in mesh.members.items():
        for element, rows in _elements(mesh, member) if (None in member.nodes) != is_held else ():
            if moved[rows].any():
                shares[label][rows] += moved[rows] @ element.stiffness()
                shares[None][rows] += moved[rows] @ element.geometric_stiffness()
    if not any(weights.any() for weights in shares.values()):
        raise InputError(
            f"Neither a support nor a spring to the ground holds node {node} in {direction}, so it "
            "has no reaction there."
        )
    return shares


def _elements(mesh: Mesh, member: Member) -> Iterator[tuple[Element, np.ndarray]]:
    for index, element in enumerate(member.elements):
        yield element, mesh.rows(*member.nodes[index : index + 2])


def _component(mesh: Mesh, element: Element, kind: str, place: Place) -> Resultant:
    """Picks it from the force and moment that the rest of the member puts on the part before."""
    turns, along = kind in ("moment", "torque"), element.elongation()[6:]
    if isinstance(element, Spring):
        if turns != along[3:].any():
            carried = "`torque` or `moment`" if along[3:].any() else "`axial_force` or `shear`"
            raise InputError(f"This spring carries no {kind}. Use {carried}.")
        return along
    if kind != "axial_force" and not isinstance(element, Beam):
        raise InputError(f"A bar carries no {kind}. Use `axial_force`, or make it a beam.")
    if kind in ("axial_force", "torque"):
        if place.fibre is not None or place.direction is not None:
            raise InputError(f"An element's {kind} lies along it. Remove `fibre` and `direction`.")
        return np.roll(along, 3 * turns)
    if place.direction is not None:
        picked = components(place.direction)
        return np.roll(picked, 3) if turns != picked[3:].any() else picked
    surface = place.fibre or "y"
    if not isinstance(surface, str) or (surface[-1] == "z" and mesh.dimensions == 2):
        choices = "y or -y" if mesh.dimensions == 2 else "y, -y, z or -z"
        raise InputError(f"For a {kind}, `fibre` is the surface that it stretches: {choices}.")
    assert isinstance(element, Beam)
    towards = components(surface)[:3] @ element.axes
    return np.r_[0, 0, 0, np.cross(towards, along[:3])] if turns else np.r_[towards, 0, 0, 0]
