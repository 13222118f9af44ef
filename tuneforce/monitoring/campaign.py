"""Running many records, on any number of processes and in as many sittings as it takes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tuneforce.compilation import in_float64
from tuneforce.errors import ComputationError, InputError
from tuneforce.findings import FAULT_CODES, Finding
from tuneforce.monitoring import totals
from tuneforce.monitoring.assessment import Assessor, Counting
from tuneforce.monitoring.baseline import paths_of_record
from tuneforce.monitoring.refit import Refit
from tuneforce.monitoring.trends import frequency_findings, sensor_findings
from tuneforce.parallel.execution import Chunk, Execution
from tuneforce.parallel.storage import Arrays
from tuneforce.systems.signals import Signals, make_signals
from tuneforce.tuning.outcome import Tuned
from tuneforce.uncertainty.bands import bands

OK = "ok"
# Samples in all the records.
_WORTH_OPTIMISING = 3_000_000
# From whatever names a record to its signals, what reading found, and its times.
Reader = Callable[[Any], tuple[Signals, Sequence[Finding], np.ndarray]]


@dataclass(frozen=True)
class Campaign:
    """The outcome of `monitor`.

    Attributes:
        table: Columns with one row for each record: `file`, `status`, its figures and `findings`.
        damage: By output, Miner's sum of all sound records end to end.
        equivalent_loads: The same for the damage-equivalent loads, one for each slope.
        duration_s: Of the sound records.
        histories: By record, a function that gives its estimates as columns, if they were kept.
    """

    table: dict[str, Any]
    damage: dict[str, float]
    equivalent_loads: dict[str, np.ndarray]
    duration_s: float
    findings: list[Finding]
    histories: dict[str, Callable[[], dict[str, np.ndarray]]]


@dataclass(frozen=True)
class _Work:
    read: Reader
    assess: Assessor

    @in_float64
    def __call__(self, source: Any) -> Arrays:
        try:
            signals, findings, time_s = self.read(source)
            arrays = self.assess(signals, findings)
        except (InputError, ComputationError) as error:
            return {"status": np.array(" ".join(str(error).split()))}
        times = {"history/time": time_s} if self.assess.histories else {}
        return {"status": np.array(OK), **times, **arrays}


@in_float64
def monitor(
    tuned: Tuned,
    records: Mapping[str, Chunk],
    read: Reader,
    *,
    per_record: Collection[str] | None = None,
    reported: Sequence[str] | None = None,
    counting: Counting = Counting(),  # noqa: B008
    faults: Collection[str] = FAULT_CODES,
    holds_model: bool = False,
    histories: bool = False,
    execution: Execution = Execution(),  # noqa: B008
) -> Campaign:
    """Estimate many records with one tuned system, and add up their cycles.

    Args:
        tuned: From `tune`, and best from `pooled`.
        records: By name and in the order of time. Each chunk's task is what `read` takes.
        read: It may raise an `InputError`, which becomes that record's status.
        per_record: The paths to fit to each record. By default, the learned loads and noise.
        reported: The outputs whose statistics are wanted. By default, all.
        counting: The cycles to count.
        faults: The codes of the faults to screen each record for.
        holds_model: Each record's natural frequencies are reported, but its estimate ignores them.
        histories: Whether to keep the estimates, with their whole bands.
        execution: Where the records run, and where finished ones are kept.
    """
    paths = paths_of_record(tuned) if per_record is None else per_record
    refit = Refit.of(tuned.system, tuned.signals, paths)
    assess = Assessor(
        replace(tuned, signals=make_signals(np.zeros((1, 1))), left_out=None),
        replace(refit, optimise=len(records) * refit.length > _WORTH_OPTIMISING),
        tuned.system.outputs if reported is None else reported,
        bands(tuned, tuned.signals).allowance,
        counting,
        faults,
        holds_model,
        histories,
    )
    chunks, drops = list(records.values()), "history/" if execution.folder else None
    found = dict(
        zip(records, execution.run("Records", _Work(read, assess), chunks, drops), strict=True)
    )
    sound = {name: arrays for name, arrays in found.items() if arrays["status"] == OK}
    if not sound:
        name, arrays = next(iter(found.items()))
        raise InputError(f"No record could be estimated. {name}: {arrays['status']}")
    table, each = _table(found, counting), list(sound.values())

    def history_of(name: str) -> Callable[[], dict[str, np.ndarray]]:
        return lambda: _under("history/", execution.stored(records[name]) or sound[name])

    return Campaign(
        table,
        {name: totals.total_damage(each, name, x) for name, x in counting.details.items()},
        {name: totals.total_equivalent(each, name, counting) for name in counting.equivalent},
        float(np.nansum(table["duration_s"])),
        sensor_findings(list(sound), [arrays["failed"].tolist() for arrays in each])
        + frequency_findings(table),
        {name: history_of(name) for name in sound if histories},
    )


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {key.removeprefix(prefix): x for key, x in arrays.items() if key.startswith(prefix)}


def _row(arrays: Arrays, counting: Counting) -> dict[str, Any]:
    if arrays["status"] != OK:
        return {}
    row: dict[str, Any] = _under("figure/", arrays)
    for name in counting.equivalent:
        loads = zip(counting.slopes, totals.record_equivalent(arrays, name, counting), strict=True)
        row |= {f"{name}_equivalent_{slope:g}": load for slope, load in loads}
    for name, detail in counting.details.items():
        row[f"{name}_damage"] = totals.record_damage(arrays, name, detail)
    return row


def _table(found: Mapping[str, Arrays], counting: Counting) -> dict[str, Any]:
    rows = [_row(arrays, counting) for arrays in found.values()]
    return {
        "file": list(found),
        "status": [str(arrays["status"]) for arrays in found.values()],
        **{key: np.array([row.get(key, np.nan) for row in rows]) for key in max(rows, key=len)},
        "findings": [str(arrays.get("findings", "")) for arrays in found.values()],
    }
