"""The `fatigue:` block: damage with its interval, life, histograms and ranked hot spots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.compilation import compiled
from tuneforce.errors import InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.fatigue.tally import Tally
from tuneforce.structures.geometry import markers
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.blocks.fatigue.places import Spot, find_spots, reading_members
from tuneforce.study.building.structure import location
from tuneforce.study.context import Context, Problem, Solution
from tuneforce.study.section import Section
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels
from tuneforce.tuning.histories import draw_histories

# Samples times stress points, 3.2 GB.
MAX_VALUES = 400_000_000
_SPOTS_SHOWN = 5
_COLUMNS = (
    *("damage", "damage_low", "damage_high", "damage_of_estimate", "reference_damage"),
    *("life_s", "equivalent_range", "largest_range", "cycles"),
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
        return Section(warnings=["Fatigue needs a record. Add `data` or a `simulation`."])
    spots = find_spots(problem.study, problem.structure, problem.record.dead)
    if not spots:
        return Section(warnings=["Every fatigue channel is dead or rigid. Name another one."])
    context.progress("counting cycles")
    system = reading_members(solution.system, problem.study, problem.structure, spots)
    references = _references(problem, system, spots)
    system = with_channels(system, system.sensors, [c for spot in spots for c in spot.channels])
    estimates = _estimates(solution, system)
    spots = [_at_worst_point(spot, estimates) for spot in spots]
    drawn = _drawn(context, solution, system, spots, block.draws)

    duration_s = len(solution.signals) / problem.record.sample_rate_hz
    entries, tallies = {}, {}
    for spot, posterior in zip(spots, drawn, strict=True):
        (channel,) = spot.channels
        own, measured = Tally(spot.detail).add(estimates[channel]), channel in system.sensors
        # Only the smoother's estimate is the mean of these draws. Any other stands as it is.
        averaged = block.draws and not measured and solution.estimator == Augmented(smooth=True)
        tally = tallies[spot.name] = posterior if averaged else own
        truth = references.get(channel)
        entries[spot.name] = {
            "damage": tally.damage,
            **_interval(posterior.damages, tally.damage),
            "damage_of_estimate": own.damage,
            "reference_damage": math.nan if truth is None else spot.detail.damage(truth),
            "life_s": duration_s / tally.damage if tally.damage else math.inf,
            "equivalent_range": tally.equivalent_range(block.equivalent_cycles),
            "largest_range": tally.largest_range,
            "cycles": tally.cycles,
            "source": "measured" if measured else "member" if spot.points else "virtual",
            **_place(problem, spot),
        }
    ranked = sorted(entries, key=lambda n: (-entries[n]["damage"], -entries[n]["equivalent_range"]))
    entries = {name: {"rank": rank, **entries[name]} for rank, name in enumerate(ranked, start=1)}
    return Section(
        {"fatigue": entries},
        _tables(entries, tallies),
        warnings=_warnings(spots, estimates, entries),
        lines=[_line(name, entries[name]) for name in ranked[:_SPOTS_SHOWN]],
    )


def _references(problem: Problem, system: System, spots: Sequence[Spot]) -> Histories:
    """A simulation also knows the members' true stress, unless its truth has other members."""
    study, points = problem.study, [point for spot in spots for point in spot.points]
    if study.simulation is None or study.simulation.structure or not points:
        return problem.reference
    from tuneforce.study.building.simulation import simulate_record

    wider = study.model_copy(update={"virtual_sensors": [*study.virtual_sensors, *points]})
    return simulate_record(wider, system).references


def _estimates(solution: Solution, system: System) -> Histories:
    """A measured channel is taken as it was read, with the estimate in its gaps."""
    columns = zip(system.sensors, np.asarray(solution.signals.measurements).T, strict=True)
    read = {
        name: column / system.value(f"sensors.{name}.gain")
        for name, column in columns
        if name in system.virtual_sensors
    }
    found = solution.mean | read
    if any(name not in found or np.isnan(found[name]).any() for name in system.virtual_sensors):
        mean = np.asarray(compiled(solution.estimator.mean)(system, solution.signals))
        found = dict(zip(system.outputs, mean.T, strict=True))
        found |= {n: np.where(np.isnan(column), found[n], column) for n, column in read.items()}
    return found


def _at_worst_point(spot: Spot, estimates: Histories) -> Spot:
    def severity(point: Any) -> tuple[float, float]:
        tally = Tally(spot.detail).add(estimates[point.name])
        return tally.damage, tally.equivalent_range(1.0)

    return replace(spot, points=(max(spot.points, key=severity),)) if spot.points[1:] else spot


def _drawn(
    context: Context, solution: Solution, system: System, spots: Sequence[Spot], count: int
) -> list[Tally]:
    system = with_channels(system, system.sensors, [spot.channels[0] for spot in spots])
    tallies = [Tally(spot.detail) for spot in spots]
    tuned = replace(solution.tuned, system=system)
    for done, outputs in enumerate(
        draw_histories(tuned, solution.signals, count, context.study.seed)
    ):
        context.progress("drawing stress histories", done, count)
        for tally, history in zip(tallies, outputs.T[-len(spots) :], strict=True):
            tally.add(history)
    return tallies


def _interval(damages: Sequence[float], damage: float) -> dict[str, float]:
    """Of 95%, and stretched to hold the reported damage."""
    if not damages:
        return {"damage_low": math.nan, "damage_high": math.nan}
    # This rule is unbiased in probability; NumPy's default is too narrow for few draws.
    low, high = np.quantile(damages, [0.025, 0.975], method="weibull")
    return {"damage_low": min(float(low), damage), "damage_high": max(float(high), damage)}


def _place(problem: Problem, spot: Spot) -> dict[str, Any]:
    if not spot.points or not isinstance(problem.structure, Eigensolution):
        return {}
    at = spot.points[0].at
    assert at is not None
    drawn = markers(problem.structure.structure, location(at))
    return {"at": at[0].model_dump(exclude_defaults=True), "markers": drawn}


def _tables(entries: Mapping[str, dict[str, Any]], tallies: Mapping[str, Tally]) -> dict[str, Any]:
    ranking = {key: [entry[key] for entry in entries.values()] for key in ("rank", *_COLUMNS)}
    histograms = {name: tallies[name].histogram() for name in entries}
    parts = list(histograms.values())
    return {
        "fatigue.csv": {"channel": list(entries), **ranking},
        "fatigue_cycles.csv": {
            "channel": [name for name, part in histograms.items() for _ in part["cycles"]],
            **{key: np.concatenate([part[key] for part in parts]) for key in parts[0]},
        },
    }


def _warnings(
    spots: Sequence[Spot], estimates: Histories, entries: Mapping[str, dict[str, Any]]
) -> list[str]:
    broken = [
        spot.name
        for spot in spots
        if spot.detail.scale * estimates[spot.channels[0]].max()
        >= (spot.detail.ultimate_strength or math.inf)
    ]
    worst = max(entry["damage"] for entry in entries.values())
    vague = [
        name
        for name, entry in entries.items()
        if entry["damage_high"] > max(10 * entry["damage_low"], worst / 10)
    ]
    spent = [name for name, entry in entries.items() if entry["damage"] >= 1]
    messages = {
        "The stress in {} reaches the ultimate strength, where Goodman's rule ends, so its damage "
        "means nothing. Check the units, `stress_factor` and `ultimate_strength`.": broken,
        "This record alone uses up the fatigue life of {}. Check the units of the channels, "
        "`young_modulus` and `stress_factor`.": spent,
        "The damage of {} is uncertain by more than a factor of ten. A longer record or a strain "
        "gauge nearby would narrow it.": vague,
    }
    return [
        text.format(
            ", ".join(names[:_SPOTS_SHOWN]) + (" and others" if names[_SPOTS_SHOWN:] else "")
        )
        for text, names in messages.items()
        if names
    ]


def _line(name: str, entry: Mapping[str, Any]) -> str:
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
