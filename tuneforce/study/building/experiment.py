"""From the `simulation` block to loads, noise and faults on a clock."""

import math
from collections.abc import Callable, Sequence
from typing import Any, get_args

from tuneforce.errors import InputError, within
from tuneforce.findings import Finding
from tuneforce.simulation.checks import check_load, correlation_matrix, sample_counts
from tuneforce.simulation.experiment import Experiment, NoiseSource
from tuneforce.simulation.loads import Term
from tuneforce.study.building.record import load_record
from tuneforce.study.building.simulated_faults import simulated_faults
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema.channels import Force, Sensor, SensorType
from tuneforce.study.schema.data import Data
from tuneforce.study.schema.loads import Ice, Load, Pulse, Ramp, Random, Recorded, Step
from tuneforce.study.schema.root import Study
from tuneforce.study.schema.simulation import Simulation

_Key = tuple[str | int, ...]


def build_experiment(
    study: Study,
    sample_rate_hz: float,
    substeps: int,
    first_frequency_hz: Callable[[], float | None],
) -> tuple[Experiment, list[Finding]]:
    """The experiment and its warnings. Its loads are the study's forces, then any further ones."""
    block = study.simulation
    assert block is not None
    findings: list[Finding] = []
    names = _force_names(study, block, findings)
    inputs = len(names) + (block.ambient.modes if block.ambient else 0)
    per_sample = substeps * inputs + len(study.sensors)
    with within("simulation", "duration_s"):
        length, lead_in = sample_counts(
            block.duration_s, block.lead_in_s, sample_rate_hz, per_sample
        )
    loads: dict[str, tuple[Term, ...]] = dict.fromkeys(names, ())
    for name, terms in block.loads.items():
        for number, load in enumerate(terms):
            key = ("simulation", "loads", name, number)
            if isinstance(load, Recorded):
                arguments = _samples(load, name, study, block, sample_rate_hz, key)
            else:
                arguments = _arguments(load, sample_rate_hz, first_frequency_hz, key)
            loads[name] += (_term(load, arguments, key),)
            findings += check_load(
                loads[name][-1], name, block.duration_s, sample_rate_hz, substeps
            )
    sources = _noise_sources(block, study.sensors, findings)
    sensors = tuple(sensor.name for sensor in study.sensors)
    faults, found = simulated_faults(study, length, sample_rate_hz)
    experiment = Experiment(
        sample_rate_hz, length, loads, sensors, sources, substeps, lead_in, faults, block.hold
    )
    return experiment, findings + found


def _force_names(study: Study, block: Simulation, findings: list[Finding]) -> list[str]:
    forces = [force.name for force in study.forces]
    channels = {s.name for s in study.sensors} | {s.name for s in study.virtual_sensors}
    further = [name for name in block.locations if name not in {*forces, *channels}]
    for name in block.loads:
        if name not in (*forces, *further):
            raise InputError(
                f"There is no force `{name}`. {suggestion(name, forces + further)} A force that "
                "the study leaves out needs a place under `simulation.locations`.",
                ("simulation", "loads", name),
            )
    for name in block.interface:
        key = ("simulation", "interface", name)
        if name not in forces:
            raise InputError(f"There is no force `{name}`. {suggestion(name, forces)}", key)
        if name in block.loads:
            raise InputError(f"`{name}` is a response, so it cannot have a load as well.", key)
    findings += [
        Finding(
            "unused_key",
            f"`simulation.locations` names {name}, which is no sensor of this study and has no "
            f"load, so it has no effect. {suggestion(name, [*forces, *channels])}",
        )
        for name in further
        if name not in block.loads
    ]
    return forces + [name for name in further if name in block.loads]


def _term(load: Load, arguments: dict[str, Any], key: _Key) -> Term:
    happens_once = isinstance(load, Step | Ramp | Recorded) or (
        isinstance(load, Pulse) and load.period_s is None
    )
    start_s = 0.0 if load.start_s is None and happens_once else load.start_s
    shape = "sampled" if isinstance(load, Recorded) else load.type
    return Term(shape, arguments, start_s, math.inf if load.end_s is None else load.end_s, key)


def _arguments(
    load: Load, sample_rate_hz: float, first_frequency_hz: Callable[[], float | None], key: _Key
) -> dict[str, Any]:
    arguments = {name: value for name, value in load if name not in ("type", "start_s", "end_s")}
    if isinstance(load, Random):
        arguments["band_hz"] = tuple(load.band_hz or (0.0, sample_rate_hz / 2))
    if isinstance(load, Ice) and load.frequency_hz is None:
        arguments["frequency_hz"] = first_frequency_hz()
        if arguments["frequency_hz"] is None:
            raise InputError("The structure has no elastic mode. State `frequency_hz`.", key)
    return arguments


def _samples(
    load: Recorded, name: str, study: Study, block: Simulation, sample_rate_hz: float, key: _Key
) -> dict[str, Any]:
    values, rate_hz = load.values, load.sample_rate_hz
    if values is None:
        column = load.column or name
        record = load_record(
            Data(file=load.file),
            {column: _true_quantity(study, block, name)},
            sample_rate_hz=rate_hz,
            free=True,
            key=key,
        )
        values, rate_hz = record.channels[column], record.sample_rate_hz
    return {"values": load.scale * values, "sample_rate_hz": rate_hz or sample_rate_hz}


def _true_quantity(study: Study, block: Simulation, name: str) -> str:
    if name in block.locations:
        return Force(name=name, at=block.locations[name]).quantity
    return next(force.quantity for force in study.forces if force.name == name)


def _noise_sources(
    block: Simulation, sensors: Sequence[Sensor], findings: list[Finding]
) -> tuple[NoiseSource, ...]:
    names, sources = [sensor.name for sensor in sensors], []
    for number, noise in enumerate(block.noise):
        chosen: list[str] = []
        for word in noise.sensors or names:
            found = [word] if word in names else [s.name for s in sensors if s.type == word]
            chosen += [name for name in found if name not in chosen]
            # No error, since a variant of the study may have left this sensor out.
            if not found and word not in get_args(SensorType):
                message = (
                    f"`simulation.noise` names {word}, which is no sensor of this study, so it "
                    f"gets no noise. {suggestion(word, names)}"
                )
                findings.append(Finding("unused_key", message))
        if not chosen:
            continue
        correlation = None
        if noise.correlation is not None:
            with within("simulation", "noise", number, "correlation"):
                correlation = correlation_matrix(noise.correlation, len(chosen))
        size = noise.share or noise.std or 0.0
        sources.append(NoiseSource(tuple(chosen), size, noise.std is None, correlation))
    return tuple(sources)
