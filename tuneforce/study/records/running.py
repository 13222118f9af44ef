"""From a study with `data.files` to records.csv and the totals."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.findings import Finding
from tuneforce.monitoring.assessment import Counting
from tuneforce.monitoring.campaign import OK, Campaign, monitor
from tuneforce.parallel.execution import Chunk, Execution, chunk_name
from tuneforce.quantities import QUANTITIES
from tuneforce.study.blocks.equivalent_loads import chosen
from tuneforce.study.blocks.fatigue.block import damage_lines, place_of
from tuneforce.study.blocks.fatigue.places import Spot, find_spots, reading_members
from tuneforce.study.building.structure import quantities_of
from tuneforce.study.context import Problem
from tuneforce.study.records.baseline import reader_for, screened_codes
from tuneforce.study.records.files import content_hash
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.steps.solution import tune_problem
from tuneforce.study.storage.result import HISTORY_FOLDER
from tuneforce.systems.variations import with_channels
from tuneforce.tuning.outcome import Tuned
from tuneforce.uncertainty.figures import with_intervals


def records_section(
    study: Study, problem: Problem, files: Mapping[str, Path], execution: Execution
) -> Section:
    """`problem` is that of the baseline, which states every value."""
    assert study.data is not None and problem.record is not None
    tuned, block = tune_problem(problem), study.equivalent_loads
    spots = find_spots(study, problem.structure, problem.record.dead) if study.fatigue else []
    details = {name: spot.detail for spot in spots for name in spot.channels}
    counting = Counting(details, chosen(problem))
    if block:
        counting = replace(counting, slopes=block.slopes, frequency_hz=block.frequency_hz)
    system = reading_members(tuned.system, problem.study, problem.structure, spots)
    counted = [name for name in (*details, *counting.equivalent) if name in system.sensors]
    wanted = list(dict.fromkeys([*system.virtual_sensors, *counted]))
    tuned = replace(tuned, system=with_channels(system, system.sensors, wanted))
    chunks = {}
    for done, (name, path) in enumerate(files.items()):
        execution.progress("Looking for new records", done, len(files))
        chunks[name] = Chunk(chunk_name("record", name.encode(), content_hash(path).encode()), path)
    campaign = monitor(
        tuned,
        chunks,
        reader_for(problem, tuned.system),
        per_record=problem.study.learned.per_record if problem.study.learned else [],
        reported=list(study.estimated_quantities),
        counting=counting,
        faults=screened_codes(study),
        holds_model=study.structure.update == "none",
        histories=study.data.histories,
        execution=execution,
    )
    broken = [name for name, x in zip(files, campaign.table["status"], strict=True) if x != OK]
    counts = {
        "count": len(files),
        "ok": len(files) - len(broken),
        "duration_s": campaign.duration_s,
    }
    summary: dict[str, Any] = {"records": counts}
    lines = [f"{counts['ok']:,} of {len(files):,} records were estimated. See records.csv."]
    if spots:
        summary["fatigue"] = _fatigue(study, problem, tuned, spots, campaign)
        lines += damage_lines(summary["fatigue"])
    quantities = quantities_of(study, problem.structure)
    summary["equivalent_loads"] = {
        name: {"unit": QUANTITIES[quantities[name]].unit, "value": loads}
        | {"slopes": counting.slopes, "frequency_hz": counting.frequency_hz}
        for name, loads in campaign.equivalent_loads.items()
    }
    tables: dict[str, Any] = {"records.csv": _by_spot(campaign.table, spots)}
    tables |= _history_tables(campaign, list(files))
    findings = [*_broken_findings(broken, campaign), *campaign.findings]
    return Section(summary, tables, findings=findings, lines=lines)


def _broken_findings(broken: Sequence[str], campaign: Campaign) -> list[Finding]:
    if not broken:
        return []
    cause = next(status for status in campaign.table["status"] if status != OK)
    message = (
        f"{len(broken):,} of {len(campaign.table['file']):,} records could not be estimated and "
        f"are not in the totals; records.csv has each cause. The first is {broken[0]}: {cause}"
    )
    return [Finding("broken_records", message, numbers={"count": len(broken)})]


def _by_spot(table: Mapping[str, Any], spots: Sequence[Spot]) -> dict[str, Any]:
    """A member's damage is that of its worst point."""
    columns = {key: column for key, column in table.items() if key != "findings"}
    for spot in spots:
        points = [columns.pop(f"{name}_damage") for name in spot.channels]
        columns[f"{spot.name}_damage"] = np.max(points, axis=0)
    return columns | {"findings": table["findings"]}


def _fatigue(
    study: Study, problem: Problem, tuned: Tuned, spots: Sequence[Spot], campaign: Campaign
) -> dict[str, dict[str, Any]]:
    """The records share their model's error, so the total gets the baseline's relative interval."""
    assert study.fatigue is not None
    worst = [int(np.argmax([campaign.damage[name] for name in x.channels])) for x in spots]
    spots = [replace(x, points=x.points[k : k + 1]) for x, k in zip(spots, worst, strict=True)]
    spots.sort(key=lambda spot: -campaign.damage[spot.channels[0]])
    columns = [tuned.system.outputs.index(spot.channels[0]) for spot in spots]

    def damages(outputs: np.ndarray) -> np.ndarray:
        return np.array(
            [x.detail.damage(outputs[:, k]) for x, k in zip(spots, columns, strict=True)]
        )

    entries, own = {}, with_intervals(tuned, damages, study.fatigue.draws, study.seed)
    for rank, (spot, value, low, high) in enumerate(zip(spots, *own, strict=True), start=1):
        damage = campaign.damage[spot.channels[0]]
        scale = damage / value if value else math.nan
        entries[spot.name] = {
            **{
                "rank": rank,
                "damage": damage,
                "damage_low": scale * low,
                "damage_high": scale * high,
            },
            "reference_damage": math.nan,
            "life_s": campaign.duration_s / damage if damage else math.inf,
            **place_of(problem, spot),
        }
    return entries


@lru_cache(maxsize=1)
def _loaded(load: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return load()


class _Lazy(Mapping[str, np.ndarray]):
    """A table of which only one is in memory at a time."""

    def __init__(self, load: Callable[[], dict[str, np.ndarray]]) -> None:
        self._load = load

    def __getitem__(self, name: str) -> np.ndarray:
        return _loaded(self._load)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(_loaded(self._load))

    def __len__(self) -> int:
        return len(_loaded(self._load))


def _history_tables(campaign: Campaign, files: Sequence[str]) -> dict[str, _Lazy]:
    tables = {}
    for number, name in enumerate(files, start=1):
        if name in campaign.histories:
            stem = re.sub(r"[^\w.+-]+", "_", Path(name).stem)[:80]
            tables[f"{HISTORY_FOLDER}/{number:05d}_{stem}.csv"] = _Lazy(campaign.histories[name])
    return tables
