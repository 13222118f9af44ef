"""The true structure of a simulated study, and the record that it gives."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.records.record import Record
from tuneforce.simulation.checks import check_load
from tuneforce.simulation.experiment import Experiment
from tuneforce.simulation.truth import Truth, bare_system, true_model, with_ambient_load, with_gains
from tuneforce.structures.locations import Channel, Load
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.modes import DEFAULT_MODE_LIMIT, Eigensolution, choose_mode_count
from tuneforce.structures.reduction import reduce
from tuneforce.study.building.experiment import build_experiment
from tuneforce.study.building.structure import build_structure, channels_of, loads_of, location
from tuneforce.study.building.system import correction_values
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.root import Study
from tuneforce.study.schema.simulation import Simulation
from tuneforce.study.schema.structure import Modelled
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System


def simulate_record(study: Study, system: System) -> Record:
    """The sensors and known forces as channels, and the truth of all else as references."""
    truth = build_truth(study, system)
    experiment = truth.experiment
    channels, true = truth.simulate(study.seed)
    _require_response(channels)
    known = {force.name: true[force.name] for force in study.forces if force.known}
    return Record(
        time_s=np.arange(experiment.length) / experiment.sample_rate_hz,
        sample_rate_hz=experiment.sample_rate_hz,
        channels=channels | known,
        references={name: true[name] for name in system.outputs if true[name].any()},
        findings=truth.findings,
    )


def build_truth(study: Study, system: System) -> Truth:
    """Nothing that a run learns enters the truth, so the resolved study gives the same record."""
    block, sample_rate_hz = study.simulation, study.sample_rate_hz or 1 / float(system.step_s)
    assert block is not None
    true = true_study(study)
    model: ModalModel | Plant
    if isinstance(true.structure, Modelled):
        try:
            solution = Eigensolution(build_structure(true.structure))
            count = _mode_count(true.structure, solution, system, sample_rate_hz)
        except InputError as error:
            raise _about_the_truth(error, block) from None
        experiment, findings = build_experiment(
            study, sample_rate_hz, block.substeps, lambda: _first_frequency_hz(solution)
        )
        model, structure = _reduced(true, block, experiment, solution, count), solution.structure
    else:
        _require_plain(block)
        experiment, findings = build_experiment(study, sample_rate_hz, 1, lambda: None)
        model, structure = system.structure, None
    names = [*experiment.sensors, *(sensor.name for sensor in study.virtual_sensors)]
    model = with_gains(model, [sensor.gain or 1.0 for sensor in true.sensors])
    truth = Truth(experiment, model, (*names, *block.interface), structure, tuple(findings))
    return _with_ambient_load(truth, block)


def _with_ambient_load(truth: Truth, block: Simulation) -> Truth:
    if (load := block.ambient) is None:
        return truth
    rate_hz = truth.experiment.sample_rate_hz
    lower_hz, upper_hz = load.band_hz or (0.0, rate_hz / 2)
    key = "simulation", "ambient"
    truth = with_ambient_load(truth, [load.std] * load.modes, (lower_hz, upper_hz), key)
    *_, (term,) = truth.experiment.loads.values()
    found = check_load(term, "the modes", block.duration_s, rate_hz, block.substeps)
    return replace(truth, findings=(*truth.findings, *found))


def true_study(study: Study) -> Study:
    """The study with the true structure and the true gains."""
    block = study.simulation
    assert block is not None
    start: dict[str, Any] = {"structure.correction": None, "structure.modes": None}
    if block.structure is not None:
        start = {"structure": block.structure}
        # An identified structure's forces and sensors have no place but their true one.
        for key in ("forces", "sensors", "virtual_sensors"):
            placeless = (item.name for item in getattr(study, key) if item.at is None)
            start |= {f"{key}.{name}.at": block.locations.get(name) for name in placeless}
    start["sensors.*.gain"] = None
    try:
        return changed(changed(study, start), block.changes)
    except InputError as error:
        raise _about_the_truth(error, block) from None


def _about_the_truth(error: InputError, block: Simulation) -> InputError:
    if block.changes or block.structure is None:
        return InputError(f"In the true structure: {error}", ("simulation", "changes"))
    return InputError(str(error), ("simulation", *(error.key or ("structure",))))


def _mode_count(
    block: Modelled, solution: Eigensolution, system: System, sample_rate_hz: float
) -> int:
    """Unless stated, all modes that the record could hold, and no fewer than the filter's."""
    count, _ = choose_mode_count(solution, block.modes, sample_rate_hz)
    return max(count, len(system.structure.eigenvalues)) if block.modes is None else count


def _first_frequency_hz(solution: Eigensolution) -> float | None:
    frequencies_hz = solution.lowest(DEFAULT_MODE_LIMIT).frequencies_hz
    return next((float(frequency) for frequency in frequencies_hz if frequency > 0), None)


def _reduced(
    true: Study, block: Simulation, experiment: Experiment, solution: Eigensolution, count: int
) -> ModalModel:
    forces = {force.name: force for force in true.forces}
    acting = [name for name, terms in experiment.loads.items() if terms]
    moved = {
        name: (location(at), ("simulation", "locations", name))
        for name, at in block.locations.items()
    }
    loads = [Load(*moved[n]) if n in moved else loads_of([forces[n]])[0] for n in acting]
    channels = [
        Channel(item.type, *moved[item.name], feels_gravity=key == ("sensors",))
        if item.name in moved
        else channels_of([item], key)[0]
        for key in (("sensors",), ("virtual_sensors",))
        for item in getattr(true, key[0])
    ]
    channels += [
        Channel(motion.type, location(motion.at), ("simulation", "interface", name, "at"))
        for name, motion in block.interface.items()
    ]
    correction = true.structure.correction
    by_part = any(isinstance(value, dict) for _, value in correction)
    model = reduce(solution, loads, channels, count, parts=by_part, joints=true.has_joint_vectors)
    # A force that does not act needs no place on the true structure, but keeps its column.
    spread = np.eye(len(experiment.loads))[[name in acting for name in experiment.loads]]
    model = replace(model, loads=model.loads @ spread, feedthrough=model.feedthrough @ spread)
    try:
        if not (values := correction_values(correction, model)):
            return model
        bare = bare_system(model).with_values(values)
    except InputError as error:
        raise _about_the_truth(error, block) from None
    return cast(ModalModel, true_model(bare))


def _require_plain(block: Simulation) -> None:
    for key in ("locations", "interface", "ambient"):
        if getattr(block, key):
            raise InputError(
                "An identified structure knows only the places of its calibration. Remove this, "
                "or describe the true structure under `simulation.structure`.",
                ("simulation", key),
            )


def _varies(values: np.ndarray) -> bool:
    return bool(np.nanmax(values) > np.nanmin(values))


def _require_response(channels: dict[str, np.ndarray]) -> None:
    if silent := [name for name, values in channels.items() if not _varies(values)]:
        raise InputError(
            f"Nothing reaches {', '.join(silent[:5])} in this simulation, which then reads a "
            "constant. Add a load that moves it, give it noise with a `std`, or remove it.",
            ("simulation", "loads"),
        )
