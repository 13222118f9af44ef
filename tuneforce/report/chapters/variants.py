"""Versions of the study side by side."""

from typing import Any

import numpy as np

from tuneforce.report.channels import column, numbers, quantity_of, reference_word, unit_of
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Remarks, Table, folded_after
from tuneforce.report.plots import INK, Timeline, axis, bars, colour, rows_axis, rows_height
from tuneforce.report.thinning import share
from tuneforce.report.wording import MISSING, percent, spoken
from tuneforce.study.storage.overview import compared_channels
from tuneforce.study.storage.result import Result

_HISTORIES = "variant_estimates.csv"
_MOST_CHANNELS, _MOST_LINES, _MOST_BARS = 8, 10, 40
_WARNINGS_IN_THE_OPEN = 4
_POINTS = 60_000

Sizes = dict[str, dict[str, dict[str, Any]]]


def chapter(result: Result) -> Chapter | None:
    if not (variants := result.summary.get("variants")):
        return None
    sizes: Sizes = {name: row.get("estimates", {}) for name, row in variants.items()}
    channels, scored = compared_channels(sizes, result.summary["forces"], _MOST_CHANNELS)
    parts: list[Part] = [_table(result, sizes, channels, scored)]
    own = {
        name: [text for text in row.get("warnings", ()) if text not in result.warnings]
        for name, row in variants.items()
    }
    if warnings := [f"{name}: {text}" for name, texts in own.items() for text in texts]:
        remarks = Remarks([("warning", text) for text in warnings])
        folded = Folded(f"The variants' own warnings ({len(warnings)})", [remarks])
        parts.append(folded if len(warnings) > _WARNINGS_IN_THE_OPEN else remarks)
    parts += folded_after(4, [_errors(sizes, name) for name in scored], "comparisons")
    parts += folded_after(2, _histories(result, list(variants), channels), "histories")
    return Chapter("Variants", parts, _finding(sizes, scored[0], own) if scored else "")


def _scores(sizes: Sizes, channel: str) -> dict[str, float]:
    errors = {name: found.get(channel, {}).get("error") for name, found in sizes.items()}
    return {name: error for name, error in errors.items() if error is not None}


def _finding(sizes: Sizes, channel: str, warnings: dict[str, list[str]]) -> str:
    errors = _scores(sizes, channel)
    best, worst = (pick(errors, key=errors.__getitem__) for pick in (min, max))
    if best == worst:
        return ""
    return (
        f"The error of {channel} is least with {best}, at {percent(errors[best])}, and greatest "
        f"with {worst}, at {percent(errors[worst])}."
        + f" But {best} has a warning of its own."
        * bool(warnings[best])
    )


def _estimator(row: dict[str, Any]) -> str:
    """Older results do not say whether a variant smooths."""
    kind = {True: " smoother", False: " filter", None: ""}[row.get("smooth")]
    return spoken(row["estimator"]) + kind


def _table(result: Result, sizes: Sizes, channels: list[str], scored: list[str]) -> Table:
    def cell(channel: str, found: dict[str, Any] | None) -> str:
        if not found:
            return MISSING
        unit = unit_of(result.summary, channel)
        if channel in scored:
            return percent(found.get("error"))
        return f"{unit.text(found['rms'])} {unit.band(found['std'])}"

    rows = [
        [name, _estimator(row), spoken(row["tuning"]), str(row["sensors"])]
        + [cell(channel, sizes[name].get(channel)) for channel in channels]
        + ["" if row["status"] == "ok" else row["status"]]
        for name, row in result.summary["variants"].items()
    ]
    header = ["Variant", "Estimator", "Tuning", "Sensors", *channels, "Why it failed"]
    measures = ["error"] * bool(scored) + ["RMS and 95% band"] * (scored != channels)
    caption = f"Each estimate's {', or else its '.join(measures)}."
    if not all(row.get("smooth", True) for row in result.summary["variants"].values()):
        caption += (
            " A filter's band leaves out what is uncertain in the model; a smoother's has it."
        )
    return Table(header, rows, caption, "variants.csv")


def _errors(sizes: Sizes, channel: str) -> Figure:
    errors = dict(list(_scores(sizes, channel).items())[:_MOST_BARS])
    shades = [colour(list(sizes).index(name)) for name in errors]
    values = 100 * np.array(list(errors.values()))
    texts = {"text": [percent(error).replace("<", "&lt;") for error in errors.values()]}
    trace = bars("", values, INK, marker={"color": shades}, textposition="outside", **texts)
    layout = {
        "xaxis": axis("Error", "%", range=[0, 1.2 * float(values.max()) or 1]),
        "yaxis": rows_axis(list(errors)),
        "margin": {"t": 8},
    }
    return Figure(
        f"Error of {channel}", [trace], layout, height=rows_height(len(errors)), abreast=2
    )


def _histories(result: Result, variants: list[str], channels: list[str]) -> list[Figure]:
    if _HISTORIES not in result.tables:
        return []
    summary, variants = result.summary, variants[:_MOST_LINES]
    figures: list[Figure] = []
    most = share(_POINTS, len(channels) * (len(variants) + 1))
    timeline = Timeline(numbers(result, _HISTORIES, "time"), most)
    for channel in channels:
        unit = unit_of(summary, channel)
        traces = [
            timeline.line(name, values / unit.size, colour(position), 1.0)
            for position, name in enumerate(variants)
            if (values := column(result, _HISTORIES, f"{name}: {channel}")) is not None
        ]
        if (truth := column(result, "reference.csv", channel)) is not None:
            word = reference_word(summary).capitalize()
            traces.append(timeline.line(word, truth / unit.size, INK, 1.0))
        height = axis(quantity_of(summary, channel) or channel, unit.symbol)
        layout = {"xaxis": timeline.axis(), "yaxis": height, "showlegend": True}
        caption = "" if figures else "Click a name to hide it, or double-click to see it alone."
        figures.append(Figure(f"{channel} by variant", traces, layout, caption))
    return figures
