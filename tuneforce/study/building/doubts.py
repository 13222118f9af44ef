"""Warnings of input that is valid, yet probably not what the user means."""

import numpy as np

from tuneforce.io.records.record import Record
from tuneforce.structures.locations import DIRECTIONS, TRANSLATIONS
from tuneforce.structures.structure import Structure
from tuneforce.study.schema.channels import Sensor, VirtualSensor
from tuneforce.study.schema.root import Study
from tuneforce.study.schema.structure import Meshed
from tuneforce.systems.identifiability.findings import listed

# In m/s. Sound is faster in the softest rubber, and slower in any material whose modulus is in MPa.
_SLOWEST_SOUND = 20
# A channel holds its noise, so it cannot vary much less than that.
_MOST_NOISE_PER_SIGNAL = 3


def doubtful_sections(study: Study) -> list[str]:
    sections = study.structure.sections if isinstance(study.structure, Meshed) else {}
    return [
        f"Section `{name}` has a `young_modulus` of {section.young_modulus:g} Pa, too little for "
        f"any material of its `density`. Units are SI: steel has 210e9 Pa and 7850 kg/m³."
        for name, section in sections.items()
        if section.young_modulus < _SLOWEST_SOUND**2 * section.density
    ]


def doubtful_readings(study: Study, record: Record) -> list[str]:
    """Sizes that show a unit other than SI."""
    strained, drowned = [], []
    for sensor in study.sensors:
        if sensor.name in record.dead:
            continue
        values = record.channels[sensor.name]
        if sensor.type == "strain" and (peak := np.nanmax(np.abs(values))) > 1:
            strained.append(f"{sensor.name} ({peak:.3g})")
        if sensor.noise_std and sensor.noise_std > _MOST_NOISE_PER_SIGNAL * np.nanstd(values):
            drowned.append(sensor.name)
    messages = {
        "The strain of {} exceeds 1 m/m, which no structure bears. If the record has microstrain, "
        "state `unit: µε` under `data.columns`.": strained,
        "The `noise_std` of {} is several times as large as all that is recorded there. It is in "
        "SI units, whatever the record's: write 0.3e-6 for 0.3 µε.": drowned,
    }
    return [text.format(listed(names)) for text, names in messages.items() if names]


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
