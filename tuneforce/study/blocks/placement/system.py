"""The study's system and record with every candidate as a sensor."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.placement.candidates import (
    Readings,
    candidate_noise,
    simulated_response,
    with_candidates,
    with_noise,
)
from tuneforce.simulation.acquisition import screened
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.reduction import reduce
from tuneforce.study.blocks.placement.candidates import KEY, Option
from tuneforce.study.building.problem import prepare
from tuneforce.study.building.simulated_faults import screened_codes
from tuneforce.study.building.simulation import build_truth
from tuneforce.study.building.structure import channels_of, loads_of
from tuneforce.study.context import Problem
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.root import Study
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System

_OTHER_BLOCKS = (
    "variants",
    "sweep",
    "fatigue",
    "export",
    "envelope",
    "equivalent_loads",
    "learned",
    "robustness",
    KEY,
)


def with_sensors(study: Study, options: Sequence[Option], **changes: Any) -> Study:
    """The study with every candidate as a sensor, and nothing to do but estimate."""
    plain = dict.fromkeys((*_OTHER_BLOCKS, "noise.correlation", "tuning"))
    return changed(study, plain | {"sensors": [option.sensor for option in options]} | changes)


def _structure(problem: Problem, own: System, options: Sequence[Option]) -> ModalModel | Plant:
    """The basis stays that of the study's own sensors, in which its correction is stated."""
    study, structure = problem.study, problem.structure
    names = [option.name for option in options] + list(own.virtual_sensors)
    if not study.sensors:
        return own.structure
    if not isinstance(structure, Eigensolution):
        return structure.plant([force.name for force in own.forces], names)
    riders = [option.sensor for option in options[len(study.sensors) :]]
    loads, count = loads_of(study.forces), len(problem.frequencies_hz)
    model = reduce(
        structure,
        loads,
        channels_of(study.channels),
        count,
        riders=channels_of(riders),
        joints=study.has_joint_vectors,
    )
    order = [sensor.name for sensor in (*study.channels, *riders)]
    return model.of_channels(np.array([order.index(name) for name in names]))


def candidate_system(
    problem: Problem,
    own: System | None,
    options: Sequence[Option],
    signals: Signals | None = None,
) -> tuple[System, Readings | None]:
    """From the system of the study's `own` sensors, and their tuned signals.

    Readings are over the gains, and NaN where none were taken or where they are spoilt.
    """
    study, record = problem.study, problem.record
    types = {option.name: option.sensor.type for option in options}
    own = own or prepare(with_sensors(study, options), like=problem).system
    if own is None:
        raise InputError("Placement needs an unknown force. Add `forces`, or `ambient`.", (KEY,))
    structure, readings, simulated = _structure(problem, own, options), None, None
    gains, rows = np.ones(len(types)), [list(types).index(name) for name in own.sensors]
    gains[rows] = own.numbers([f"sensors.{name}.gain" for name in own.sensors])
    if record and study.simulation:
        truth = build_truth(with_sensors(study, options), replace(own, structure=structure))
        clean, simulated = simulated_response(truth.model, truth.experiment, study.seed)
        simulated = simulated / np.outer(gains, gains)
    common, stated = study.noise.correlation, [option.noise_std for option in options]
    correlation = None if common is None or common.ndim else float(common)
    noise_cov = candidate_noise(own, types, stated, correlation, simulated)
    if signals is not None and simulated is not None:
        readings = with_noise(clean / gains, noise_cov, study.seed)
        if acquisition := truth.experiment.acquisition(study.seed):
            logged = acquisition.logged(readings * gains)
            readings = screened(logged, acquisition, screened_codes(study)) / gains
    elif signals is not None:
        readings = np.full((len(signals), len(types)), np.nan)
        readings[:, rows] = signals.aligned(()).measurements / gains[rows]
    return with_candidates(own, structure, types, noise_cov), readings
