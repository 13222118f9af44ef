"""How the errors spread when the model is wrong, and what causes that."""

from typing import Any

import numpy as np

from tuneforce.report.channels import column, numbers, quantity_of, reference_word, unit_of
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Table, Text, folded_after
from tuneforce.report.plots import (
    BLUE,
    GREEN,
    GREY,
    HALO,
    RED,
    Timeline,
    axis,
    bars,
    is_wide,
    line,
    rows_axis,
    rows_height,
    rule,
    whiskers,
)
from tuneforce.report.thinning import share
from tuneforce.report.wording import counted, listed, number, percent, spoken, spoken_path
from tuneforce.study.storage.result import Result

_SAMPLES, _ENVELOPES = "samples.csv", "envelopes.csv"
_MOST_PLOTTED, _MOST_INPUTS, _MOST_RANKS = 12, 12, 400
_FREQUENCY = "frequency_1_hz"
_POINTS = 10_000
_MEASURES = {
    "error": "error",
    "robust_error": "robustly tuned error",
    "peak_error": "peak error",
    "damage": "fatigue damage",
    "true_damage": "reference damage",
}
_QUANTILES = ("p05", "median", "p95")

Block = dict[str, Any]


def chapter(result: Result) -> Chapter | None:
    if not (block := result.summary.get("robustness")):
        return None
    names = list(block["scored_against"])[:_MOST_PLOTTED]
    spread = [_distribution(result, f"{name}_error", f"Error of {name}") for name in names]
    if not names and block["frequencies"]:
        modes = range(1, min(len(block["frequencies"]), 4) + 1)
        spread = [
            _distribution(result, f"frequency_{n}_hz", f"Frequency of mode {n}") for n in modes
        ]
    rankings = sorted(block.get("ranking", {}).items(), key=lambda item: item[0] == _FREQUENCY)
    parts: list[Part] = [
        Text(_setting(block)),
        *_tables(block),
        *folded_after(4, spread, "distributions"),
        *folded_after(2, _envelopes(result, names), "envelopes"),
        *folded_after(
            2, [_ranking(*item) for item in rankings[:_MOST_PLOTTED] if item[1]], "rankings"
        ),
        *_frequencies(block, in_the_open=not names),
    ]
    return Chapter("Robustness", parts, _finding(block))


def _setting(block: Block) -> str:
    side = "true structure" if block["perturb"] == "truth" else "model"
    text = f"{counted(block['samples'], 'sample')} of a random {side}"
    text += f" ({spoken(block['design'])} design)."
    if block["inputs"]:
        text += f" What varies: {listed(map(spoken_path, block['inputs']), 10)}."
    if "nominal estimate" in block["scored_against"].values():
        text += " Without a reference, the error is the departure from the study's own estimate."
    return text + (f" {block['failed']:,} of them failed." if block["failed"] else "")


def _finding(block: Block) -> str:
    sentences = []
    errors = {name: block["channels"][name]["error"] for name in block["scored_against"]}
    names = sorted(errors, key=lambda name: -(errors[name]["p95"] or 0))
    for name in names[:1]:
        error, worst = errors[name], ", the worst," * bool(names[1:])
        sentences.append(
            f"Over {counted(block['samples'], 'sample')}, the error of {name}{worst} is typically "
            f"{percent(error['median'])}, and in 19 of 20 below {percent(error['p95'])}."
        )
        if order := block.get("ranking", {}).get(f"{name}_error"):
            sentences.append(f"Its spread comes mostly from the {spoken_path(order[0]['input'])}.")
    if others := [f"{percent(errors[name]['median'])} for {name}" for name in names[1:]]:
        sentences.append(f"The others' typical errors are {listed(others)}.")
    if not sentences and (scatters := [m["scatter"] for m in block["frequencies"] if m["scatter"]]):
        sentences.append(f"The lowest natural frequency scatters by {percent(scatters[0])}.")
    sentences += [
        f"The {_spoken_column(name)} exceeds {_limit(name, chance)} with a chance of "
        f"{percent(chance['probability'])}."
        for name, chance in list(block["limits"].items())[:2]
    ]
    if tuning := block.get("tuning"):
        sentences.append(
            f"The robust tuning in robust.yaml takes the {tuning['objective']} error on fresh "
            f"samples from {percent(tuning['nominal'])} to {percent(tuning['robust'])}."
        )
    return " ".join(sentences)


def _spoken_column(name: str) -> str:
    """A column of samples.csv in words."""
    if name == _FREQUENCY:
        return "first natural frequency"
    for key in sorted(_MEASURES, key=len, reverse=True):
        if name.endswith(f"_{key}"):
            return f"{_MEASURES[key]} of {name.removesuffix(f'_{key}')}"
    return name


def _limit(name: str, chance: dict[str, float]) -> str:
    return f"{100 * chance['limit']:g}%" if name.endswith("_error") else f"{chance['limit']:g}"


def _tables(block: Block) -> list[Table]:
    spread = [
        [name, title, *(written(found[key][quantile]) for quantile in _QUANTILES)]
        for name, found in block["channels"].items()
        for key, title in _MEASURES.items()
        if key in found
        for written in [percent if key.endswith("error") else number]
    ]
    limits = [
        [
            _spoken_column(name),
            _limit(name, x),
            percent(x["probability"]),
            f"{percent(x['low'])} to {percent(x['high'])}",
        ]
        for name, x in block["limits"].items()
    ]
    failures = [[failure["cause"], f"{failure['count']:,}"] for failure in block["failures"]]
    return [
        Table(["Estimate", "Measure", "5% quantile", "Median", "95% quantile"], spread),
        Table(["Quantity", "Limit", "Chance of exceeding it", "95% interval"], limits),
        Table(["Why samples failed", "Samples"], failures),
    ]


def _distribution(result: Result, name: str, title: str) -> Figure:
    """The share of the samples below each value, which needs no choice of bins."""
    is_error = name.endswith("_error")
    scale, traces = 100 if is_error else 1, []
    columns = {"The study's tuning": (name, BLUE)}
    if is_error and "tuning" in result.summary["robustness"]:
        columns["The robust tuning"] = f"{name.removesuffix('_error')}_robust_error", GREEN
    ends = []
    for tuning, (key, shade) in columns.items():
        if (values := column(result, _SAMPLES, key)) is not None:
            values = scale * np.sort(values[np.isfinite(values)])
            ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_RANKS).round().astype(int))
            shares = 100 * np.r_[0, ranks + 1] / len(values)
            traces.append(line(tuning, values[np.r_[0, ranks]], shares, shade, 2))
            traces[-1]["line"]["shape"] = "hv"
            ends += [values[0], values[-1]]
    limit = result.summary["robustness"]["limits"].get(name)
    layout = {
        "xaxis": axis(*(("Error", "%") if is_error else ("Frequency", "Hz")), log=is_wide(ends)),
        "yaxis": axis("Samples at or below", "%", range=[0, 102]),
        "shapes": [rule("x", scale * limit["limit"], RED)] if limit else [],
    }
    caption = "The dashed line is the limit." if limit else ""
    return Figure(title, traces, layout, caption, 260, abreast=2)


def _envelopes(result: Result, names: list[str]) -> list[Figure]:
    if _ENVELOPES not in result.tables:
        return []
    summary, figures, most = result.summary, [], share(_POINTS, len(names))
    rows = Timeline(numbers(result, _ENVELOPES, "time"), most)
    record = Timeline(numbers(result, "estimates.csv", "time"), most)
    for name in names:
        unit = unit_of(summary, name)
        low, high, least, greatest = (
            numbers(result, _ENVELOPES, f"{name}_{key}") / unit.size
            for key in ("low", "high", "error_low", "error_high")
        )
        own = numbers(result, "estimates.csv", name) / unit.size
        traces = [
            *rows.band("Estimates, 5% to 95%", low, high, BLUE),
            record.line("The study's estimate", own, BLUE, 1.0),
            *rows.band("Their errors, 5% to 95%", least, greatest, RED, yaxis="y2"),
        ]
        truth = column(result, "reference.csv", name)
        if truth is not None and summary["robustness"]["perturb"] == "model":
            word = reference_word(summary).capitalize()
            traces.insert(2, record.line(word, truth / unit.size, HALO, 2.6))
        layout = {
            "xaxis": record.axis(anchor="y2"),
            "yaxis": axis(quantity_of(summary, name), unit.symbol, domain=[0.32, 1]),
            "yaxis2": axis("Error", unit.symbol, domain=[0, 0.26], nticks=6),
        }
        figures.append(Figure(f"Envelope of {name}", traces, layout, height=360))
    return figures


def _ranking(quantity: str, order: list[dict[str, Any]]) -> Figure:
    shown = [row for row in order[:_MOST_INPUTS] if (row["total"] or 0) >= 0.005] or order[:1]
    traces = []
    for key, title, shade in (("total", "In all", BLUE), ("first_order", "Alone", "#9dbfe3")):
        shares, errors = (
            100 * np.array([row[name] for row in shown], dtype=float)
            for name in (key, f"{key}_std")
        )
        arms = whiskers(shares - errors, shares, shares + errors, GREY) | {"width": 0}
        traces.append(bars(title, shares, shade, error_x=arms))
    layout = {
        "xaxis": axis("Share of the variance", "%"),
        "yaxis": rows_axis([spoken_path(row["input"]) for row in shown]),
    }
    title, height = f"What moves the {_spoken_column(quantity)}", rows_height(len(shown) + 2)
    caption = "Sobol indices with their standard errors."
    if len(shown) < len(order):
        caption += f" {counted(len(order) - len(shown), 'lesser input')} left out."
    return Figure(title, traces, layout, caption, height, abreast=2)


def _frequencies(block: Block, in_the_open: bool) -> list[Part]:
    if not any((mode["scatter"] or 0) > 1e-9 for mode in block["frequencies"]):
        return []
    rows = [
        [str(position), number(mode["nominal_hz"], 4)]
        + [number(mode[f"{quantile}_hz"], 4) for quantile in _QUANTILES]
        + [percent(mode["scatter"])]
        for position, mode in enumerate(block["frequencies"], start=1)
    ]
    header = ["Mode", "Unperturbed (Hz)", "5% (Hz)", "Median (Hz)", "95% (Hz)", "Scatter"]
    table = Table(header, rows)
    return [table if in_the_open else Folded("The scatter of the natural frequencies", [table])]
