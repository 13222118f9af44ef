"""Fatigue damage: the hot spots, and the cycles that cause it."""

from typing import Any

import numpy as np

from tuneforce.report.channels import Summary, numbers, reference_word, texts
from tuneforce.report.drawing import Drawing, can_draw
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Table, folded_after
from tuneforce.report.plots import (
    BLUE,
    ORANGE,
    RED,
    axis,
    decades_axis,
    dots,
    is_wide,
    packed,
    rows_axis,
    rows_height,
    whiskers,
)
from tuneforce.report.wording import MISSING, duration, number, unit_for
from tuneforce.study.storage.result import Result

_CYCLES = "fatigue_cycles.csv"
_MOST_RANKED, _MOST_HISTOGRAMS, _ROWS_IN_THE_OPEN = 20, 6, 10
# The least share of the worst damage that each colour stands for.
_HEAT = {
    "Over half of the worst": (0.5, "#b2182b"),
    "Over a tenth": (0.1, "#ef8a47"),
    "Less": (0.0, "#f6d583"),
}

Spots = dict[str, dict[str, Any]]


def chapter(result: Result) -> Chapter | None:
    summary = result.summary
    if not (spots := summary.get("fatigue")):
        return None
    damaged = {name: spot for name, spot in spots.items() if spot["damage"]}
    parts: list[Part] = [*_drawing(summary, damaged), _table(summary, _ROWS_IN_THE_OPEN)]
    if len(spots) > _ROWS_IN_THE_OPEN:
        parts.append(Folded(f"All {len(spots):,} places", [_table(summary, len(spots))]))
    if damaged:
        parts.append(_ranking(summary, dict(list(damaged.items())[:_MOST_RANKED])))
    if _CYCLES in result.tables:
        histograms = [_histogram(result, name) for name in list(spots)[:_MOST_HISTOGRAMS]]
        parts += folded_after(2, histograms, "histograms")
    worst = next(iter(spots))
    return Chapter("Fatigue", parts, _finding(worst, spots[worst], _span(summary)))


def _span(summary: Summary) -> str:
    return "these records" if "records" in summary else "this record"


def _interval(spot: dict[str, Any]) -> str:
    if not spot["damage_high"]:
        return MISSING
    return f"{number(spot['damage_low'])} to {number(spot['damage_high'])}"


def _finding(name: str, spot: dict[str, Any], span: str) -> str:
    if spot["damage"] == 0:
        return f"No stress range in {span} exceeds the curve's cut-off, so there is no damage."
    interval = f" (95%: {_interval(spot)})" if spot["damage_high"] else ""
    return (
        f"The worst place is {name}, with a damage of {number(spot['damage'])}{interval} in "
        f"{span}. Under such loads it lasts {duration(spot['life_s'])}."
    )


def _table(summary: Summary, count: int) -> Table:
    spots = dict(list(summary["fatigue"].items())[:count])
    unit = unit_for("Pa", max(spot.get("largest_range") or 0 for spot in spots.values()))
    rows = [
        [
            name,
            number(spot["damage"]),
            _interval(spot),
            number(spot["reference_damage"]),
            duration(spot["life_s"]),
            unit.text(spot.get("largest_range")),
            unit.text(spot.get("equivalent_range")),
        ]
        for name, spot in spots.items()
    ]
    header = ["Place", "Damage", "95% interval", reference_word(summary).capitalize(), "Life"]
    caption = f"Damage is Miner's sum over {_span(summary)}; 1 is failure."
    return Table([*header, "Largest range", "Equivalent range"], rows, caption, "fatigue.csv")


def _drawing(summary: Summary, damaged: Spots) -> list[Figure]:
    known = summary["sensors"] | summary["virtual_sensors"]
    markers = {
        name: places
        for name, spot in damaged.items()
        if (places := spot.get("markers") or known.get(name, {}).get("markers"))
    }
    if not markers or not can_draw(summary):
        return []
    drawing, worst = Drawing(summary), max(damaged[name]["damage"] for name in markers)
    shares = {
        places[0]["element"]: damaged[name]["damage"] / worst
        for name, places in markers.items()
        if damaged[name]["source"] == "member"
    }
    for title, (least, shade) in _HEAT.items():
        members = [member for member, share in shares.items() if share >= least]
        drawing.members(members, shade, 3, name=title, showlegend=True)
        shares = {member: share for member, share in shares.items() if share < least}
    hottest = dict(list(markers.items())[:3])
    drawing.sensors("Hot spot", hottest, dict.fromkeys(hottest, "stress"), RED, hollow=True)
    return [drawing.figure("Where the damage is")]


def _ranking(summary: Summary, spots: Spots) -> Figure:
    low, damage, high, reference = (
        np.array([spot[key] for spot in spots.values()], dtype=float)
        for key in ("damage_low", "damage", "damage_high", "reference_damage")
    )
    rows, arms = range(len(spots)), whiskers(np.maximum(low, damage / 1e3), damage, high, BLUE)
    traces = [dots("Estimate, with its 95% interval", damage, rows, BLUE, error_x=arms)]
    if (reference > 0).any():
        word, cross = reference_word(summary).capitalize(), {"symbol": "x-thin-open"}
        traces.append(dots(word, reference, rows, ORANGE, marker=cross | {"line": {"width": 2}}))
    title, ends = f"Damage in {_span(summary)}", np.r_[damage, high, reference]
    ends = ends[ends > 0]
    scale = decades_axis(title, "", ends.min(), ends.max())
    layout = {
        "xaxis": scale if is_wide(damage) else axis(title, rangemode="tozero"),
        "yaxis": rows_axis(list(spots)) | {"showgrid": True},
        "showlegend": True,
    }
    return Figure("Hot spots", traces, layout, height=rows_height(len(spots)))


def _histogram(result: Result, name: str) -> Figure:
    own = texts(result, _CYCLES, "channel") == name
    start, end, cycles, damage = (
        numbers(result, _CYCLES, key)[own] for key in ("range_from", "range_to", "cycles", "damage")
    )
    unit = unit_for("Pa", end.max(initial=0))
    place = {
        "x": packed((start + end) / (2 * unit.size)),
        "width": packed((end - start) / unit.size),
    }
    shares = 100 * damage / (damage.sum() or 1)
    traces = [
        {"type": "bar", "name": title, "y": packed(values), "yaxis": panel, **place}
        | {"marker": {"color": shade, "line": {"color": "white", "width": 0.5}}}
        for title, values, shade, panel in (
            ("Cycles", cycles, BLUE, "y"),
            ("Damage", shares, RED, "y2"),
        )
    ]
    layout = {
        "xaxis": axis("Stress range", unit.symbol, anchor="y2"),
        "yaxis": axis("Cycles", domain=[0.54, 1]),
        "yaxis2": axis("Damage", "%", domain=[0, 0.46], rangemode="nonnegative"),
        "showlegend": False,
        "margin": {"t": 10},
    }
    return Figure(f"Rainflow cycles of {name}", traces, layout, abreast=2)
