"""From a study and its structure to a system that holds every value the study states."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.structures.locations import DERIVATIVES, Channel
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.modes import Eigensolution, choose_mode_count
from tuneforce.structures.reduction import reduce
from tuneforce.study.building.candidates import calibrated_name
from tuneforce.study.building.faults import stated_faults
from tuneforce.study.building.physical_values import value_components
from tuneforce.study.building.structure import channels_of, loads_of
from tuneforce.study.building.tuning import stated_estimator
from tuneforce.study.context import AnyStructure
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema.channels import Harmonics
from tuneforce.study.schema.correction import Correction
from tuneforce.study.schema.own import Own
from tuneforce.study.schema.root import Study
from tuneforce.systems.components.base import Component
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.components.noise import noise_mixing
from tuneforce.systems.components.priors import PRIORS
from tuneforce.systems.components.rotor import RotorHarmonics
from tuneforce.systems.components.smooth_hold import SmoothHold
from tuneforce.systems.making import make_system
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import Force, System
from tuneforce.systems.variations import as_causal

if TYPE_CHECKING:
    from tuneforce.study.building.identified import IdentifiedStructure


def reduced_structure(
    study: Study, structure: AnyStructure, sample_rate_hz: float, more_modes: int = 0
) -> ModalModel | Plant:
    """The structure between the study's forces, and its sensors followed by its virtual sensors."""
    if not isinstance(structure, Eigensolution):
        return _identified(study, structure)
    return reduce(
        structure,
        loads_of(study.forces),
        channels_of(study.sensors) + channels_of(study.virtual_sensors, ("virtual_sensors",)),
        kept_modes(study, structure, sample_rate_hz)[0] + more_modes,
        joints=study.has_joint_vectors,
    )


def _identified(study: Study, structure: "IdentifiedStructure") -> Plant:
    """A `load` is no channel of the calibration, but the sum of some forces."""
    names = [each.name for each in study.channels if each.type != "load"]
    plant = structure.plant([calibrated_name(force) for force in study.forces], names)
    for total in (each for each in study.channels if each.type == "load"):
        weights = {place.force: place.weight for place in total.at or ()}
        plant, names = plant.with_static_channels(0 * plant.observation[:1]), [*names, total.name]
        plant.feedthrough[-1] = [weights.get(force.name, 0.0) for force in study.forces]
    plant = plant.of_channels(np.array([names.index(each.name) for each in study.channels]))
    return replace(plant, derivatives=tuple(DERIVATIVES[each.type] for each in study.channels))


def with_further_channels(
    system: System, study: Study, structure: AnyStructure, channels: Sequence[Channel]
) -> System:
    """With these after its virtual sensors, on the basis that it has."""
    if not channels:
        return system
    assert isinstance(structure, Eigensolution)
    model, listed = system.modal_model, channels_of(study.channels)
    wider = reduce(
        structure,
        loads_of(study.forces),
        listed,
        model.mode_count,
        riders=channels,
        joints=study.has_joint_vectors,
    )
    model = model.with_channels_of(wider.of_channels(len(listed) + np.arange(len(channels))))
    names = (*system.virtual_sensors, *(channel.name for channel in channels))
    return replace(system, structure=model, virtual_sensors=names)


def kept_modes(
    study: Study, structure: Eigensolution, sample_rate_hz: float | None
) -> tuple[int, tuple[Finding, ...]]:
    """How many modes the study keeps, and the warnings about its structure."""
    return choose_mode_count(structure, getattr(study.structure, "modes", None), sample_rate_hz)


def build_system(study: Study, structure: AnyStructure, sample_rate_hz: float) -> System:
    """What the study leaves out stays left out. No record is read."""
    forces = [
        Force(force.name, [_prior(term) for term in force.prior or ()], force.known)
        for force in study.forces
    ]
    system = make_system(
        reduced_structure(study, structure, sample_rate_hz),
        1 / sample_rate_hz,
        forces,
        [sensor.name for sensor in study.sensors],
        [sensor.name for sensor in study.virtual_sensors],
        study.hold,
        [
            *([] if study.hold_smoothing is None else [_smooth_hold(study)]),
            *stated_faults(study, isinstance(structure, Eigensolution)),
            *(_harmonics(force.name, force.harmonics) for force in study.forces if force.harmonics),
            *value_components(study),
            *(own.instance(Component) for own in study.components),
        ],
    )
    estimator = stated_estimator(study.estimator)
    system = estimator.blank().installed(system if estimator.smooth else as_causal(system))
    values = _stated_values(study) | {f"estimator.{k}": v for k, v in estimator.stated().items()}
    if system.has_matrices:
        values |= correction_values(study.structure.correction, system.modal_model)
    values = {path: value for path, value in values.items() if value is not None}
    for path, value in values.items():
        if path not in system.layout:
            raise InputError(
                "No sensor states the error that this key describes. Remove it.", path.split(".")
            )
        shape = system.layout.find(path)[0].shape
        if np.shape(value) not in ((), shape) or np.isinf(value).any():
            raise InputError(
                f"Expected finite numbers in the shape {shape} for this model, but found the "
                f"shape {np.shape(value)}. Give that many, or leave the key out.",
                path.split("."),
            )
    return system.with_values(values)


def _smooth_hold(study: Study) -> SmoothHold:
    if study.hold != "first" or study.structure.type == "identified":
        raise InputError(
            "This corrects the first-order hold of a modelled structure. Remove it.",
            ("hold_smoothing",),
        )
    return SmoothHold(study.hold_smoothing)


def _harmonics(force: str, block: Harmonics) -> RotorHarmonics:
    return RotorHarmonics(force, **{key: value for key, value in block if key != "speed"})


def _prior(term: Any) -> ForcePrior:
    if isinstance(term, Own):
        return term.instance(ForcePrior)
    return PRIORS[term.type]().filled({key: value for key, value in term if key != "type"})


def _stated_values(study: Study) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for sensor in study.sensors:
        values[f"sensors.{sensor.name}.noise_std"] = sensor.noise_std
        values[f"sensors.{sensor.name}.gain"] = sensor.gain
        if study.structure.type == "identified":
            values[f"sensors.{sensor.name}.drift_std"] = sensor.drift_std
    values |= {f"ambient.{key}": value for key, value in study.ambient or () if key != "modes"}
    values |= {
        f"noise.{key}": value for key, value in study.noise if key not in ("correlation", "hum")
    }
    if study.noise.correlation is not None:
        values["noise.mixing"] = _mixing(study.noise.correlation, len(study.sensors))
    return values


def _mixing(correlation: np.ndarray, count: int) -> np.ndarray:
    key = ("noise", "correlation")
    if correlation.ndim == 0:
        correlation = np.where(np.eye(count), 1.0, correlation)
    if len(correlation) != count:
        raise InputError(
            f"The matrix has {len(correlation)} rows, but there are {count} sensors. "
            "Give one row and one column for each.",
            key,
        )
    try:
        return noise_mixing(correlation)
    except np.linalg.LinAlgError:
        raise InputError(
            "No noise can have these correlations: the matrix is not positive definite. "
            "Move them towards 0.",
            key,
        ) from None


def correction_values(correction: Correction, model: ModalModel) -> dict[str, Any]:
    """A stated correction as values of a system, by path."""
    values = {}
    labels = {"point_mass_factors": model.mass_names, "clamp_flexibility": model.clamp_names}
    labels["pin_restraint"] = model.pin_names
    for key, value in correction:
        if key == "values":
            continue
        if isinstance(value, dict):
            names = labels.get(key, model.part_names)
            kind = {"point_mass_factors": "point mass at node", "clamp_flexibility": "clamp"}
            kind["pin_restraint"] = "pin"
            for name in value.keys() - set(names):
                raise InputError(
                    f"The structure has no {kind.get(key, 'member, group or part')} '{name}'. "
                    + (suggestion(name, names) or "Name some under `parts`." * (key not in kind)),
                    ("structure", "correction", key, name),
                )
            value = np.array([value.get(name, np.nan) for name in names])
        if value is not None:
            values[f"structure.correction.{key}"] = value
    return values
