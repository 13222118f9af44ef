"""From `placement.candidates` to named sensors, and from selectors to those that they match."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from tuneforce.errors import InputError
from tuneforce.structures.locations import CHANNEL_TYPES
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.quantity import quantity_of
from tuneforce.structures.readout import channel_weights
from tuneforce.structures.structure import Structure
from tuneforce.study.building.rules import rule_places
from tuneforce.study.building.structure import channels_of
from tuneforce.study.context import Problem
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema.channels import Sensor
from tuneforce.study.schema.location import Place
from tuneforce.study.schema.placement import MAX_CANDIDATES, Candidate, Placement

KEY = "placement"
_PREFIXES = {"acceleration": "acc", "velocity": "vel", "displacement": "disp"}


@dataclass(frozen=True)
class Option:
    """A sensor that is scored. The study's own are, for comparison, even if not `offered`."""

    sensor: Sensor
    cost: float = 1.0
    # As the candidate states it.
    noise_std: float | None = None
    offered: bool = True
    # Its entry's position under `candidates`, if it has one.
    entry: int | None = None

    @property
    def name(self) -> str:
        return self.sensor.name

    @property
    def key(self) -> tuple[str | int, ...]:
        """Where the study states it."""
        return ("sensors", self.name) if self.entry is None else (KEY, "candidates", self.entry)


def list_options(problem: Problem, block: Placement) -> list[Option]:
    """The study's sensors, then the other candidates. One at a sensor's place is that sensor."""
    study = problem.study
    options = {s.name: Option(s, offered=block.candidates is None) for s in study.sensors}
    taken = {"time", *(f.name for f in study.forces), *(s.name for s in study.virtual_sensors)}
    structure = (
        problem.structure.structure if isinstance(problem.structure, Eigensolution) else None
    )
    readings = {_reading(structure, s): s.name for s in study.sensors} if structure else {}
    for position, entry in enumerate(block.candidates or ()):
        key = (KEY, "candidates", position)
        try:
            for sensor in _sensors_of(entry, options, structure):
                name = sensor.name
                if structure and entry.is_rule:
                    if (reading := _reading(structure, sensor)) is None:
                        continue
                    name = readings.get(reading, name)
                    while reading not in readings and name in (*taken, *options):
                        name += "_candidate"
                elif name in taken:
                    raise InputError(f"The name '{name}' is taken. Choose another.")
                sensor = options[name].sensor if name in options else _renamed(sensor, name)
                options[name] = Option(sensor, entry.cost, entry.noise_std, entry=position)
                if structure:
                    readings.setdefault(_reading(structure, sensor), name)
                if len(options) > MAX_CANDIDATES:
                    raise InputError(
                        f"There are more than {MAX_CANDIDATES} candidates. List fewer places."
                    )
        except InputError as error:
            raise InputError(str(error), key) from None
    if None in readings:
        raise InputError(
            f"'{readings[None]}' always reads zero. Put it where the structure moves.",
            (KEY, "candidates"),
        )
    return list(options.values())


def _renamed(sensor: Sensor, name: str) -> Sensor:
    return sensor.model_copy(update={"name": name})


def _reading(structure: Structure, sensor: Sensor) -> tuple[str, bytes, bytes] | None:
    """Equal for sensors that read the same, however they are placed; None if that is nothing."""
    weights = channel_weights(structure, channels_of([sensor])[0]) @ structure.expansion
    used = np.flatnonzero(weights)
    return (sensor.type, used.tobytes(), weights[used].tobytes()) if len(used) else None


def _sensors_of(
    entry: Candidate, known: dict[str, Option], structure: Structure | None
) -> Iterator[Sensor]:
    if entry.name in known and not entry.is_rule:
        sensor = known[entry.name].sensor
        if entry.at not in (None, sensor.at) or entry.type not in (None, sensor.type):
            raise InputError(f"The name '{entry.name}' is taken by another sensor. Choose another.")
        yield sensor
    elif entry.at is None and not entry.is_rule:
        raise InputError(
            f"There is no sensor '{entry.name}'. {suggestion(str(entry.name), known)} "
            "A new one needs a `type` and a place under `at`."
        )
    elif structure is None:
        raise InputError(
            "An identified structure knows only the places of its calibration. Measure the "
            "candidates there, list them under `sensors`, and name them here."
        )
    elif not entry.is_rule:
        yield Sensor.model_validate({"name": entry.name, "type": entry.type, "at": entry.at})
    else:
        yield from _ruled(entry, structure)


def _ruled(rule: Candidate, structure: Structure) -> list[Sensor]:
    """A rule has one noise and one cost, so `all` keeps to one quantity: its type's, if it can."""
    prefix = rule.name or _PREFIXES.get(str(rule.type), rule.type)
    sensors = [
        Sensor.model_validate({"name": f"{prefix}_{label}", "type": rule.type, "at": place})
        for label, place in rule_places(rule, structure)
    ]
    if rule.dofs != "all" and ["all"] not in (rule.elements, rule.nodes):
        return sensors
    wanted = CHANNEL_TYPES[str(rule.type)].quantity
    pairs = zip(sensors, channels_of(sensors), strict=True)
    return [s for s, channel in pairs if quantity_of(structure, channel) == wanted] or sensors


def selected(options: Sequence[Option], block: Placement, key: str) -> set[int]:
    def matches(selector: str | Place, sensor: Sensor) -> bool:
        if isinstance(selector, str):
            return sensor.name == selector or fnmatchcase(sensor.name, selector)
        stated = selector.model_fields_set
        return any(
            all(getattr(p, k) == getattr(selector, k) for k in stated) for p in sensor.at or ()
        )

    chosen = set()
    for position, selector in enumerate(getattr(block, key) or ()):
        found = {row for row, option in enumerate(options) if matches(selector, option.sensor)}
        if not found:
            hint = (
                suggestion(selector, [o.name for o in options]) if isinstance(selector, str) else ""
            )
            raise InputError(
                f"No candidate matches this. {hint or 'Remove it.'}", (KEY, key, position)
            )
        chosen |= found
    return chosen
