"""A study as the case that a Monte Carlo study perturbs, and rebuilt for other numbers in it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from tuneforce.robustness.modal import rediagonalised
from tuneforce.robustness.sampling import Case, scaled
from tuneforce.robustness.trials import ToSimulate
from tuneforce.robustness.uncertainty import Side
from tuneforce.structures.damping import Damping, ModalDamping
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.reduction import ASSUMED_DAMPING_RATIO
from tuneforce.structures.structure import Structure
from tuneforce.study.building.problem import full_structure
from tuneforce.study.building.simulation import Truth, build_truth
from tuneforce.study.building.system import build_system
from tuneforce.study.document.loading import changed
from tuneforce.study.document.portable import PortableStudy
from tuneforce.study.schema.root import Study
from tuneforce.systems.correction import correction_slots
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels


def damping_of(structure: Structure | None) -> tuple[Damping, ...]:
    return (structure.damping if structure else ()) or (ModalDamping((ASSUMED_DAMPING_RATIO,)),)


def with_correction_built_in(system: System, untuned: bool) -> System:
    """The model that the filter really uses is the one to perturb. What was held stays held."""
    model = system.structure
    if not isinstance(model, ModalModel):
        return system
    slots, stated = correction_slots(model), system.stated()
    neutral = {
        slot.path: np.where(np.isnan(stated[slot.path]), np.nan, slot.default or 0.0)
        for slot in slots
        if slot.path in stated
    }
    if not neutral:
        return system
    model = scaled(model, {slot.path: system.value(slot.path) for slot in slots})
    if untuned:
        model = rediagonalised(model, model, ())
    return replace(system.with_values(neutral), structure=model)


def with_true_changes(study: Study, changes: Mapping[str, Any]) -> Study:
    assert study.simulation is not None
    stated = {path: x for path, x in study.simulation.changes.items() if path not in changes}
    return changed(study, {"simulation.changes": stated | dict(changes)})


def simulated_world(truth: Truth, system: System, seed: int) -> ToSimulate:
    """The study's own record, before it is simulated."""
    experiment = truth.experiment
    columns = {name: column for column, name in enumerate((*experiment.loads, *truth.channels))}
    return ToSimulate(
        jax.tree.map(np.asarray, truth.model),
        experiment.excitation(seed),
        experiment.noise(seed),
        outputs=tuple(columns[name] for name in system.outputs),
        known=tuple(columns[force.name] for force in system.forces if force.known),
    )


@dataclass(frozen=True)
class Rebuilder:
    """Builds only the side that the numbers belong to. `source` states the filter's values."""

    source: PortableStudy
    case: Case
    side: Side
    untuned: bool

    def __call__(self, values: Mapping[str, float]) -> Case:
        true = {path: value for path, value in values.items() if self._is_true(path)}
        assumed = {path: value for path, value in values.items() if path not in true}
        case = self._with_truth(self.case, true) if true else self.case
        return self._with_filter(case, assumed) if assumed else case

    def _is_true(self, path: str) -> bool:
        physical = path.startswith("structure.") or ".at." in path
        return path.startswith("simulation.") or (physical and self.side == "truth")

    def _with_truth(self, case: Case, values: Mapping[str, float]) -> Case:
        study = self.source.study
        structural = {path: x for path, x in values.items() if path.startswith("structure.")}
        own: dict[str, Any] = {
            path: x for path, x in values.items() if path.startswith("simulation.")
        }
        if places := {p: x for p, x in values.items() if p not in structural and p not in own}:
            own = {"simulation.locations": _true_places(study, places)} | own
        study = changed(study, own) if own else study
        study = with_true_changes(study, structural) if structural else study
        truth = build_truth(study, case.system)
        return replace(
            case,
            world=simulated_world(truth, case.system, study.seed),
            experiment=truth.experiment,
            damping=damping_of(truth.structure) if self.side == "truth" else case.damping,
        )

    def _with_filter(self, case: Case, values: Mapping[str, float]) -> Case:
        study, nominal = changed(self.source.study, values), case.system
        structure = full_structure(study)
        system = build_system(study, structure, 1 / float(nominal.step_s))
        if system.sensors != nominal.sensors:
            system = with_channels(system, nominal.sensors, nominal.virtual_sensors)
        system = replace(system, envelope=nominal.envelope)
        if self.side == "model" and isinstance(structure, Eigensolution):
            system = with_correction_built_in(system, self.untuned)
            case = replace(case, damping=damping_of(structure.structure))
        return replace(case, system=system)


def _true_places(study: Study, values: Mapping[str, float]) -> dict[str, Any]:
    """A force or sensor that moves in the truth alone is listed under `simulation.locations`."""
    assert study.simulation is not None
    moved, places = changed(study, values), dict(study.simulation.locations)
    for key in ("forces", "sensors", "virtual_sensors"):
        for before, after in zip(getattr(study, key), getattr(moved, key), strict=True):
            if before.at != after.at:
                places[after.name] = after.at
    return places
