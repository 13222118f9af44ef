"""From the `structure` block, and the places of forces and sensors, to a structural model."""

from collections.abc import Iterable, Sequence
from typing import Any

from tuneforce.errors import InputError
from tuneforce.structures.assembly import assemble
from tuneforce.structures.chain import chain
from tuneforce.structures.locations import Channel, Load, Location, Place
from tuneforce.structures.mesh import Mesh
from tuneforce.structures.structure import Structure
from tuneforce.study.building.matrices import (
    build_matrices,
    build_modal,
    damping_terms,
    read_matrices,
)
from tuneforce.study.building.mesh import build_mesh
from tuneforce.study.schema import location as location_schema
from tuneforce.study.schema.structure import Chain, Matrices, Modal, ModelledStructure


def build_structure(block: ModelledStructure) -> Structure:
    """The full model as given, without its `correction`."""
    if isinstance(block, Matrices):
        return build_matrices(block)
    if isinstance(block, Modal):
        return build_modal(block)
    mesh = _chain(block) if isinstance(block, Chain) else build_mesh(block)
    matrices, _ = read_matrices({("damping",): block.damping})
    return assemble(mesh, damping_terms(block.damping, matrices))


def location(at: Sequence[location_schema.Place]) -> Location:
    """What a study states under `at`, as the structures take it."""

    def frozen(value: Any) -> Any:
        return tuple(value) if isinstance(value, list) else value

    return tuple(
        Place(**{key: frozen(value) for key, value in place if value is not None}) for place in at
    )


def loads_of(forces: Iterable[Any], key: Sequence[str] = ("forces",)) -> list[Load]:
    """The loads of blocks that have `name` and `at`, and stand under `key` in the study."""
    return [Load(*_placed(force, key)) for force in forces]


def channels_of(sensors: Iterable[Any], key: Sequence[str] = ("sensors",)) -> list[Channel]:
    """The channels of blocks that have `name`, `type` and `at`."""
    return [Channel(sensor.type, *_placed(sensor, key)) for sensor in sensors]


def _placed(item: Any, key: Sequence[str]) -> tuple[Location, tuple[str, ...]]:
    if not item.at:
        raise InputError(
            f"`{item.name}` has no place on the structure. Add one, such as `at: {{dof: 1}}`.",
            (*key, item.name),
        )
    return location(item.at), (*key, item.name, "at")


def _chain(block: Chain) -> Mesh:
    def one_or_all(values: list[float]) -> float | list[float]:
        return values[0] if len(values) == 1 else values

    count = block.count or len(block.mass)
    if count == 1 and not block.count and len(block.stiffness) > 1:
        count = len(block.stiffness) + {"none": 1, "both": -1}.get(block.supports, 0)
    return chain(
        block.mass * (count // len(block.mass)),
        one_or_all(block.stiffness),
        one_or_all(block.damper),
        supports=block.supports,
        length=one_or_all(block.length),
        area=one_or_all(block.area),
        groups=block.groups,
    )
