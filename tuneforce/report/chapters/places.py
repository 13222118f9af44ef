"""Where a force acts: each candidate's probability, and the hits."""

from typing import Any

import numpy as np

from tuneforce.report.channels import Summary, unit_of
from tuneforce.report.drawing import Drawing, can_draw
from tuneforce.report.parts import Chapter, Figure, Part, Table
from tuneforce.report.plots import BLUE, axis, bars, rows_axis, rows_height
from tuneforce.report.wording import counted, number, percent
from tuneforce.study.storage.result import Result

_MOST_RANKED = 12


def chapter(result: Result) -> Chapter | None:
    summary = result.summary
    for name, spans in summary.get("locations", {}).items():
        places, lasting = (summary["candidates"][name][key] for key in ("places", "lasting"))
        highest = np.max([span["probabilities"] for span in spans], axis=0)
        parts: list[Part] = [*_drawing(summary, name, places, highest)]
        if lasting:
            label = places[int(highest.argmax())]["label"]
            finding = f"{name} acts at {label}, with a probability of {percent(highest.max())}."
            parts.append(_ranking(places, highest))
        else:
            count = len({span["choice"] for span in spans})
            finding = f"{name} has {counted(len(spans), 'hit')} at {counted(count, 'place')}."
            parts.append(_hits(summary, name, places, spans))
        return Chapter("Places", parts, finding)
    return None


def _drawing(summary: Summary, name: str, places: list[Any], highest: np.ndarray) -> list[Figure]:
    if not can_draw(summary):
        return []
    drawing = Drawing(summary)
    points = [place["markers"][len(place["markers"]) // 2]["point"] for place in places]
    texts = [f"{x['label']}: {percent(p)}" for x, p in zip(places, highest, strict=True)]
    drawing.shares("Probability", points, highest, texts)
    caption = "Each candidate's probability, in the hit for which it is highest."
    is_lasting = summary["candidates"][name]["lasting"]
    return [drawing.figure(f"Where {name} acts", "" if is_lasting else caption)]


def _ranking(places: list[Any], probabilities: np.ndarray) -> Figure:
    order = np.argsort(-probabilities, kind="stable")[:_MOST_RANKED]
    layout = {
        "xaxis": axis("Probability", "%", range=[0, 100]),
        "yaxis": rows_axis([places[k]["label"] for k in order]),
        "showlegend": False,
    }
    trace = bars("Probability", 100 * probabilities[order], BLUE)
    return Figure(
        "The likeliest places", [trace], layout, height=rows_height(len(order)), abreast=2
    )


def _hits(summary: Summary, name: str, places: list[Any], spans: list[Any]) -> Table:
    unit, rows = unit_of(summary, name), []
    for span in spans:
        first, *others = np.argsort(-np.array(span["probabilities"]), kind="stable")
        rivals = (k for k in others[:1] if span["probabilities"][k] >= 0.005)
        rows.append(
            [
                number(span["peak_s"], 5),
                places[first]["label"],
                percent(span["probabilities"][first]),
                "".join(
                    f"{places[k]['label']}, {percent(span['probabilities'][k])}" for k in rivals
                ),
                unit.text(span["peak"]),
                f"{unit.text(span['impulse'])} s",
            ]
        )
    return Table(["Time (s)", "Place", "Probability", "Next likeliest", "Peak", "Impulse"], rows)
