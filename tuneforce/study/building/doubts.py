"""Warnings of channels that are valid, yet probably read something else than the user means."""

from tuneforce.structures.locations import DIRECTIONS, TRANSLATIONS
from tuneforce.structures.structure import Structure
from tuneforce.study.schema.channels import Sensor, VirtualSensor
from tuneforce.study.schema.root import Study
from tuneforce.systems.identifiability.findings import listed


def doubtful_channels(study: Study, structure: Structure) -> list[str]:
    """For a study whose places are known to exist on the structure."""
    warnings = []
    if names := [c.name for c in study.channels if _is_plain_motion(c, structure)]:
        warnings.append(
            f"A single DOF gives {listed(names)} its own motion, which is no strain, stress or "
            "tilt. Name an element, as in `at: {element: 3}`, or give the DOF a `weight` that "
            "turns its motion into that."
        )
    bases = [place.base for force in study.forces for place in force.at or () if place.base]
    names = [channel.name for channel in study.channels if channel.type == "acceleration"]
    if names and not structure.rows and any(base != "all" for base in bases):
        warnings.append(
            f"The mode shapes' rows have no directions, so the model gives {listed(names)} the "
            "acceleration relative to the base, where an accelerometer reads the absolute one. "
            "Add `structure.dofs`, or use `all` for the direction if every row moves with the base."
        )
    return warnings


def _is_plain_motion(channel: Sensor | VirtualSensor, structure: Structure) -> bool:
    """A row of matrices or shapes may be any reading, but a mesh's DOF is only ever a motion."""
    assert channel.at is not None
    place, *others = channel.at
    if structure.mesh is None or others or place.dof is None or abs(place.weight) != 1:
        return False
    direction = DIRECTIONS[structure.numbering[place.dof - 1] % len(DIRECTIONS)]
    return channel.type in ("strain", "stress") or (
        channel.type == "tilt" and direction in TRANSLATIONS
    )
