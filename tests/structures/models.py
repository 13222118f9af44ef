"""Structures written as in a study, and their responses, for the tests of this folder."""

import numpy as np
from pydantic import TypeAdapter

from tuneforce.structures.locations import Channel, Load
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.reduction import reduce
from tuneforce.study.building.structure import build_structure, location
from tuneforce.study.schema.location import Location
from tuneforce.study.schema.structure import Structure

STEEL = {"young_modulus": 210e9, "density": 7850}
_STRUCTURE, _LOCATION = TypeAdapter(Structure), TypeAdapter(Location)


def build(**block):
    return build_structure(_STRUCTURE.validate_python(block))


def place(at):
    return location(_LOCATION.validate_python(at))


def frequencies(structure, count=1000):
    return Eigensolution(structure).lowest(count).frequencies_hz


def reduced(structure, forces, sensors, count=1000, **options):
    """`sensors` are pairs of a type and a place."""
    loads = [Load(place(at), ("forces", index)) for index, at in enumerate(forces)]
    channels = [Channel(kind, place(at), ("sensors", i)) for i, (kind, at) in enumerate(sensors)]
    return reduce(Eigensolution(structure), loads, channels, count, **options)


def static_response(model, stiffness=None):
    """Per channel and force, leaving out rigid motion."""
    stiffness = model.stiffness if stiffness is None else stiffness
    elastic = np.diag(model.stiffness) > 0
    deflection = np.linalg.solve(stiffness[elastic][:, elastic], model.loads[elastic])
    return model.shapes[:, elastic] @ deflection


def static(structure, force, *sensors):
    return static_response(reduced(structure, [force], sensors, count=8))[:, 0]
