"""Which physical quantity a load or a channel has at its place on a structure."""

import math

from tuneforce.quantities import ROTATIONAL
from tuneforce.structures.elements import Spring
from tuneforce.structures.locations import (
    CHANNEL_TYPES,
    ROTATIONS,
    TRANSLATIONS,
    Channel,
    Load,
    Place,
)
from tuneforce.structures.structure import Structure


def quantity_of(structure: Structure, item: Load | Channel) -> str:
    """One of `QUANTITIES`: the one that all its places agree on, or else that of its type.

    A sensor's weights carry a unit, such as a lever arm's or a gauge length's, unless they only
    add, subtract or average. They then make it what its type says.
    """
    if isinstance(item, Load):
        nominal = "force"
        found = {_about_axis(structure, place, _applied(place)) for place in item.at}
    else:
        nominal = CHANNEL_TYPES[item.type].quantity
        sizes = [abs(place.weight) for place in item.at]
        is_named = CHANNEL_TYPES[item.type].is_section_force and item.type != "reaction"
        if is_named or (set(sizes) != {1} and not math.isclose(sum(sizes), 1)):
            return nominal
        found = {
            _about_axis(structure, place, _read(structure, place, nominal, alone=len(sizes) == 1))
            for place in item.at
        }
    return found.pop() if len(found) == 1 else nominal


def _applied(place: Place) -> str:
    if place.members is not None:
        return "line_load"
    return "force" if place.base is None else "acceleration"


def _read(structure: Structure, place: Place, nominal: str, alone: bool) -> str:
    """What is read where the nominal quantity does not exist."""
    if (spring := _spring(structure, place)) and (spring.area is None or spring.axis[3:].any()):
        return {"strain": "displacement", "stress": "force"}.get(nominal, nominal)
    # A row of matrices or shapes may be any reading, but a mesh's DOF is only ever a motion.
    if alone and place.dof is not None and structure.mesh:
        is_tilt = nominal == "tilt" and _turns(structure, place)
        return (
            "displacement" if nominal in ("strain", "stress", "tilt") and not is_tilt else nominal
        )
    return nominal


def _about_axis(structure: Structure, place: Place, quantity: str) -> str:
    return ROTATIONAL.get(quantity, quantity) if _turns(structure, place) else quantity


def _turns(structure: Structure, place: Place) -> bool:
    if (direction := place.direction or place.base) is not None:
        return isinstance(direction, str) and "r" in direction
    if place.dof is not None and 0 < place.dof <= len(structure.numbering):
        named = structure.row_names.get(int(structure.numbering[place.dof - 1]))
        return named is not None and named[1] in ROTATIONS
    if place.node is not None:
        return set(structure.rows.get(str(place.node), TRANSLATIONS)) <= set(ROTATIONS)
    spring = _spring(structure, place)
    return spring is not None and bool(spring.axis[3:].any())


def _spring(structure: Structure, place: Place) -> Spring | None:
    if place.element is None or structure.mesh is None:
        return None
    member = structure.mesh.members.get(str(place.element))
    element = member and member.elements[0]
    return element if isinstance(element, Spring) else None
