"""Many records over time: loads, natural frequencies, damage and findings."""

import numpy as np

from tuneforce.report.channels import described, numbers, quantity_of, texts
from tuneforce.report.parts import Chapter, Figure, Part, Table, folded_after
from tuneforce.report.plots import RED, Spec, axis, colour, dots, line, rows_axis, rows_height
from tuneforce.report.wording import counted, duration, unit_for
from tuneforce.study.storage.result import Result

_TABLE = "records.csv"
_MOST_PLOTTED, _MOST_SPOTS, _MOST_FINDINGS = 24, 6, 20


def chapter(result: Result) -> Chapter | None:
    if not (records := result.summary.get("records")):
        return None
    columns = result.tables[_TABLE]
    names = [name for key in ("forces", "virtual_sensors") for name in result.summary[key]]
    loads = [_loads(result, name) for name in names if f"{name}_peak" in columns][:_MOST_PLOTTED]
    parts: list[Part] = [*_frequencies(result), *_damage(result), *_findings(result)]
    parts += folded_after(4, loads, "plots")
    rows = zip(texts(result, _TABLE, "file"), texts(result, _TABLE, "status"), strict=True)
    broken = [[file, status] for file, status in rows if status != "ok"]
    parts.append(Table(["File", "Why it was not estimated"], broken, source=_TABLE))
    finding = (
        f"{records['ok']:,} of {counted(records['count'], 'record')} were estimated, "
        f"{duration(records['duration_s'])} in all."
    )
    return Chapter("Records", parts, finding)


def _trend(name: str, values: np.ndarray, position: int) -> Spec:
    order, shade = np.arange(1, len(values) + 1), colour(position)
    marks = {"mode": "lines+markers", "marker": {"size": 5}} if len(values) <= 200 else {}
    return line(name, order, values, shade, 1.3, **marks)


def _figure(title: str, traces: list[Spec], height: Spec, caption: str = "") -> Figure:
    layout = {"xaxis": axis("Record", tickformat="d"), "yaxis": height, "showlegend": True}
    return Figure(title, traces, layout, caption, abreast=2)


def _loads(result: Result, name: str) -> Figure:
    titles = {f"{name}_peak": "Peak", f"{name}_rms": "RMS"}
    slopes = result.summary["equivalent_loads"].get(name, {}).get("slopes", [])
    titles |= {f"{name}_equivalent_{m:g}": f"Equivalent, m = {m:g}" for m in slopes}
    largest = np.nanmax(numbers(result, _TABLE, f"{name}_peak"))
    unit = unit_for(described(result.summary, name)["unit"], largest)
    traces = [
        _trend(title, numbers(result, _TABLE, key) / unit.size, position)
        for position, (key, title) in enumerate(titles.items())
    ]
    height = axis(quantity_of(result.summary, name), unit.symbol, rangemode="tozero")
    return _figure(name, traces, height)


def _frequencies(result: Result) -> list[Figure]:
    traces: list[Spec] = []
    for mode in range(1, len(result.summary["frequencies_hz"]) + 1):
        if (key := f"frequency_{mode}_hz") in result.tables[_TABLE]:
            values = numbers(result, _TABLE, key)
            first = np.median(values[np.isfinite(values)][:4])
            traces.append(_trend(f"{first:.4g} Hz", 100 * (values / first - 1), len(traces)))
    height = axis("Change since the first records", "%", autorangeoptions={"include": [-1, 1]})
    return [_figure("Natural frequencies", traces, height)] if traces else []


def _damage(result: Result) -> list[Figure]:
    traces = [
        _trend(name, np.nancumsum(numbers(result, _TABLE, f"{name}_damage")), position)
        for position, name in enumerate(list(result.summary.get("fatigue", {}))[:_MOST_SPOTS])
    ]
    caption = "The sum of the records' own. The total adds the cycles that span records."
    return [_figure("Damage", traces, axis("Miner's sum"), caption)] if traces else []


def _findings(result: Result) -> list[Figure]:
    marks: dict[str, list[int]] = {}
    rows = zip(texts(result, _TABLE, "status"), texts(result, _TABLE, "findings"), strict=True)
    for number, (status, found) in enumerate(rows, start=1):
        for label in filter(None, found.split("; ") if status == "ok" else ["not estimated"]):
            marks.setdefault(label, []).append(number)
    labels = sorted(marks, key=lambda label: -len(marks[label]))[:_MOST_FINDINGS]
    traces = [
        dots(label, marks[label], [row] * len(marks[label]), RED, 7)
        for row, label in enumerate(labels)
    ]
    span = [0.5, result.summary["records"]["count"] + 0.5]
    layout = {
        "xaxis": axis("Record", range=span, tickformat="d"),
        "yaxis": rows_axis(labels) | {"showgrid": True},
        "showlegend": False,
    }
    return [Figure("Findings", traces, layout, height=rows_height(len(labels)))] if labels else []
