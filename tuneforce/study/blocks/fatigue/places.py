"""From the `fatigue:` block to the places that are counted, and a system that reads them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from tuneforce.errors import InputError
from tuneforce.fatigue.curves import Curve, eurocode_curve
from tuneforce.fatigue.damage import Detail
from tuneforce.structures.beam import Beam
from tuneforce.structures.locations import Channel, Place
from tuneforce.structures.mesh import Member, Mesh
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.quantity import quantity_of
from tuneforce.structures.readout import channel_weights
from tuneforce.structures.structure import Structure
from tuneforce.study.building.structure import channels_of, quantities_of
from tuneforce.study.building.system import with_further_channels
from tuneforce.study.context import AnyStructure
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema.channels import VirtualSensor
from tuneforce.study.schema.fatigue import Fatigue
from tuneforce.study.schema.root import MAX_VIRTUAL_SENSORS, Study
from tuneforce.systems.system import System

_MEMBERS = ("fatigue", "members")


@dataclass(frozen=True)
class Spot:
    """A channel of the study, or a member. A member's damage is that of its worst point."""

    name: str
    detail: Detail
    # The stress sensors that stand for a member; empty for a channel.
    points: tuple[VirtualSensor, ...] = ()

    @property
    def channels(self) -> list[str]:
        return [point.name for point in self.points] or [self.name]


def _detail(block: Fatigue, modulus: float = 1.0) -> Detail:
    if own := block.curve:
        knees, cutoff = tuple(own.knee_cycles or ()), own.cutoff_cycles or math.inf
        curve = Curve(own.stress_range, own.cycles, tuple(own.slope), knees, cutoff)
    else:
        assert block.detail_category is not None
        curve = eurocode_curve(block.detail_category)
    partial_factor = block.partial_factor_load * block.partial_factor_strength
    return Detail(curve, block.stress_factor * modulus, partial_factor, block.ultimate_strength)


def channel_details(study: Study, structure: AnyStructure) -> dict[str, Detail]:
    """How each sensor and virtual sensor of the `fatigue:` block becomes damage."""
    if (block := study.fatigue) is None:
        return {}
    types: dict[str, str] = {sensor.name: sensor.type for sensor in study.sensors}
    types |= {sensor.name: sensor.type for sensor in study.virtual_sensors}
    suitable = [name for name, kind in types.items() if kind in ("strain", "stress")]
    if not (suitable or block.channels or block.members):
        raise InputError(
            "No sensor reads strain or stress. Add a virtual sensor that does, or `members: all`.",
            ("fatigue",),
        )
    # A spring's force or elongation is counted only by name, or where there is nothing else.
    quantities = quantities_of(study, structure)
    default = [name for name in suitable if quantities[name] == types[name]] or suitable
    details = {}
    for position, name in enumerate(block.channels or ([] if block.members else default)):
        if name not in suitable:
            found = f"reads {types[name]}" if name in types else "is no sensor of this study"
            remedy = suggestion(name, suitable) or "Add a virtual sensor that reads one."
            raise InputError(
                f"`{name}` {found}, and fatigue needs strain or stress. {remedy}",
                ("fatigue", "channels", position),
            )
        modulus = block.young_modulus if types[name] == "strain" else 1.0
        if modulus is None:
            raise InputError(
                f"`{name}` reads strain. Add `young_modulus` to turn it into stress, such as "
                "210e9 for steel.",
                ("fatigue",),
            )
        details[name] = _detail(block, modulus)
    return details


def find_spots(study: Study, structure: AnyStructure, dead: Sequence[str] = ()) -> list[Spot]:
    """All that the block names, but for dead sensors and members that cannot deform."""
    block = study.fatigue
    assert block is not None
    spots = [
        Spot(*item) for item in channel_details(study, structure).items() if item[0] not in dead
    ]
    if not block.members:
        return spots
    if not isinstance(structure, Eigensolution) or not (mesh := structure.structure.mesh):
        raise InputError(
            "Only a chain, a truss or a frame has members. List strain or stress sensors under "
            "`channels` instead.",
            _MEMBERS,
        )
    taken = {sensor.name for sensor in study.sensors} | study.estimated_quantities.keys()
    labels, count = block.members, 0
    if labels == ["all"]:
        labels = _stressed_members(structure.structure, mesh)
    for label in dict.fromkeys(labels):
        if label not in mesh.members:
            raise InputError(
                f"There is no element {label}. {suggestion(label, mesh.members)}", _MEMBERS
            )
        if (name := f"member_{label}") in taken:
            raise InputError(
                f"Element {label} is reported as `{name}`. Rename that channel.", _MEMBERS
            )
        points = tuple(_points(structure.structure, label, mesh.members[label], name))
        if (count := count + len(points)) > MAX_VIRTUAL_SENSORS:
            raise InputError(
                f"These members have over {MAX_VIRTUAL_SENSORS:,} stress points. List fewer.",
                _MEMBERS,
            )
        spots += [Spot(name, _detail(block), points)] if points else []
    return spots


def _stressed_members(structure: Structure, mesh: Mesh) -> list[str]:
    channels = {label: Channel("stress", Place(element=label)) for label in mesh.members}
    return [label for label, item in channels.items() if quantity_of(structure, item) == "stress"]


def _points(structure: Structure, label: str, member: Member, name: str) -> Iterator[VirtualSensor]:
    """A bar or spring has one stress. A beam is read on each surface, at its ends and middle."""
    places: list[dict[str, Any]] = [{}]
    if isinstance(member.elements[0], Beam):
        assert structure.mesh is not None
        in_space = structure.mesh.dimensions == 3
        fibres = ("y", "-y", "z", "-z") if in_space else ("y", "-y")
        places = [{"position": at, "fibre": fibre} for at in (0, 0.5, 1) for fibre in fibres]
    for number, place in enumerate(places, start=1):
        point = VirtualSensor.model_validate(
            {"name": f"{name} (point {number})", "type": "stress", "at": {"element": label} | place}
        )
        try:
            weights = channel_weights(structure, channels_of([point])[0])
        except InputError as error:
            raise InputError(
                f"Element {label}: {error} For a fibre of your choice, list a virtual sensor under "
                "`channels` instead.",
                _MEMBERS,
            ) from None
        if (weights @ structure.expansion).any():
            yield point


def reading_members(
    system: System, study: Study, structure: AnyStructure, spots: Sequence[Spot]
) -> System:
    """The system with the members' points after its virtual sensors."""
    points = channels_of(point for spot in spots for point in spot.points)
    return with_further_channels(system, study, structure, points)
