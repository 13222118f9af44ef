"""The records of an identified structure, read and checked."""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.records.record import Record
from tuneforce.io.screening.faults import fault_findings, label_faults, without_superseded
from tuneforce.io.screening.runs import runs_of
from tuneforce.study.building.record import load_record
from tuneforce.study.schema.data import Data
from tuneforce.study.schema.root import Study
from tuneforce.systems.identification.identify import FEWEST_SAMPLES, MOST_STRETCHES, Calibration

KEY = ("structure", "calibration")
# Rounded time columns give rates that differ by less; it would shift no resonance noticeably.
_RATE_TOLERANCE = 1e-4


def check_rate(found_hz: float, calibration_hz: float, key: Sequence[str | int]) -> None:
    if not isclose(found_hz, calibration_hz, rel_tol=_RATE_TOLERANCE):
        raise InputError(
            f"This is sampled at {found_hz:.7g} Hz, the calibration at {calibration_hz:.7g} Hz. "
            "An identified model holds at one rate only: use `decimate` on the faster record, or "
            "calibrate at the rate at which you measure.",
            key,
        )


def read_calibrations(study: Study, entries: Sequence[Data]) -> list[Record]:
    """Each holds every sensor and virtual sensor, and those forces that act in it."""
    if not study.forces or not study.sensors:
        raise InputError(
            "An identified structure needs `forces` and `sensors`, named as the calibration's "
            "columns are. Add them.",
            KEY,
        )
    channels = {sensor.name: sensor.quantity for sensor in study.channels}
    forces = {force.name: force.quantity for force in study.forces}
    # With a single record or a single force, a missing column can only be a mistake.
    required, optional = (forces, {}) if 1 in (len(entries), len(forces)) else ({}, forces)
    records = []
    for position, entry in enumerate(entries):
        key = (*KEY, position)
        record = load_record(
            entry,
            required | channels,
            sample_rate_hz=study.sample_rate_hz,
            optional=optional,
            places={item.name: item.places for item in (*study.forces, *study.channels)},
            key=key,
        )
        records.append(_screened(record, tuple(channels), MOST_STRETCHES // len(entries)))
        check_rate(record.sample_rate_hz, records[0].sample_rate_hz, key)
        if dead := [name for name in record.dead if name in channels]:
            raise InputError(
                f"'{dead[0]}' is constant in this record, so it cannot be calibrated. Check its "
                "column, or remove this sensor or this record.",
                key,
            )
        if not any(_acts(name, record) for name in forces):
            raise InputError(
                f"No force acts in this record. It needs a column that varies for at least one of "
                f"{', '.join(forces)}; `columns` maps other names.",
                key,
            )
    for name in forces:
        if not any(_acts(name, record) for record in records):
            raise InputError(
                f"The force '{name}' acts in no calibration record. Add a record in which it is "
                "measured, or remove the force.",
                ("forces", name),
            )
    return records


def _screened(record: Record, names: tuple[str, ...], most_stretches: int) -> Record:
    """With the channels' spikes and dropouts as gaps, unless too little would be left.

    Identification drops a whole row for one gap. Clipped rows stay, since they hold the hits.
    """
    measured = record.columns(names)
    labels = label_faults(measured, ("spikes", "dropouts"))
    if not labels.any():
        return record
    cleaned = np.where(labels, np.nan, measured)
    starts, stops = runs_of(np.isfinite(cleaned.sum(axis=1)))
    usable = (stops - starts)[stops - starts >= FEWEST_SAMPLES]
    is_enough = len(usable) <= most_stretches and bool(2 * usable.sum() > len(measured))
    found = fault_findings(labels, measured, names, 1 / record.sample_rate_hz, is_enough)
    if not is_enough:
        # Reading has told of the dropouts.
        return replace(
            record, findings=(*record.findings, *(f for f in found if f.code == "spikes"))
        )
    channels = record.channels | dict(zip(names, cleaned.T, strict=True))
    findings = without_superseded([*record.findings, *found])
    return replace(record, channels=channels, findings=tuple(findings))


def _acts(force: str, record: Record) -> bool:
    return force in record.channels and force not in record.dead


def as_arrays(record: Record, forces: Sequence[str], channels: Sequence[str]) -> Calibration:
    idle = np.zeros(len(record.time_s))
    pushes = [record.channels[name] if _acts(name, record) else idle for name in forces]
    return np.column_stack(pushes), record.columns(tuple(channels))


def calibration_findings(records: Sequence[Record]) -> list[Finding]:
    """Those that matter here: identification is indifferent to offsets and to idle forces."""
    harmless = ("gravity_removed", "mean_removed", "dead_channel")
    return [
        Finding(
            found.code,
            f"Calibration {number}: {found.message}",
            found.channels,
            # They are no samples of the record that is estimated from.
            {key: value for key, value in found.numbers.items() if key != "left_out"},
            found.level,
        )
        for number, record in enumerate(records, start=1)
        for found in record.findings
        if found.code not in harmless
    ]
