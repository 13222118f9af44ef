"""What was learned from the record, and how the search went."""

from typing import Any

import numpy as np

from tuneforce.report.channels import Summary, described, numbers, texts
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Table, Text, folded_after
from tuneforce.report.plots import (
    BLUE,
    ORANGE,
    axis,
    dots,
    line,
    rows_axis,
    rows_height,
    rule,
    whiskers,
)
from tuneforce.report.thinning import extremes
from tuneforce.report.wording import (
    BAND,
    CORRECTION,
    Unit,
    listed,
    spoken,
    spoken_path,
    unit_for,
    unit_of_path,
)
from tuneforce.study.storage.result import Result

_CURVES = "l_curve.csv"
_MOST_FACTORS, _MOST_CURVES, _MOST_STEPS = 30, 12, 1000
_NOTES_ON_TOP = 5
_ESTIMATORS = {
    "augmented": "an augmented Kalman",
    "dual": "a dual Kalman",
    "joint": "a joint input-state",
    "least_squares": "a recursive least-squares",
}
_OBJECTIVES = {
    "likelihood": "Negative log-likelihood",
    "innovation": "Relative prediction error²",
    "held_out": "Relative held-out error²",
    "response": "Relative response error",
    "reference": "Relative error²",
    "expected_error": "Relative expected error²",
}


def chapter(result: Result) -> Chapter | None:
    summary = result.summary
    if not (tuning := summary.get("tuning")):
        return None
    objective = tuning["objective"] or _unnamed_objective(result)
    parts: list[Part] = [Text(" ".join([_method(summary), *tuning["notes"]]))]
    figures = [*_l_curves(result, objective), *_correction(summary), *_history(tuning, objective)]
    parts += folded_after(4, figures, "plots")
    if learned := summary["learned"]:
        rows = [_row(summary, path, entry) for path, entry in learned.items()]
        table = Table(["Study path", "Value", "Standard error", "Remark"], rows)
        parts.append(Folded(f"Learned values ({len(rows):,})", [table]))
    rows = [
        [name, listed(_kind(term) for term in terms)]
        for name, prior in summary["priors"].items()
        for terms in [prior if isinstance(prior, list) else [prior]]
    ]
    if rows:
        parts.append(Folded("The forces' priors", [Table(["Force", "Terms"], rows)]))
    return Chapter("Tuning", parts, " ".join(tuning["notes"][:_NOTES_ON_TOP]))


def _unnamed_objective(result: Result) -> str | None:
    """Older results name only an objective that the study stated. None if it cannot be told."""
    if _CURVES in result.tables:
        return "innovation"
    has_own_values = result.summary["estimator"]["type"] in ("dual", "least_squares")
    return None if has_own_values and "tuning_history.csv" in result.tables else "likelihood"


def _kind(entry: dict[str, Any]) -> str:
    """A user's own prior or estimator goes by its class."""
    return str(entry.get("class") or spoken(entry["type"]))


def _method(summary: Summary) -> str:
    estimator, tuning = summary["estimator"], summary["tuning"]
    kind = _ESTIMATORS.get(estimator["type"], f"the {_kind(estimator)}")
    text = f"The estimates come from {kind} {'smoother' if estimator['smooth'] else 'filter'}."
    if not summary["learned"] and not tuning["history"]:
        return f"{text} The study states every value, so nothing was tuned."
    return text if tuning["converged"] else f"{text} Its tuning did not converge."


def _row(summary: Summary, path: str, entry: dict[str, Any]) -> list[str]:
    unit = _unit(summary, path, entry["value"])
    remark = "at a bound" if entry["at_bound"] else ""
    return [path, unit.text(entry["value"]), unit.text(entry["standard_error"], "±"), remark]


def _unit(summary: Summary, path: str, value: float | None) -> Unit:
    group, _, rest = path.partition(".")
    if group == "sensors" and rest.endswith(".noise_std"):
        return unit_for(described(summary, rest.removesuffix(".noise_std"))["unit"], value)
    if group == "forces" and rest.endswith(".std"):
        name, _, term = rest.removesuffix(".std").rpartition(".prior.")
        unit = unit_for(described(summary, name)["unit"], value)
        terms = summary["priors"].get(name, [])
        walks = [str(n) for n, item in enumerate(terms, start=1) if item["type"] == "random_walk"]
        return Unit(f"{unit.symbol}/√s", unit.size) if term in walks else unit
    key, _, force = rest.partition(".")
    if group == "estimator" and key in ("drift_std", "disturbance_std") and force:
        unit = unit_for(described(summary, force)["unit"], value)
        return Unit(f"{unit.symbol}/√s", unit.size) if key == "drift_std" else unit
    return Unit(unit_of_path(path))


def _objective_axis(objective: str | None) -> dict[str, Any]:
    if objective is None:
        return axis("Objective")
    title = _OBJECTIVES.get(objective, spoken(objective).capitalize())
    if objective == "likelihood":
        return axis(title, exponentformat="none", hoverformat=",.1f")
    return axis(title, log=True)


def _history(tuning: dict[str, Any], objective: str | None) -> list[Figure]:
    history = np.array(tuning["history"], dtype=float)
    if len(history) < 2 or tuning["method"] == "l_curve":
        return []
    steps = extremes(history, _MOST_STEPS)
    layout = {"xaxis": axis("Step"), "yaxis": _objective_axis(objective)}
    trace = line("", steps, history[steps], BLUE, 1.8)
    has_stages = objective == "likelihood" and bool((np.diff(history) > 1).any())
    caption = "Lower is better." + " A rise marks a new stage." * has_stages
    return [Figure("The search", [trace], layout, caption, 280, abreast=2)]


def _l_curves(result: Result, objective: str | None) -> list[Figure]:
    if _CURVES not in result.tables:
        return []
    paths, figures = texts(result, _CURVES, "parameter"), []
    for path in list(dict.fromkeys(paths))[:_MOST_CURVES]:
        value, cost, chosen = (
            numbers(result, _CURVES, key)[paths == path] for key in ("value", "objective", "chosen")
        )
        unit, corner = _unit(result.summary, path, None), chosen == 1
        traces = [
            dots("Tried", value / unit.size, cost, BLUE, 4, mode="lines+markers"),
            dots("Chosen", value[corner] / unit.size, cost[corner], ORANGE, 12),
        ]
        layout = {
            "xaxis": axis(path, unit.symbol, log=bool((value > 0).all())),
            "yaxis": _objective_axis(objective),
        }
        caption = f"The corner is at {listed(map(unit.text, value[corner]))}." * bool(corner.any())
        figures.append(Figure("L-curve", traces, layout, caption, abreast=2))
    return figures


def _correction(summary: Summary) -> list[Figure]:
    """Damping may change many times over, so it would dwarf the others in one plot."""
    groups: dict[bool, dict[str, tuple[float, float]]] = {False: {}, True: {}}
    for path, entry in sorted(summary["learned"].items(), key=lambda item: (len(item[0]), item[0])):
        name = spoken_path(path, entry.get("label"))
        if path.startswith(CORRECTION) and name != path and entry["value"]:
            groups[name.startswith(("damping", "overall damping"))][name] = (
                entry["value"],
                entry["standard_error"] or np.nan,
            )
    return [_factors(factors, of_damping) for of_damping, factors in groups.items() if factors]


def _factors(factors: dict[str, tuple[float, float]], of_damping: bool) -> Figure:
    largest = sorted(factors, key=lambda name: -abs(np.log(factors[name][0])))[:_MOST_FACTORS]
    names = [name for name in factors if name in largest]
    value, error = np.array([factors[name] for name in names]).T
    # Factors are searched by their logarithm, so that is where their error is symmetric.
    spread = np.exp(np.minimum(BAND * error / value, 5))
    arms = whiskers(value / spread, value, value * spread, BLUE)
    trace = dots("", value, range(len(names)), BLUE, error_x=arms, hoverinfo="x")
    ends = np.r_[1, value, value / spread, value * spread]
    ends = np.log10(ends) if of_damping else ends
    low, high = np.nanmin(ends), np.nanmax(ends)
    room = 0.08 * (high - low) or 0.01
    scale = axis("Factor on the given model", log=of_damping, range=[low - room, high + room])
    layout = {
        "xaxis": scale,
        "yaxis": rows_axis(names),
        "shapes": [rule("x", 1)],
        "margin": {"t": 10},
    }
    caption = "With 95% intervals; 1 is no change."
    if len(names) < len(factors):
        caption += f" These are the largest {len(names)} changes of {len(factors)}."
    title = "Correction of the damping" if of_damping else "Correction of the model"
    return Figure(title, [trace], layout, caption, rows_height(len(names)), abreast=2)
