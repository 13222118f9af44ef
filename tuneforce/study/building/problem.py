"""From a study to its structure, its system and its record."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.records.record import Record
from tuneforce.progress import Progress, silent
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.reduction import ASSUMED_DAMPING_RATIO
from tuneforce.structures.resolution import coarseness_findings
from tuneforce.study.building.candidates import with_rules_spelled_out
from tuneforce.study.building.physical_values import named_values, varied_structure
from tuneforce.study.building.record import load_record
from tuneforce.study.building.structure import (
    channel_findings,
    reading_findings,
    tilting_sensors,
)
from tuneforce.study.building.system import build_system, kept_modes
from tuneforce.study.building.tuning import build_estimator
from tuneforce.study.context import AnyStructure, Problem
from tuneforce.study.document.tree import as_tree, same
from tuneforce.study.schema.identified import Identified
from tuneforce.study.schema.root import Study
from tuneforce.study.storage.resolving import stored_envelope
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels, with_strength_of

# Where nothing gives a sample rate, the highest kept mode gets this many samples per cycle.
_SAMPLES_PER_CYCLE = 4
# Without a sample rate, the mesh is judged by so many of the lowest modes.
_MODES_OF_INTEREST = 6


def prepare(
    study: Study,
    progress: Progress = silent,
    like: Problem | None = None,
    structure: "AnyStructure | None" = None,
) -> Problem:
    """Build a study into numbers.

    Where `like` has the same structure or the same record, it is not built again. So a variant
    with fewer sensors also sees the very same simulated noise.
    """
    if like is not None and _shares_structure(study, like.study):
        structure = like.structure
    elif structure is None:
        structure = full_structure(study, progress)
    study, record = with_rules_spelled_out(study, structure), None
    if like is not None and like.record is not None and _shares_record(study, like.study):
        record = _cut_to(like.record, study)
    elif study.data is not None:
        progress("reading the record")
        record = measured_record(study, structure)

    sample_rate_hz = record.sample_rate_hz if record else _stated_rate_hz(study, structure)
    frequencies_hz, findings = _describe(study, structure, sample_rate_hz)
    system = None
    if study.sensors and (study.forces or study.ambient or study.has_record):
        if sample_rate_hz is None:
            sample_rate_hz = float(f"{_SAMPLES_PER_CYCLE * max(frequencies_hz.max(), 1):.2g}")
            message = (
                f"The study has no record and no `sample_rate_hz`, so {sample_rate_hz:g} Hz is "
                "assumed, which is fast enough for every mode. State the rate at which you will "
                "measure, to have it checked."
            )
            findings.append(Finding("assumed", message))
        system = build_system(study, structure, sample_rate_hz)
        if isinstance(structure, Eigensolution):
            findings += channel_findings(study, structure.structure)
        if record is None and study.simulation is not None:
            from tuneforce.study.building.simulation import simulate_record

            progress("simulating the record")
            record = simulate_record(study, system)
        if record is not None:
            system = _fitted_to(system, record)
            findings += record.findings
            findings += reading_findings(study, record) if study.data else []
        system = with_strength_of(system, stored_envelope(study.learned, system))
    return Problem(
        study,
        build_estimator(study.estimator),
        structure,
        frequencies_hz,
        system,
        record,
        tuple(findings),
    )


def full_structure(study: Study, progress: Progress = silent) -> AnyStructure:
    """The model as given, or the one that the calibration yields."""
    if isinstance(study.structure, Identified):
        from tuneforce.study.building.identified import identify_structure

        return identify_structure(study, progress)
    progress("building the structure")
    return Eigensolution(varied_structure(study))


def _stated_rate_hz(study: Study, structure: AnyStructure) -> float | None:
    if isinstance(structure, Eigensolution):
        return study.sample_rate_hz
    return study.sample_rate_hz or structure.sample_rate_hz


def _describe(
    study: Study, structure: AnyStructure, sample_rate_hz: float | None
) -> tuple[np.ndarray, list[Finding]]:
    """The kept frequencies, and the warnings about the structure."""
    if not isinstance(structure, Eigensolution):
        return np.asarray(structure.frequencies_hz), list(structure.findings)
    count, findings = kept_modes(study, structure, sample_rate_hz)
    if study.sensors and (study.forces or study.has_record) and not structure.structure.damping:
        findings += (
            Finding(
                "assumed",
                f"The structure states no damping, so {ASSUMED_DAMPING_RATIO:.0%} of critical is "
                "assumed in every mode. If you know it, add `damping: {type: modal, ratio: ...}`.",
            ),
        )
    frequencies_hz = structure.lowest(count).frequencies_hz
    if mesh := structure.structure.mesh:
        findings += tuple(coarseness_findings(mesh, _of_interest(frequencies_hz, sample_rate_hz)))
    return frequencies_hz, list(findings)


def _of_interest(frequencies_hz: np.ndarray, sample_rate_hz: float | None) -> np.ndarray:
    if sample_rate_hz is None:
        return frequencies_hz[:_MODES_OF_INTEREST]
    return frequencies_hz[frequencies_hz <= sample_rate_hz / 2]


def measured_record(study: Study, structure: AnyStructure) -> Record:
    record = record_reader(study, structure)(study.data)
    return record if isinstance(structure, Eigensolution) else structure.aligned(record, study)


def record_reader(study: Study, structure: AnyStructure) -> Callable[..., Record]:
    """Reads a `data` block as this study needs it. It holds no model, and so can travel."""
    known = {force.name: force.quantity for force in study.forces if force.known}
    known |= {study.speed: "angular_velocity"} if study.speed else {}
    return partial(
        load_record,
        quantities={sensor.name: sensor.quantity for sensor in study.sensors} | known,
        sample_rate_hz=study.sample_rate_hz,
        references=study.estimated_quantities,
        places={
            x.name: x.places for x in (*study.forces, *study.channels) if x is not study.open_force
        },
        free=isinstance(structure, Eigensolution) and structure.lowest(1).rigid_count > 0,
        tilting=tilting_sensors(study, structure),
        responses=[sensor.name for sensor in study.sensors],
        speed=study.speed,
    )


def _fitted_to(system: System, record: Record) -> System:
    """The system without the record's dead sensors."""
    for force in system.forces:
        if force.known and np.isnan(record.channels[force.name]).any():
            raise InputError(
                "A known force must have a value at every sample, and this one has gaps. Fill "
                "them, or choose a `window_s` without any.",
                ("forces", force.name, "known"),
            )
    alive = [name for name in system.sensors if name not in record.dead]
    if not alive:
        raise InputError("Every sensor is constant, so the record shows no response.", ("data",))
    if len(alive) == len(system.sensors):
        return system
    return with_channels(system, alive, system.virtual_sensors)


def _physical(study: Study) -> dict[str, Any]:
    """The structure without the keys that only say how the estimator treats it."""
    return as_tree(study.structure) | dict.fromkeys(
        ("modes", "update", "correction", "joint_vectors")
    )


def _shares_structure(study: Study, other: Study) -> bool:
    if not same(_physical(study), _physical(other)) or named_values(study) != named_values(other):
        return False
    return not isinstance(study.structure, Identified) or _has_channels_of(other, study)


def _shares_record(study: Study, other: Study) -> bool:
    keys = ["data", "sample_rate_hz", *(["simulation", "seed"] if study.simulation else [])]
    return (
        all(same(as_tree(getattr(study, key)), as_tree(getattr(other, key))) for key in keys)
        and same(_physical(study), _physical(other))
        and _has_channels_of(other, study)
    )


def _has_channels_of(study: Study, other: Study) -> bool:
    """Whether the other study has the same forces, and no sensor that this one lacks."""

    def places(items: list[Any]) -> dict[str, Any]:
        keys = ("type", "at", "known")
        return {item.name: [as_tree(getattr(item, key, None)) for key in keys] for item in items}

    return places(study.forces) == places(other.forces) and all(
        places(getattr(other, key)).items() <= places(getattr(study, key)).items()
        for key in ("sensors", "virtual_sensors")
    )


def _cut_to(record: Record, study: Study) -> Record:
    outputs = study.estimated_quantities
    references = {name: history for name, history in record.references.items() if name in outputs}
    return replace(record, references=references)
