"""The structure with its sensors and forces, and its modes."""

import numpy as np

from tuneforce.report.channels import Summary, numbers, texts
from tuneforce.report.drawing import Drawing, can_draw
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Table, Text
from tuneforce.report.plots import BLUE, GREEN, line, packed
from tuneforce.report.view import projection
from tuneforce.report.wording import counted, listed, number, percent
from tuneforce.study.storage.result import Result

_SHAPES = "mode_shapes.csv"
_MOST_SHAPE_ROWS = 2000
_MODES_IN_THE_OPEN = 10
# The largest motion in a picture of a mode, as a share of the structure's size.
_SWING = 0.09


def chapter(result: Result) -> Chapter:
    summary = result.summary
    parts: list[Part] = [_drawing(summary)] if can_draw(summary) else []
    parts += [*_identification(summary), *_frequencies(summary)]
    if shapes := _shapes(result):
        parts += [Folded("Mode shapes", shapes)] if "estimates" in summary else shapes
    return Chapter("Structure", parts, _finding(summary))


def _finding(summary: Summary) -> str:
    if found := summary.get("identification"):
        worst = max(error or 0 for error in found["held_out_error"].values())
        return (
            f"A model of order {found['order']} was identified from the calibration. It predicts "
            f"held-out data with an error of up to {percent(worst)}."
        )
    if {"estimates", "records"} & summary.keys() or not (frequencies := summary["frequencies_hz"]):
        return ""
    lowest = listed(number(hz, 4) for hz in frequencies[:3])
    are = "frequencies are" if len(frequencies) > 1 else "frequency is"
    return (
        f"The lowest natural {are} {lowest} Hz. The study has no record, so nothing is estimated."
    )


def _drawing(summary: Summary) -> Figure:
    drawing = Drawing(summary)
    drawing.forces({name: force["markers"] for name, force in summary["forces"].items()})
    groups = ("Sensor", "sensors", BLUE, False), ("Virtual sensor", "virtual_sensors", GREEN, True)
    for title, key, shade, hollow in groups:
        markers = {name: sensor["markers"] for name, sensor in summary[key].items()}
        quantities = {name: sensor["quantity"] for name, sensor in summary[key].items()}
        drawing.sensors(title, markers, quantities, shade, hollow)
    caption = "Circles read motion, and diamonds strain or stress." if summary["sensors"] else ""
    return drawing.figure("The model", caption)


def _identification(summary: Summary) -> list[Part]:
    if not (found := summary.get("identification")):
        return []
    rows = [[name, percent(error)] for name, error in found["held_out_error"].items()]
    caption = "How well the identified model predicts calibration data that it was not fitted to."
    return [Table(["Channel", "Held-out error"], rows, caption, abreast=2)]


def _frequencies(summary: Summary) -> list[Part]:
    given = summary["frequencies_hz"]
    if not given:
        return [Text("The model has no vibration modes.")]
    columns = {
        "Mode": [str(mode + 1) for mode in range(len(given))],
        "Natural frequency (Hz)": [number(hz, 4) for hz in given],
    }
    if corrected := summary.get("corrected_frequencies_hz"):
        columns["After the correction (Hz)"] = [number(hz, 4) for hz in corrected]
        columns["Change"] = [
            percent(new / old - 1 if old and new else None, signed=True)
            for old, new in zip(given, corrected, strict=True)
        ]
    if found := summary.get("identification"):
        columns["Damping ratio"] = [percent(ratio) for ratio in found["damping_ratios"]]
    table = Table(list(columns), list(zip(*columns.values(), strict=True)), abreast=2)
    if len(given) <= _MODES_IN_THE_OPEN:
        return [table]
    span = f"from {number(given[0], 4)} to {number(given[-1], 4)} Hz"
    return [Folded(f"{counted(len(given), 'mode')} {span}", [table])]


def _shapes(result: Result) -> list[Part]:
    if _SHAPES not in result.tables or len(result.tables[_SHAPES]["x"]) > _MOST_SHAPE_ROWS:
        return []
    members = texts(result, _SHAPES, "member")
    breaks = np.flatnonzero(members[1:] != members[:-1]) + 1

    def vectors(prefix: str) -> np.ndarray:
        return np.column_stack([numbers(result, _SHAPES, prefix + name) for name in "xyz"])

    points = vectors("")
    extent = np.ptp(points, axis=0)
    motions = [
        vectors(f"mode_{mode}_")
        for mode in range(1, len(result.summary["frequencies_hz"]) + 1)
        if f"mode_{mode}_x" in result.tables[_SHAPES]
    ]
    caption = ""
    if not extent[1:].any() and not np.array(motions)[..., 1:].any():
        motions = [motion[:, [1, 0, 2]] for motion in motions]
        caption = "The motion along the axis is drawn across it."
    matrix = projection(points, moves_in_z=bool(np.array(motions)[..., 2].any()))
    swing = _SWING * extent.max()
    if not swing:
        return []
    low, high = (
        (points @ matrix).min(axis=0) - 1.3 * swing,
        (points @ matrix).max(axis=0) + 1.3 * swing,
    )
    figures: list[Part] = []
    for mode, motion in enumerate(motions):
        moved = points + motion * swing / (abs(motion).max() or 1)
        traces = []
        for shape, shade in ((points, "#c3cbd4"), (moved, BLUE)):
            x, y = np.insert(shape @ matrix, breaks, np.nan, axis=0).T
            traces.append(line("", x, y, shade, 1.6, hoverinfo="skip") | {"x": packed(x)})
        layout = {
            "xaxis": {"visible": False, "range": [low[0], high[0]]},
            "yaxis": {"visible": False, "range": [low[1], high[1]], "scaleanchor": "x"},
            "showlegend": False,
            "margin": dict.fromkeys("lrtb", 6),
        }
        title = f"Mode {mode + 1}: {number(result.summary['frequencies_hz'][mode], 4)} Hz"
        height = int(np.clip(280 * (high - low)[1] / (high - low)[0] + 12, 90, 260))
        figures.append(Figure(title, traces, layout, "" if mode else caption, height, abreast=3))
    return figures
