"""Each force and virtual sensor over time, with its band and its reference."""

from dataclasses import replace

import numpy as np

from tuneforce.report.channels import (
    Summary,
    column,
    numbers,
    quantity_of,
    reference_word,
    unit_of,
)
from tuneforce.report.left_out import marked
from tuneforce.report.parts import Chapter, Figure, Table, Text, folded_after, left_out
from tuneforce.report.plots import BLUE, HALO, INK, Timeline, axis
from tuneforce.report.thinning import around_peak, is_dense, share
from tuneforce.report.wording import BAND, percent
from tuneforce.study.storage.result import Result

_TABLE = "estimates.csv"
_MOST_PLOTTED = 48
# For all channels together. Each point stands for seven traces' values, or 112 bytes.
_POINTS = 36_000
# A force whose peak is this many times its RMS is a hit. No Gaussian record reaches it.
_CREST = 6.5
_HIT_SAMPLES = 100


def chapter(result: Result) -> Chapter | None:
    if not (names := list(result.summary.get("estimates", {}))):
        return None
    plotted = names[:_MOST_PLOTTED]
    timeline = Timeline(numbers(result, _TABLE, "time"), share(_POINTS, len(plotted)))
    figures = []
    for name in plotted:
        if is_dense(mean := numbers(result, _TABLE, name)):
            close = _history(result, name, replace(timeline, rows=around_peak(mean)))
            figures += [_envelope(result, name, timeline)]
            figures += [replace(close, title=f"{name} around its peak")]
        else:
            figures += [_history(result, name, timeline), *_largest_hit(result, name)]
    parts = [_table(result.summary), *folded_after(6, figures, "plots")]
    if timeline.is_thinned:
        parts.append(
            Text(
                "The plots keep the highest and the lowest sample of each short stretch, so no "
                f"peak is lost. {_TABLE} has all {len(timeline.time_s):,} samples."
            )
        )
    return Chapter("Estimates", parts + left_out(len(names) - len(plotted), "histories", _TABLE))


def _table(summary: Summary) -> Table:
    rows, word = [], reference_word(summary)
    for name, sizes in summary["estimates"].items():
        unit = unit_of(summary, name)
        rows.append(
            [
                name,
                quantity_of(summary, name).lower(),
                unit.text(sizes["peak"]),
                unit.text(sizes["rms"]),
                unit.band(sizes["std"]),
                percent(sizes.get("error")),
                percent(sizes.get("peak_error"), signed=True),
                percent(sizes.get("coverage")),
            ]
        )
    caption = "The peak is the largest magnitude. The band is given by its RMS over the record."
    if any("error" in sizes for sizes in summary["estimates"].values()):
        caption += f" The error is the RMS of estimate − {word}, over the RMS of the {word}."
    scores = ["Error", "Error of the peak", f"{word.capitalize()} in band"]
    return Table(["Estimate", "Quantity", "Peak", "RMS", "95% band", *scores], rows, caption)


def _largest_hit(result: Result, name: str) -> list[Figure]:
    """In the whole record a hit is one thin line, so it gets a close-up with every sample."""
    sizes, time_s = result.summary["estimates"][name], numbers(result, _TABLE, "time")
    if name not in result.summary["forces"] or not (sizes["peak"] or 0) > _CREST * (
        sizes["rms"] or 0
    ):
        return []
    size = np.abs(numbers(result, _TABLE, name))
    peak = int(size.argmax())
    width = np.count_nonzero(
        size[max(peak - _HIT_SAMPLES, 0) : peak + _HIT_SAMPLES] > size[peak] / 2
    )
    reach = int(np.clip(4 * width, 20, _HIT_SAMPLES))
    rows = slice(max(peak - reach, 0), peak + 2 * reach)
    if len(time_s) < 4 * len(time_s[rows]):
        return []
    figure = _history(result, name, Timeline(time_s, 3 * reach, rows))
    return [replace(figure, title=f"{name} around its peak")]


def _envelope(result: Result, name: str, timeline: Timeline) -> Figure:
    summary, unit = result.summary, unit_of(result.summary, name)
    mean = numbers(result, _TABLE, name) / unit.size
    reach = numbers(result, _TABLE, f"{name}_std") * (BAND / unit.size)
    traces = replace(timeline, most=200).band("95% band", mean - reach, mean + reach, BLUE)
    if (truth := column(result, "reference.csv", name)) is not None:
        word = reference_word(summary).capitalize()
        traces.append(timeline.envelope(word, truth / unit.size, HALO, width=4))
    traces.append(timeline.envelope("Estimate", mean, BLUE))
    layout = {"xaxis": timeline.axis(), "yaxis": axis(quantity_of(summary, name), unit.symbol)}
    caption = (
        "The lowest and highest value of each short stretch. The shading ends where the band does."
    )
    return marked(Figure(name, traces, layout, caption, height=240), result, timeline)


def _history(result: Result, name: str, timeline: Timeline) -> Figure:
    summary, rows = result.summary, timeline.rows
    unit, word = unit_of(summary, name), reference_word(summary)
    mean = numbers(result, _TABLE, name)[rows] / unit.size
    reach = numbers(result, _TABLE, f"{name}_std")[rows] * (BAND / unit.size)
    traces = timeline.band("95% band", mean - reach, mean + reach, BLUE, legendrank=2)
    estimate = timeline.line("Estimate", mean, BLUE, 1.6, legendrank=1)
    quantity = axis(quantity_of(summary, name), unit.symbol)
    layout = {"xaxis": timeline.axis(), "yaxis": quantity, "hovermode": "x unified"}
    if (truth := column(result, "reference.csv", name)) is None:
        return marked(Figure(name, [*traces, estimate], layout), result, timeline)
    truth = truth[rows] / unit.size
    # A good band is too narrow to see at the signal's scale, so the error has its own panel.
    below = {"yaxis": "y2", "showlegend": False}
    traces += [
        timeline.line(word.capitalize(), truth, HALO, 4, legendrank=3),
        estimate,
        *timeline.band("95% band", -reach, reach, BLUE, **below),
        timeline.line(f"Estimate − {word}", mean - truth, INK, 0.7, yaxis="y2", legendrank=4),
    ]
    layout |= {
        "xaxis": timeline.axis(anchor="y2"),
        "yaxis": quantity | {"domain": [0.32, 1]},
        "yaxis2": axis("Error", unit.symbol, domain=[0, 0.26], nticks=6),
    }
    return marked(Figure(name, traces, layout, height=380), result, timeline)
