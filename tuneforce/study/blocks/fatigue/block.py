"""The `fatigue:` block: damage with its interval, life, histograms and ranked hot spots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.estimators.contract import mean_of, on_record
from tuneforce.fatigue.assessment import Assessment, damage_findings, ranked, worst_history
from tuneforce.fatigue.tally import Tally
from tuneforce.findings import Finding
from tuneforce.structures.geometry import markers
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.blocks.fatigue.places import Spot, find_spots, reading_members
from tuneforce.study.building.structure import location
from tuneforce.study.context import Context, Problem, Solution
from tuneforce.study.section import Section
from tuneforce.systems.readings import best_histories
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels
from tuneforce.uncertainty.posterior_draws import posterior_draws

# Samples times stress points, 3.2 GB.
MAX_VALUES = 400_000_000
_SPOTS_SHOWN = 5
_COLUMNS = (
    *("damage", "damage_low", "damage_high", "damage_of_estimate", "expected_damage"),
    *("reference_damage", "life_s", "equivalent_range", "largest_range", "cycles"),
)

Histories = Mapping[str, np.ndarray]


def check(problem: Problem) -> None:
    points = sum(len(spot.channels) for spot in find_spots(problem.study, problem.structure))
    if problem.record and points * len(problem.record.time_s) > MAX_VALUES:
        raise InputError(
            f"{points:,} stress histories of {len(problem.record.time_s):,} samples exceed "
            f"{MAX_VALUES:,} values. List fewer members, or use `tuneforce stream --damage`.",
            ("fatigue",),
        )


def run(context: Context) -> Section:
    problem, solution, block = context.problem, context.solution, context.study.fatigue
    if solution is None or problem.record is None or block is None:
        return _skipped("Fatigue needs a record. Add `data` or a `simulation`.")
    spots = find_spots(problem.study, problem.structure, problem.record.dead)
    if not spots:
        return _skipped("Every fatigue channel is dead or rigid. Name another one.")
    context.progress("counting cycles")
    system = reading_members(solution.system, problem.study, problem.structure, spots)
    references = _references(problem, system, spots)
    system = with_channels(system, system.sensors, [c for spot in spots for c in spot.channels])
    mean = on_record(mean_of, solution.estimator, solution.signals)(system)
    estimates = best_histories(system, solution.signals, mean)
    spots = [_at_worst_point(spot, estimates) for spot in spots]
    drawn = _drawn(context, solution, system, spots, block.draws)

    assessments = {}
    for spot, draws in zip(spots, drawn, strict=True):
        history = estimates[spot.channels[0]]
        assessments[spot.name] = Assessment(history, Tally(spot.detail).add(history), draws)

    entries, by_name = {}, {spot.name: spot for spot in spots}
    for rank, name in enumerate(ranked(assessments, block.equivalent_cycles), start=1):
        spot, assessment = by_name[name], assessments[name]
        tally, truth = assessment.tally, references.get(spot.channels[0])
        entries[name] = {
            "rank": rank,
            "damage": tally.damage,
            **dict(zip(("damage_low", "damage_high"), assessment.interval, strict=True)),
            "damage_of_estimate": tally.damage,
            "expected_damage": assessment.expected_damage,
            "reference_damage": math.nan if truth is None else spot.detail.damage(truth),
            "life_s": assessment.life_s(problem.record.sample_rate_hz),
            "equivalent_range": tally.equivalent_range(block.equivalent_cycles),
            "largest_range": tally.largest_range,
            "cycles": tally.cycles,
            **place_of(problem, spot),
        }
    return Section(
        {"fatigue": entries},
        _tables(entries, assessments),
        findings=damage_findings({name: assessments[name] for name in entries}),
        lines=damage_lines(entries),
    )


def _skipped(message: str) -> Section:
    return Section(findings=[Finding("skipped", message)])


def _references(problem: Problem, system: System, spots: Sequence[Spot]) -> Histories:
    """A simulation also knows the members' true stress, unless its truth has other members."""
    study, points = problem.study, [point for spot in spots for point in spot.points]
    if study.simulation is None or study.simulation.structure or not points:
        return problem.reference
    from tuneforce.study.building.simulation import simulate_record

    wider = study.model_copy(update={"virtual_sensors": [*study.virtual_sensors, *points]})
    return simulate_record(wider, system).references


def _at_worst_point(spot: Spot, estimates: Histories) -> Spot:
    worst = worst_history(spot.detail, [estimates[name] for name in spot.channels])
    return replace(spot, points=spot.points[worst : worst + 1])


def _drawn(
    context: Context, solution: Solution, system: System, spots: Sequence[Spot], count: int
) -> list[Tally]:
    system = with_channels(system, system.sensors, [spot.channels[0] for spot in spots])
    tallies = [Tally(spot.detail) for spot in spots]
    tuned = replace(solution.tuned, system=system)
    for done, outputs in enumerate(posterior_draws(tuned, count, context.study.seed)):
        context.progress("drawing stress histories", done, count)
        for tally, history in zip(tallies, outputs.T[-len(spots) :], strict=True):
            tally.add(history)
    return tallies


def place_of(problem: Problem, spot: Spot) -> dict[str, Any]:
    if not spot.points or not isinstance(problem.structure, Eigensolution):
        is_measured = any(sensor.name == spot.name for sensor in problem.study.sensors)
        return {"source": "measured" if is_measured else "virtual"}
    at = spot.points[0].at
    assert at is not None
    drawn = markers(problem.structure.structure, location(at))
    return {"source": "member", "at": at[0].model_dump(exclude_defaults=True), "markers": drawn}


def _tables(
    entries: Mapping[str, dict[str, Any]], assessments: Mapping[str, Assessment]
) -> dict[str, Any]:
    ranking = {key: [entry[key] for entry in entries.values()] for key in ("rank", *_COLUMNS)}
    histograms = {name: assessments[name].tally.histogram() for name in entries}
    parts = list(histograms.values())
    return {
        "fatigue.csv": {"channel": list(entries), **ranking},
        "fatigue_cycles.csv": {
            "channel": [name for name, part in histograms.items() for _ in part["cycles"]],
            **{key: np.concatenate([part[key] for part in parts]) for key in parts[0]},
        },
    }


def damage_lines(entries: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """For the terminal, of the worst places."""
    if len(entries) > 1 and not any(x["damage"] or x["damage_high"] > 0 for x in entries.values()):
        return ["Fatigue: no damage, as no range exceeds the curve's cut-off"]
    return [_damage_line(*item) for item in list(entries.items())[:_SPOTS_SHOWN]]


def _damage_line(name: str, entry: Mapping[str, Any]) -> str:
    line = f"Fatigue of {name}: damage {entry['damage']:.3g}"
    if entry["damage_high"] > 0:
        line += f" (95%: {entry['damage_low']:.3g} to {entry['damage_high']:.3g})"
    if not entry["damage"]:
        return f"{line}, as no range exceeds the curve's cut-off"
    if not math.isnan(entry["reference_damage"]):
        line += f", reference {entry['reference_damage']:.3g}"
    units = {"years": 365.25 * 86400, "days": 86400, "hours": 3600}
    unit = next((unit for unit, size in units.items() if entry["life_s"] >= 2 * size), "s")
    return f"{line}, life {entry['life_s'] / units.get(unit, 1):.3g} {unit}"
