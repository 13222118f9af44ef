"""What the study states: sections, supports, springs, masses, forces and sensors."""

from typing import Any

from tuneforce.report.channels import Summary
from tuneforce.report.parts import Chapter, Part, Table
from tuneforce.report.wording import spoken
from tuneforce.study.storage.result import Result

_ROLES = {"forces": "unknown force", "sensors": "sensor", "virtual_sensors": "virtual sensor"}
_LISTS = {"sections": "Section", "supports": "Supported node", "springs": "Spring"}
_LISTS |= {"masses": "Mass at node"}


def chapter(result: Result) -> Chapter:
    summary, stated = result.summary, result.summary.get("stated", {})
    parts: list[Part] = [_channels(summary, stated.get("places", {}))]
    for key, noun in _LISTS.items():
        rows = [[name, _written(entry)] for name, entry in stated.get(key, {}).items()]
        parts.append(Table([noun, "As stated, in SI units"], rows, source="study.yaml"))
    return Chapter("Inputs", parts)


def _channels(summary: Summary, places: dict[str, Any]) -> Table:
    rows = [
        [
            name,
            "known force" if item.get("known") else role,
            spoken(item["quantity"]),
            item["unit"],
            _written(places.get(name, "")),
        ]
        for key, role in _ROLES.items()
        for name, item in summary[key].items()
    ]
    return Table(["Name", "Role", "Quantity", "SI unit", "Place"], rows, source="study.yaml")


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{spoken(key)} {_written(entry)}" for key, entry in value.items())
    if isinstance(value, list):
        joint = "; " if any(isinstance(entry, dict) for entry in value) else ", "
        return joint.join(map(_written, value[:6])) + " …" * bool(value[6:])
    return f"{value:.6g}" if isinstance(value, float) else str(value)
