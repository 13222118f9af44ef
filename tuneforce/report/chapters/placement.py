"""Which sensors to fit, and what more or fewer would give."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.report.channels import Summary, numbers, texts
from tuneforce.report.drawing import Drawing, can_draw
from tuneforce.report.parts import Chapter, Figure, Folded, Part, Table
from tuneforce.report.plots import BLUE, ORANGE, axis, colour, dots, label, log_ticks
from tuneforce.report.wording import counted, listed, number, percent, spoken
from tuneforce.study.storage.result import Result

_COUNTS, _FRONT, _SENSORS = (f"placement_{key}.csv" for key in ("counts", "front", "sensors"))
_MOST_POINTS, _MOST_NAMES = 300, 20
_LAYOUTS = {"study": "The study's own", "random": "A typical random one"}
_SYMBOLS = ("star", "square", "diamond", "x")


def chapter(result: Result) -> Chapter | None:
    summary = result.summary
    if not (block := summary.get("placement")):
        return None
    layouts = {"Chosen": block} | {
        _LAYOUTS.get(name, spoken(name).capitalize()): found
        for name, found in block["compared"].items()
    }
    chosen, *others = _worth(result)
    fronts = [_front(result, _COUNTS, "count", layouts)]
    if np.ptp(numbers(result, _SENSORS, "cost")) > 0:
        fronts.append(_front(result, _FRONT, "cost", layouts))
        fronts = [replace(figure, abreast=2) for figure in fronts]
    parts: list[Part] = [
        *([_drawing(summary)] if can_draw(summary) and block.get("markers") else []),
        chosen,
        _comparison(block, layouts),
        *fronts,
        *others,
    ]
    return Chapter("Placement", parts, _finding(block))


def _finding(block: dict[str, Any]) -> str:
    text = (
        f"Of {counted(block['candidates'], 'candidate')}, fit {listed(block['sensors'], 12)}. "
        f"The predicted error is then {percent(block['predicted_error'])}"
    )
    own = block["compared"].get("study")
    if own and own["predicted_error"] is None:
        text += ". The study's own sensors cannot identify the forces"
    elif own and own["sensors"] != block["sensors"]:
        text += f", against {percent(own['predicted_error'])} with the study's own sensors"
        if own["predicted_error"] < block["predicted_error"] and own["cost"] <= block["cost"]:
            text += ". Those are quieter or better placed than the candidates, so keep them"
    return f"{text}."


def _comparison(block: dict[str, Any], layouts: dict[str, Any]) -> Table:
    stand_ins = [name for name in block["targets"] if name in block["without_truth"]]
    rows = []
    for name, found in layouts.items():
        achieved = None if stand_ins and name == _LAYOUTS["study"] else found.get("achieved_error")
        errors = percent(found["predicted_error"]), percent(achieved)
        rows.append([name, str(len(found["sensors"])), f"{found['cost']:g}", *errors])
    caption = (
        f"With no reference for {listed(stand_ins)}, the error on the record is the departure from "
        "the study's own estimate."
    )
    header = ["Layout", "Sensors", "Cost", "Predicted error", "Error on the record"]
    return Table(header, rows, caption if stand_ins else "")


def _drawing(summary: Summary) -> Figure:
    block, drawing = summary["placement"], Drawing(summary)
    drawing.forces({name: force["markers"] for name, force in summary["forces"].items()})
    quantities = {sensor["name"]: sensor["type"] for sensor in block["layout"]}
    drawing.sensors("Chosen sensor", block["markers"], quantities, BLUE, hollow=False)
    return drawing.figure(
        "The chosen layout", "sensors.yaml has these, ready to paste into a study."
    )


def _front(result: Result, table: str, key: str, layouts: dict[str, Any]) -> Figure:
    x, errors = (numbers(result, table, name)[:_MOST_POINTS] for name in (key, "predicted"))
    names = [
        "<br>".join(map(label, cell.split(", ")[:_MOST_NAMES]))
        for cell in texts(result, table, "sensors")[:_MOST_POINTS]
    ]
    traces = [dots("Best found", x, 100 * errors, BLUE, 6, mode="lines+markers", text=names)]
    if key == "cost":
        traces[0]["line"]["shape"] = "hv"
    for position, (name, found) in enumerate(layouts.items()):
        at = [found["cost"] if key == "cost" else len(found["sensors"])]
        error = 100 * np.array([found["predicted_error"]], dtype=float)
        marker = {"symbol": _SYMBOLS[position % len(_SYMBOLS)] + "-open" * bool(position)}
        shade = colour(position + 1) if position else ORANGE
        traces.append(dots(name, at, error, shade, 11 if position else 15, marker=marker))
    shown = [*errors, *(found["predicted_error"] for found in layouts.values())]
    whole: dict[str, Any] = {"dtick": 1} if len(x) <= 16 else {}
    layout = {
        "xaxis": axis("Cost") if key == "cost" else axis("Number of sensors", **whole),
        "yaxis": axis("Predicted error", "%", log=True, **log_ticks(shown)),
    }
    title = "What each budget buys" if key == "cost" else "How many sensors are enough"
    return Figure(title, traces, layout, height=340)


def _place(sensor: dict[str, Any]) -> str:
    places = sensor.get("at") or ()
    return "; ".join(", ".join(f"{key} {value}" for key, value in at.items()) for at in places)


def _worth(result: Result) -> list[Part]:
    names, kinds = (texts(result, _SENSORS, key) for key in ("sensor", "type"))
    cost, chosen, worth, essential = (
        numbers(result, _SENSORS, key) for key in ("cost", "chosen", "worth", "essential")
    )
    places = {entry["name"]: _place(entry) for entry in result.summary["placement"]["layout"]}
    fitted, others = [], []
    for row in np.argsort(-worth, kind="stable"):
        cells = [names[row], kinds[row], f"{cost[row]:g}"]
        if chosen[row]:
            growth = "essential" if essential[row] else f"{number(worth[row])} times"
            fitted.append([*cells, growth, places[names[row]]])
        else:
            others.append([*cells, percent(1 - 1 / worth[row] if worth[row] else None)])
    header = ["Chosen sensor", "Type", "Cost", "Without it, the error grows", "Place"]
    parts: list[Part] = [Table(header, fitted, source=_SENSORS)]
    if others:
        header = ["Candidate", "Type", "Cost", "Adding it lowers the error by"]
        parts.append(Folded("The other candidates", [Table(header, others, source=_SENSORS)]))
    return parts
