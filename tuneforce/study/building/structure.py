"""From the `structure` block, and the places of forces and sensors, to a structural model."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.records.record import Record
from tuneforce.structures.chain import chain
from tuneforce.structures.locations import Channel, Load, Location, Place
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.plausibility import place_findings, unit_findings
from tuneforce.structures.quantity import quantity_of
from tuneforce.structures.readout import tilt_weights
from tuneforce.structures.structure import Structure
from tuneforce.study.building.frame import build_frame
from tuneforce.study.building.matrices import (
    build_damped,
    build_matrices,
    build_modal,
)
from tuneforce.study.context import AnyStructure
from tuneforce.study.schema import location as location_schema
from tuneforce.study.schema.channels import Sensor
from tuneforce.study.schema.location import OneOf
from tuneforce.study.schema.root import Study
from tuneforce.study.schema.structure import Chain, Matrices, Modal, Modelled, ModelledStructure


def build_structure(block: ModelledStructure) -> Structure:
    """The full model as given, without its `correction`."""
    if isinstance(block, Matrices):
        return build_matrices(block)
    if isinstance(block, Modal):
        return build_modal(block)
    if isinstance(block, Chain):
        keys = block.model_dump(
            include=Chain.model_fields.keys() - Modelled.model_fields.keys() - {"type"}
        )
        return build_damped(block, lambda damping: chain(**keys, damping=damping))
    return build_damped(block, partial(build_frame(block).assemble, block.supports))


def location(at: Sequence[location_schema.Place]) -> Location:
    """What a study states under `at`, as the structures take it."""
    return tuple(Place(**dict(place)) for place in at)


def loads_of(forces: Iterable[Any], key: Sequence[str] = ("forces",)) -> list[Load]:
    """The loads of blocks that have `name` and `at`, and stand under `key` in the study."""
    return [Load(*_placed(force, key), force.name, isinstance(force.at, OneOf)) for force in forces]


def channels_of(sensors: Iterable[Any], key: Sequence[str] = ("sensors",)) -> list[Channel]:
    """The channels of blocks that have `name`, `type` and `at`."""
    return [
        Channel(sensor.type, *_placed(sensor, key), sensor.name, isinstance(sensor, Sensor))
        for sensor in sensors
    ]


def _placed(item: Any, key: Sequence[str]) -> tuple[Location, tuple[str, ...]]:
    if not (places := getattr(item, "places", item.at)):
        raise InputError(
            f"`{item.name}` has no place on the structure. Add one, such as `at: {{dof: 1}}`.",
            (*key, item.name),
        )
    return location(places), (*key, item.name, "at")


def quantities_of(study: Study, structure: AnyStructure) -> dict[str, str]:
    """The physical quantity of every force, sensor and virtual sensor, by name."""
    if not isinstance(structure, Eigensolution):
        forces = {force.name: "force" for force in study.forces}
        return forces | {item.name: item.quantity for item in study.channels}
    items: list[Load | Channel] = [*loads_of(study.forces), *channels_of(study.channels)]
    return {item.name: quantity_of(structure.structure, item) for item in items}


def tilting_sensors(study: Study, structure: AnyStructure) -> list[str]:
    """The accelerometers that read gravity times their tilt, so that their mean is a signal."""
    if not isinstance(structure, Eigensolution):
        return []
    channels = channels_of(study.sensors)
    return [each.name for each in channels if tilt_weights(structure.structure, each).any()]


def channel_findings(study: Study, structure: Structure) -> list[Finding]:
    return place_findings(structure, loads_of(study.forces), channels_of(study.channels))


def reading_findings(study: Study, record: Record) -> list[Finding]:
    alive = [sensor for sensor in study.sensors if sensor.name not in record.dead]
    strains = [sensor.name for sensor in alive if sensor.type == "strain"]
    noise_std = {sensor.name: sensor.noise_std for sensor in alive if sensor.noise_std}
    return unit_findings(record.channels, strains, noise_std)
