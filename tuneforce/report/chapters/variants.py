"""Versions of the study side by side."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.report.channels import column, numbers, quantity_of, reference_word, unit_of
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Remarks, Table, folded_after
from tuneforce.report.plots import INK, Timeline, axis, bars, colour, rows_axis, rows_height, tint
from tuneforce.report.thinning import around_peak, is_dense, share
from tuneforce.report.wording import MISSING, number, percent, spoken, spoken_path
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
    parts: list[Part] = [_table(result, sizes, channels, scored), *_fits(variants)]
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
    return Chapter("Variants", parts, _finding(sizes, own))


def _scores(sizes: Sizes, channel: str) -> dict[str, float]:
    errors = {name: found.get(channel, {}).get("error") for name, found in sizes.items()}
    return {name: error for name, error in errors.items() if error is not None}


def _finding(sizes: Sizes, warnings: dict[str, list[str]]) -> str:
    """A variant is as good as its worst estimate."""
    errors = {
        name: max(own)
        for name, found in sizes.items()
        if (own := [(x["error"], key) for key, x in found.items() if x.get("error") is not None])
    }
    if len(errors) < 2:
        return ""
    best, worst = (pick(errors, key=errors.__getitem__) for pick in (min, max))
    least, greatest = (f"{percent(errors[x][0])} for {errors[x][1]}" for x in (best, worst))
    return (
        f"The largest error is least with {best}, at {least}, and greatest with {worst}, at "
        f"{greatest}." + f" But {best} has a warning of its own." * bool(warnings[best])
    )


def _fits(variants: dict[str, dict[str, Any]]) -> list[Part]:
    """Older results have neither likelihoods nor fitted values."""
    rows = [
        [
            name,
            *(number(row.get(key), 6) for key in ("log_evidence", "log_likelihood")),
            str(len(row["learned"])),
            f"{row['seconds']} s",
        ]
        for name, row in variants.items()
        if "learned" in row
    ]
    caption = (
        "On the same readings, the record favours the higher log evidence, and clearly so if it "
        "leads by 5. That is the log-likelihood less the cost of the fitted values. Only the "
        "augmented estimator has these."
    )
    header = ["Variant", "Log evidence", "Log-likelihood", "Fitted values", "Run time"]
    fits = Table(header, rows, caption)
    learned = [row.get("learned", {}) for row in variants.values()]
    paths = dict.fromkeys(path for own in learned for path in own)
    values = [[spoken_path(path), *(number(own.get(path)) for own in learned)] for path in paths]
    return [fits, *[Folded("Fitted values", [Table(["Value", *variants], values)])] * bool(values)]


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
    whole = Timeline(numbers(result, _HISTORIES, "time"), most)
    for channel in channels:
        unit, timeline, title = unit_of(summary, channel), whole, f"{channel} by variant"
        own = column(result, "estimates.csv", channel)
        if own is not None and is_dense(own):
            timeline, title = replace(whole, rows=around_peak(own)), f"{title}, around its peak"
        rows = timeline.rows
        traces = [
            timeline.line(name, values[rows] / unit.size, colour(position), 1.0)
            for position, name in enumerate(variants)
            if (values := column(result, _HISTORIES, f"{name}: {channel}")) is not None
        ]
        word = reference_word(summary).capitalize()
        for position, name in enumerate(variants):
            if (truth := column(result, _HISTORIES, f"{name}: {channel} (reference)")) is not None:
                shade = tint(colour(position), 0.3)
                traces.insert(
                    0, timeline.line(f"{word} of {name}", truth[rows] / unit.size, shade, 4)
                )
        if (truth := column(result, "reference.csv", channel)) is not None:
            traces.insert(0, timeline.line(word, truth[rows] / unit.size, tint(INK, 0.25), 4))
        height = axis(quantity_of(summary, channel) or channel, unit.symbol)
        layout = {"xaxis": timeline.axis(), "yaxis": height, "showlegend": True}
        caption = "" if figures else "Click a name to hide it, or double-click to see it alone."
        figures.append(Figure(title, traces, layout, caption))
    return figures
