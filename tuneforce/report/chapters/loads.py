"""Damage-equivalent loads, and the envelope along members."""

from typing import Any

from tuneforce.report.channels import numbers
from tuneforce.report.parts import Chapter, Figure, Part, Table
from tuneforce.report.plots import BLUE, axis, line, tint
from tuneforce.report.wording import MISSING, is_known, listed, number, spoken, unit_for
from tuneforce.study.storage.result import Result

_TABLE = "envelope.csv"


def chapter(result: Result) -> Chapter | None:
    parts: list[Part] = []
    finding = ""
    if envelope := result.summary.get("envelope"):
        titles = {"peak": "Peak", "rms": "RMS"}
        titles |= {f"equivalent_{m:g}": f"Equivalent, m = {m:g}" for m in envelope["slopes"]}
        parts += [_profile(result, key, title) for key, title in titles.items()]
        peak, distance = (numbers(result, _TABLE, key) for key in ("peak", "distance_m"))
        finding = (
            f"The {spoken(envelope['type'])} along {listed(envelope['members'])} peaks at "
            f"{unit_for(envelope['unit'], peak.max()).text(peak.max())}, "
            f"{number(distance[peak.argmax()])} m from the start."
        )
    if loads := result.summary.get("equivalent_loads"):
        parts.append(_table(loads))
    return Chapter("Loads", parts, finding) if parts else None


def _profile(result: Result, key: str, title: str) -> Figure:
    envelope, distance = result.summary["envelope"], numbers(result, _TABLE, "distance_m")
    unit = unit_for(envelope["unit"], numbers(result, _TABLE, "peak").max())
    value, low, high = (
        numbers(result, _TABLE, key + end) / unit.size for end in ("", "_low", "_high")
    )
    traces = [
        line("95% interval", low, distance, BLUE, 0),
        line("95% interval", high, distance, BLUE, 0, fill="tonextx", fillcolor=tint(BLUE, 0.24)),
        line(title, value, distance, BLUE, 2),
    ]
    layout = {
        "xaxis": axis(spoken(envelope["type"]).capitalize(), unit.symbol, rangemode="tozero"),
        "yaxis": axis("Distance from the start", "m"),
        "showlegend": False,
    }
    return Figure(title, traces, layout, "With its 95% interval.", height=340, abreast=3)


def _table(loads: dict[str, dict[str, Any]]) -> Table:
    rows = []
    for name, entry in loads.items():
        unit = unit_for(entry["unit"], max(entry["value"]))
        for k, slope in enumerate(entry["slopes"]):
            ends = [entry[key][k] for key in ("low", "high") if key in entry]
            interval = " to ".join(map(unit.text, ends)) if ends and is_known(ends[0]) else MISSING
            rows.append([name, f"{slope:g}", unit.text(entry["value"][k]), interval])
    rate = next(iter(loads.values()))["frequency_hz"]
    caption = f"The range that, repeated at {rate:g} Hz, does the damage of the whole history."
    return Table(["Channel", "Slope m", "Damage-equivalent load", "95% interval"], rows, caption)
