"""From a force with `one_of` to its candidates, and from their outcome back to a study."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.errors import InputError, within
from tuneforce.location.candidates import Candidates, Position
from tuneforce.structures.locations import Load, Place
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.readout import load_weights
from tuneforce.structures.reduction import reduce
from tuneforce.structures.structure import Structure
from tuneforce.study.building.rules import rule_places
from tuneforce.study.building.structure import channels_of, loads_of, location
from tuneforce.study.context import AnyStructure
from tuneforce.study.document.loading import changed
from tuneforce.study.document.tree import as_tree
from tuneforce.study.schema.channels import Force
from tuneforce.study.schema.location import MAX_CANDIDATES, OneOf, Rule
from tuneforce.study.schema.root import Study
from tuneforce.systems.system import System


def candidates_of(force: Force) -> list[Any]:
    return list(force.at.one_of) if isinstance(force.at, OneOf) else []


def with_rules_spelled_out(study: Study, structure: AnyStructure) -> Study:
    force = study.open_force
    if force is None or not isinstance(structure, Eigensolution):
        return study
    if not any(isinstance(each, Rule) for each in candidates_of(force)):
        return study
    found: list[Any] = []
    with within("forces", force.name, "at", "one_of"):
        for each in candidates_of(force):
            found += _moving(each, structure.structure) if isinstance(each, Rule) else [each]
        if not 0 < len(found) <= MAX_CANDIDATES:
            raise InputError(
                f"These are {len(found):,} places that can move, and a force takes 1 to "
                f"{MAX_CANDIDATES:,}. Name other nodes or members."
            )
    forces = as_tree(study.forces)
    forces[study.forces.index(force)]["at"] = {"one_of": found}
    return changed(study, {"forces": forces})


def _moving(rule: Rule, structure: Structure) -> list[dict[str, Any]]:
    """A rule passes over the supports."""
    found = []
    for _, place in rule_places(rule, structure):
        try:
            load_weights(structure, Load(Place(**place)))
        except InputError as error:
            if "moves nothing" not in str(error):
                raise
        else:
            found.append(place)
    return found


def build_candidates(
    study: Study, structure: AnyStructure, system: System, count: int
) -> Candidates:
    """On the system's channels, and on the basis of its `count` modes."""
    force = study.open_force
    assert force is not None
    names = [*system.sensors, *system.virtual_sensors]
    if not isinstance(structure, Eigensolution):
        forces = [calibrated_name(each) for each in study.forces]
        forces += [places[0].force for places in candidates_of(force)]
        plant = replace(structure.plant(forces, names), derivatives=system.structure.derivatives)
        return Candidates(system, force.name, plant)
    key = "forces", force.name, "at", "one_of"
    loads = [Load(location(x), (*key, k), rides=True) for k, x in enumerate(candidates_of(force))]
    channels = channels_of(study.channels)
    loads = [*loads_of(study.forces), *loads]
    model = reduce(structure, loads, channels, count, joints=study.has_joint_vectors)
    rows = [[channel.name for channel in channels].index(name) for name in names]
    return Candidates(system, force.name, model.of_channels(np.array(rows)))


def calibrated_name(force: Force) -> str:
    """Its column in a calibration."""
    return str(force.places[0].force) if force.places else force.name


def _weighted(force: Force, position: Position) -> list[dict[str, Any]]:
    candidates, share = candidates_of(force), position.share
    if not share:
        return as_tree(candidates[position.place])
    sides = (candidates[position.place], 1 - share), (candidates[position.other], share)
    return [as_tree(x) | {"weight": x.weight * part} for places, part in sides for x in places]


def placed_study(study: Study, places: dict[str, Position]) -> Study:
    """With these forces, each with its position as its one candidate, in place of the open one."""
    force = study.open_force
    assert force is not None
    parts = [
        as_tree(force) | {"name": name, "at": {"one_of": [_weighted(force, position)]}}
        for name, position in places.items()
    ]
    forces, position = as_tree(study.forces), study.forces.index(force)
    changes: dict[str, Any] = {"forces": [*forces[:position], *parts, *forces[position + 1 :]]}
    if force.name not in places:
        total = {"name": force.name, "type": "load", "at": [{"force": name} for name in places]}
        changes["virtual_sensors"] = [*as_tree(study.virtual_sensors), total]
    return changed(study, changes)
