"""What a placement adds to the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.placement.choice import Choice
from tuneforce.placement.limits import Limits, without
from tuneforce.placement.prediction import Layout
from tuneforce.structures.geometry import markers
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.blocks.placement.candidates import Option
from tuneforce.study.blocks.placement.goal import Goal
from tuneforce.study.building.structure import location
from tuneforce.study.context import Problem
from tuneforce.study.document.tree import as_tree
from tuneforce.study.section import Section
from tuneforce.study.storage.overview import aligned, stand_in_lines
from tuneforce.study.storage.saving import as_yaml

# Above this predicted error, the sensors tell little that the prior did not.
_POOR = 0.5
# An achieved error this many times the predicted one deserves a word.
_SURPRISE = 3.0
# Steel yields well below this strain, so a gauge's noise above it is a slip of the unit.
_NOISIEST_GAUGE = 1e-2


@dataclass(frozen=True)
class Findings:
    problem: Problem
    options: Sequence[Option]
    limits: Limits
    goal: Goal
    choice: Choice
    noise_std: Float[np.ndarray, " candidate"]
    compared: dict[str, Layout]
    # By compared layout and by output, for those layouts that could be run.
    achieved: dict[str, dict[str, float]]

    @property
    def outputs(self) -> list[str]:
        return list(self.problem.study.estimated_quantities)

    def names(self, layout: Layout) -> list[str]:
        return [self.options[row].name for row in layout]


def _described(found: Findings, name: str) -> dict[str, Any]:
    goal, layout = found.goal, found.compared[name]
    errors, stds = goal.errors([layout])[0], np.sqrt(goal.variances([layout])[0])
    channels = {
        output: {"predicted_error": error, "predicted_std": std}
        for output, error, std in zip(found.outputs, errors, stds, strict=True)
    }
    entry = {
        "sensors": found.names(layout),
        "cost": found.limits.cost(layout),
        "identifies": goal.objective.identifies(layout),
        "objective_value": np.sqrt(goal.objective([layout])[0]),
        "predicted_error": goal.overall(errors),
    }
    if achieved := found.achieved.get(name):
        entry["achieved_error"] = goal.overall(np.array(list(achieved.values())))
        for output, error in achieved.items():
            channels[output]["achieved_error"] = error
    return entry | {"channels": channels}


def _layout_table(found: Findings, layouts: Sequence[Layout]) -> dict[str, Any]:
    errors = found.goal.errors(layouts)
    return {
        "count": [len(layout) for layout in layouts],
        "cost": [found.limits.cost(layout) for layout in layouts],
        "objective_value": np.sqrt(found.goal.objective(layouts)),
        "predicted": found.goal.overall(errors),
        **{f"{name}_error": column for name, column in zip(found.outputs, errors.T, strict=True)},
        "sensors": [", ".join(found.names(layout)) for layout in layouts],
    }


def _worth_table(found: Findings) -> dict[str, Any]:
    """A sensor's worth is the error without it over the error with it, the others unchanged."""
    goal, chosen = found.goal, found.choice.layout
    rows = [*chosen, *(row for row in range(len(found.options)) if row not in chosen)]
    toggled = [without(chosen, r) if r in chosen else tuple(sorted((*chosen, r))) for r in rows]
    ratio = goal.overall(goal.errors(toggled)) / goal.overall(goal.errors([chosen]))
    fitted = np.arange(len(rows)) < len(chosen)
    return {
        "sensor": found.names(tuple(rows)),
        "type": [found.options[row].sensor.type for row in rows],
        "noise_std": found.noise_std[rows],
        "cost": found.limits.costs[rows],
        "chosen": fitted.astype(int),
        "worth": np.where(fitted, ratio, 1 / ratio),
        "essential": (goal.objective.missing(toggled) > 0).astype(int),
    }


def _sensor_entries(found: Findings) -> list[dict[str, Any]]:
    return [
        as_tree(found.options[row].sensor) | {"noise_std": float(f"{found.noise_std[row]:.3g}")}
        for row in found.choice.layout
    ]


def _markers(found: Findings) -> dict[str, Any]:
    """Where to draw the chosen sensors."""
    if not isinstance(solution := found.problem.structure, Eigensolution):
        return {}
    chosen = (found.options[row].sensor for row in found.choice.layout)
    return {s.name: markers(solution.structure, location(s.at or ())) for s in chosen}


def _pasteable(entries: Sequence[dict[str, Any]]) -> str:
    def plain(entry: dict[str, Any]) -> dict[str, Any]:
        return entry | {"at": entry["at"][0]} if len(entry.get("at", ())) == 1 else entry

    return as_yaml({"sensors": [plain(entry) for entry in entries]})


def _warnings(found: Findings, chosen: dict[str, Any]) -> list[str]:
    weights = dict(zip(found.outputs, found.goal.weights, strict=True))
    warnings = [
        f"Even the chosen sensors leave {figures['predicted_error']:.0%} of '{name}' unknown. "
        "Offer quieter sensors, other types, or places nearer to it."
        for name, figures in chosen["channels"].items()
        if weights[name] and figures["predicted_error"] > _POOR
    ]
    stated = (x.noise_std or 0 for x in found.options if x.sensor.type == "strain")
    if (noise := max(stated, default=0)) > _NOISIEST_GAUGE:
        warnings.append(
            f"A strain candidate's `noise_std` of {noise:g} is {noise * 1e6:,.0f} µε, since units "
            f"are SI. For {noise:g} µε, write {noise * 1e-6:g}."
        )
    if found.problem.record is not None and "achieved_error" not in chosen:
        warnings.append(
            "The chosen layout has sensors that the record lacks, so it was not run. A "
            "`simulation` in place of `data` runs any layout."
        )
    if chosen.get("achieved_error", 0) > _SURPRISE * chosen["predicted_error"]:
        warnings.append(
            f"The chosen layout's error on the record is {chosen['achieved_error']:.1%}, against "
            f"{chosen['predicted_error']:.1%} predicted, so the model or the priors are off. "
            "`objective: expected_error` allows for a wrong model."
        )
    return warnings


def _lines(layouts: dict[str, dict[str, Any]], summary: dict[str, Any]) -> list[str]:
    stand_ins = [name for name in summary["targets"] if name in summary["without_truth"]]

    def cells(name: str, entry: dict[str, Any]) -> list[str]:
        # The study's own layout does not depart from itself, which says nothing of its error.
        achieved = None if stand_ins and name == "study" else entry.get("achieved_error")
        shown = ["-" if x is None else f"{x:.2%}" for x in (entry["predicted_error"], achieved)]
        return [name.replace("_", " "), str(len(entry["sensors"])), f"{entry['cost']:g}", *shown]

    names = summary["sensors"]
    heading = ["layout", "sensors", "cost", "predicted error", "achieved"]
    return [
        f"Placement, {len(names)} of {summary['candidates']}: {', '.join(names)}",
        *aligned([heading, *(cells(name, entry) for name, entry in layouts.items())]),
        *stand_in_lines(stand_ins, "the achieved error"),
    ]


def placement_section(found: Findings) -> Section:
    block, choice, limits = found.problem.study.placement, found.choice, found.limits
    assert block is not None
    layouts = {name: _described(found, name) for name in found.compared}
    chosen, entries = layouts["chosen"], _sensor_entries(found)
    summary = chosen | {
        "objective": block.objective,
        "search": choice.search,
        "candidates": len(limits.required) + len(limits.optional),
        "targets": {n: w for n, w in zip(found.outputs, found.goal.weights, strict=True) if w},
        "without_truth": [
            n for n in found.outputs if found.achieved and n not in found.problem.reference
        ],
        "layout": entries,
        "markers": _markers(found),
        "compared": {name: entry for name, entry in layouts.items() if name != "chosen"},
    }
    tables = {
        "placement_counts.csv": _layout_table(found, choice.by_count),
        "placement_front.csv": _layout_table(found, choice.front),
        "placement_sensors.csv": _worth_table(found),
    }
    return Section(
        {"placement": summary},
        tables,
        {"sensors.yaml": _pasteable(entries)},
        warnings=_warnings(found, chosen),
        lines=_lines(layouts, summary),
    )
