"""One measure over the sweep's axes, for each channel."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from tuneforce.report.channels import column, texts, unit_of
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Table, Text, folded_after
from tuneforce.report.plots import axis, colour, dots, is_wide, named_axis, whiskers
from tuneforce.report.wording import Unit, counted, listed, number, percent, unit_of_path
from tuneforce.study.storage.result import Result

_TABLE = "sweep.csv"
_MOST_PLOTTED, _MOST_LINES, _MOST_NAMED = 12, 10, 40
# The first of these that the sweep has is plotted, and the damage besides.
_MEASURES = {
    "error_median": "Median error",
    "error": "Error",
    "rms": "RMS",
    "frequency_1_hz": "First natural frequency",
}


@dataclass(frozen=True)
class Grid:
    """Each row's label on each axis. The plots run `along` one of them."""

    labels: dict[str, list[Any]]
    along: str

    def setting(self, row: int, but: str | None = None) -> str:
        names = [name for name in self.labels if name != but]
        if but and len(names) == 1 and isinstance(self.labels[names[0]][row], str):
            return self.labels[names[0]][row]
        return ", ".join(f"{name} = {_written(self.labels[name][row])}" for name in names)


def _written(label: Any) -> str:
    return label if isinstance(label, str) else f"{label:.6g}"


def _is_numeric(labels: list[Any]) -> bool:
    return not any(isinstance(label, str) for label in labels)


def chapter(result: Result) -> Chapter | None:
    if not (block := result.summary.get("sweep")):
        return None
    labels = {name: list(result.tables[_TABLE][name]) for name in block["axes"]}
    along = max(
        reversed(labels),
        key=lambda name: (
            _is_numeric(labels[name]) and len(set(labels[name])) > 1,
            len(set(labels[name])),
        ),
    )
    grid, channels = Grid(labels, along), texts(result, _TABLE, "channel")
    found = {key: column(result, _TABLE, key) for key in (*_MEASURES, "damage")}
    measures = {key: values for key, values in found.items() if values is not None}
    main = next(iter(measures), None)
    plotted = [
        (key, channel)
        for key in measures
        if key in (main, "damage")
        for channel in dict.fromkeys(channels[np.isfinite(measures[key])])
    ]
    figures = [_figure(result, grid, *pair, len(plotted) == 1) for pair in plotted[:_MOST_PLOTTED]]
    text = f"{counted(block['points'], 'point')} over {listed(labels)}."
    parts: list[Part] = [
        Text(text + (f" {block['failed']:,} failed." if block["failed"] else "")),
        *folded_after(4, figures, "plots"),
        Folded("Every point", [_table(result, grid)]),
    ]
    if main not in ("error", "error_median"):
        return Chapter("Sweep", parts)
    name = channels[np.nanargmax(measures[main])]
    errors = np.where(channels == name, measures[main], np.nan)
    best, worst = int(np.nanargmin(errors)), int(np.nanargmax(errors))
    finding = (
        f"The {_MEASURES[main].lower()} of {name}{', the worst,' * (len(set(channels)) > 1)} runs "
        f"from {percent(errors[best])} ({grid.setting(best)}) to {percent(errors[worst])} "
        f"({grid.setting(worst)})."
    )
    return Chapter("Sweep", parts, finding)


def _figure(result: Result, grid: Grid, key: str, channel: str, alone: bool) -> Figure:
    units = {"rms": unit_of(result.summary, channel), "frequency_1_hz": Unit("Hz")}
    unit = Unit("%", 0.01) if "error" in key else units.get(key, Unit(""))
    values, low, high = (
        np.asarray(result.tables[_TABLE].get(name, ()), dtype=float) / unit.size
        for name in (key, "error_p05", "error_p95")
    )
    rows = np.flatnonzero(texts(result, _TABLE, "channel") == channel).tolist()
    labels = grid.labels[grid.along]
    if numeric := _is_numeric(labels):
        places = np.array(labels, dtype=float)
        across = axis(grid.along, unit_of_path(grid.along), log=is_wide(places))
    else:
        names = {name: place for place, name in enumerate(dict.fromkeys(map(_written, labels)))}
        places = np.array([names[_written(label)] for label in labels], dtype=float)
        ticks = named_axis(list(names)) if len(names) <= _MOST_NAMED else {}
        across = axis(grid.along, range=[-0.5, len(names) - 0.5]) | ticks
    series = defaultdict(list)
    for row in sorted(rows, key=places.__getitem__):
        series[grid.setting(row, but=grid.along)].append(row)
    traces = []
    for position, (name, own) in enumerate(list(series.items())[:_MOST_LINES]):
        shade, mode = colour(position), "lines+markers" if numeric else "markers"
        traces.append(dots(name, places[own], values[own], shade, 6 if numeric else 9, mode=mode))
        if key == "error_median":
            traces[-1]["error_y"] = whiskers(low[own], values[own], high[own], shade)
    measure, wide = _MEASURES.get(key, "Fatigue damage"), is_wide(values[rows])
    start = "tozero" if "error" in key else "normal"
    layout = {"xaxis": across, "yaxis": axis(measure, unit.symbol, log=wide, rangemode=start)}
    caption = "Whiskers span the 5% to 95% quantiles." if key == "error_median" else ""
    if len(series) > _MOST_LINES:
        caption += f" These are the first {_MOST_LINES} of {len(series):,} lines."
    title = f"{measure} of {channel}" if channel else measure
    return Figure(title, traces, layout, caption, 320, abreast=1 if alone else 2)


def _table(result: Result, grid: Grid) -> Table:
    table, channels = result.tables[_TABLE], texts(result, _TABLE, "channel")
    columns = [(name, list(map(_written, labels))) for name, labels in grid.labels.items()]
    columns.append(("Channel", list(channels)))
    if (rms := column(result, _TABLE, "rms")) is not None:
        units = (unit_of(result.summary, channel) for channel in channels)
        columns.append(("RMS", list(map(Unit.text, units, rms))))
    for key, title, written in (
        ("error", "Error", percent),
        ("error_median", "Median error", percent),
        ("error_p95", "95% quantile", percent),
        ("damage", "Damage", number),
        ("frequency_1_hz", "First frequency (Hz)", number),
    ):
        if (values := column(result, _TABLE, key)) is not None:
            columns.append((title, list(map(written, values))))
    columns.append(("Why it failed", ["" if cell == "ok" else cell for cell in table["status"]]))
    header, cells = zip(*columns, strict=True)
    return Table(header, list(zip(*cells, strict=True)), source=_TABLE)
