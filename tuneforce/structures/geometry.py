"""A structure and its locations as plain data, for drawing."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.structures.elements import Spring
from tuneforce.structures.line_loads import stations
from tuneforce.structures.locations import Location, Place, components
from tuneforce.structures.mesh import Member, Mesh
from tuneforce.structures.structure import Structure


def geometry(structure: Structure) -> dict[str, Any] | None:
    """Nodes, members, supports and masses, or None for a structure without coordinates.

    Every point has three coordinates, of which the first `dimensions` matter.
    """
    if (mesh := structure.mesh) is None:
        return None
    return {
        "dimensions": mesh.dimensions,
        "directions": list(mesh.directions),
        "nodes": {node: mesh.point(node).tolist() for node in mesh.nodes},
        "members": {
            label: {
                "kind": type(member.elements[0]).__name__.lower(),
                "nodes": [member.nodes[0], member.nodes[-1]],
                "points": _ends(mesh, member).tolist(),
                "part": member.group or label,
                "hinges": [
                    getattr(member.elements[end], "hinged", (False, False))[end] for end in (0, -1)
                ],
            }
            | _spring_axis(member)
            for label, member in mesh.members.items()
        },
        "supports": {node: list(held) for node, held in mesh.supports.items()},
        "masses": {
            node: float(point.mass or point.inertia[0] * (mesh.dimensions == 1))
            for node, point in mesh.masses.items()
        },
        "links": mesh.links,
    }


def _spring_axis(member: Member) -> dict[str, Any]:
    if not isinstance(spring := member.elements[0], Spring):
        return {}
    along, about = spring.axis[:3], spring.axis[3:]
    return {"axis": (along + about).tolist(), "turns": bool(about.any())}


def markers(structure: Structure, at: Location) -> list[dict[str, Any]]:
    """For each place of a valid location: its `point`, the `vector` it points along or turns
    about, whether it is a `rotation`, and its `element` or None."""
    if (mesh := structure.mesh) is None:
        return []
    places = (each for place in at for each in _drawn(mesh, place))
    return [_marker(structure, mesh, place) for place in places]


def _drawn(mesh: Mesh, place: Place) -> list[Place]:
    """A distributed load is drawn at a few points along its members."""
    if place.members is None:
        return [place] * (place.force is None)
    spots = stations(mesh, place.members, np.linspace(0.1, 0.9, 5))
    return [replace(spot, direction=place.direction, weight=place.weight) for spot in spots]


def _marker(structure: Structure, mesh: Mesh, place: Place) -> dict[str, Any]:
    direction = place.direction if place.base is None else place.base
    vector = components(direction or mesh.directions[-1])
    if place.dof is not None:
        index, component = divmod(int(structure.numbering[place.dof - 1]), 6)
        point, vector = mesh.point(list(mesh.nodes)[index]), np.eye(6)[component]
    elif place.element is not None:
        member = mesh.members[str(place.element)]
        start, end = _ends(mesh, member)
        point = start + place.along * (end - start)
        if direction is None:
            vector = member.elements[0].elongation()[6:]
    else:
        node = place.node if place.node is not None else next(iter(mesh.supports or mesh.nodes))
        point = mesh.point(str(node))
    return {
        "point": point.tolist(),
        "vector": (np.sign(place.weight) * (vector[:3] + vector[3:])).tolist(),
        "rotation": bool(vector[3:].any()),
        "element": None if place.element is None else str(place.element),
    }


def _ends(mesh: Mesh, member: Member) -> np.ndarray:
    first, last = member.nodes[0], member.nodes[-1]
    points = np.array([mesh.point(node) for node in (first, last) if node is not None])
    element = member.elements[0]
    if len(points) == 2 or not isinstance(element, Spring):
        return points
    # A chain's spring to the ground has a length; a frame's sits at its node.
    reach = (element.length or 0.0) * (element.axis[:3] + element.axis[3:])
    return points + np.outer([-(first is None), last is None], reach)
