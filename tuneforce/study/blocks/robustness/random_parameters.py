"""From `robustness.parameters` to random numbers, each with the cheapest way to take effect."""

import re
from functools import partial
from typing import Any

import numpy as np
from pydantic import BaseModel

from tuneforce.errors import InputError
from tuneforce.robustness.uncertainty import RandomParameter, Side
from tuneforce.structures.modal_model import ModalModel
from tuneforce.study.building.simulation import true_study
from tuneforce.study.document.paths import Key, assign, follow, suggestion
from tuneforce.study.document.tree import as_tree
from tuneforce.study.schema.distributions import needs_nominal
from tuneforce.study.schema.robustness import MAX_PARAMETERS
from tuneforce.study.schema.root import Study
from tuneforce.systems.correction import PREFIX, correction_slots
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System

_LEARNABLE = re.compile(r"^(noise|estimator)\.|\.prior\.|\.noise_std$")
_CHANNELS = ("forces", "sensors", "virtual_sensors")
_MAY_VARY = (
    "structure.",
    *(f"{key}." for key in _CHANNELS),
    "noise.",
    "estimator.",
    "simulation.loads.",
    "simulation.noise.",
    "simulation.locations.",
)


def random_parameters(
    study: Study, system: System, model: ModalModel | Plant, side: Side, tuned: bool
) -> tuple[RandomParameter, ...]:
    """`study` and `system` are the filter's, and `model` is the structure that is perturbed.

    Until they are `tuned`, the paths to values that the tuning may supply are passed over.
    """
    assert study.robustness is not None
    found: dict[str, RandomParameter] = {}
    for pattern, distribution in study.robustness.parameters.items():
        if not tuned and _LEARNABLE.search(pattern):
            continue
        try:
            for path, kind, slot, entry, nominal in _targets(pattern, study, system, model, side):
                if needs_nominal(distribution):
                    nominal = _centre(nominal, path, distribution.type)
                # A later, more specific path replaces what a `*` has said.
                quantile = partial(distribution.at, nominal=nominal)
                found[path] = RandomParameter(path, quantile, kind, slot, entry)
        except InputError as error:
            cause = getattr(error, "cause", str(error))
            raise InputError(cause, ("robustness", "parameters", pattern)) from None
    if len(found) > MAX_PARAMETERS:
        raise InputError(
            f"These paths name {len(found)} numbers; the limit is {MAX_PARAMETERS}. Group them.",
            ("robustness", "parameters"),
        )
    return tuple(found.values())


# The path, kind, slot and entry of a `RandomParameter`, and the value that the study has there.
_Target = tuple[str, Any, str, int | None, Any]


def _targets(
    pattern: str, study: Study, system: System, model: ModalModel | Plant, side: Side
) -> list[_Target]:
    if not pattern.startswith(_MAY_VARY):
        roots = ", ".join(root[:-1] for root in _MAY_VARY)
        raise InputError(f"Only numbers under {roots} can be random. A `sweep` varies any key.")
    if pattern.startswith("simulation.") and study.simulation is None:
        raise InputError("The study has no `simulation`. Remove this path.")
    if pattern.startswith("structure."):
        if isinstance(model, Plant):
            raise InputError("An identified structure has no such number. Remove this path.")
        if pattern.startswith(PREFIX):
            return _factors(pattern, model)
        if side == "truth":
            assert study.simulation is not None
            study = true_study(study)
    tree = as_tree(study)
    if not (places := assign(tree, pattern, 0.0)):
        raise InputError("The `*` matches nothing in this study.")
    targets: list[_Target] = []
    for place in reversed(places):
        if place[0] == "sensors" and tree["sensors"][place[1]]["name"] not in system.sensors:
            continue  # Dead in the record, so nothing about it matters.
        slot = follow(tree, place)[1]
        path = slot if "*" in pattern else pattern
        if side == "truth" and place[0] == "sensors" and place[2:] == ("gain",):
            targets.append((path, "gain", "", place[1], 1.0))
        elif slot in system.layout:
            targets.append((path, "value", slot, None, np.unique(system.value(slot))))
        else:
            targets.append((path, "rebuilt", "", None, _stated(study, place)))
    return targets


def _factors(pattern: str, model: ModalModel) -> list[_Target]:
    key, _, item = pattern.removeprefix(PREFIX).partition(".")
    slots = {s.path.removeprefix(PREFIX): s for s in correction_slots(model) if s.positive}
    if key not in slots:
        raise InputError(f"There is no factor `{key}`. {suggestion(key, slots)}")
    slot = slots[key]
    if not slot.shape and not item:
        return [(pattern, "factor", slot.path, None, 1.0)]
    by_part = key in ("stiffness_factors", "mass_factors")
    names = model.part_names if by_part else [str(n + 1) for n in range(sum(slot.shape))]
    if item not in ("*", *names) or not names:
        raise InputError(
            f"After {slot.path}, name a {'member, group or part' if by_part else 'mode'} of the "
            f"structure, or `*` for each. {suggestion(item, names) or 'It has none.'}"
        )
    return [
        (f"{slot.path}.{name}", "factor", slot.path, entry, 1.0)
        for entry, name in enumerate(names)
        if item in ("*", name)
    ]


def _stated(node: Any, place: Key) -> Any:
    """The value at a place in a study, defaults included."""
    for step in place:
        if isinstance(node, list) and len(node) == 1 and isinstance(step, str):
            node = node[0]
        if isinstance(node, BaseModel):
            node = getattr(node, str(step), None)
        elif isinstance(node, dict):
            node = node.get(step)
        else:
            node = node[step] if isinstance(node, list | tuple) and isinstance(step, int) else None
    return node


def _centre(nominal: Any, path: str, distribution: str) -> float:
    value = np.ravel(nominal)
    if len(value) != 1 or value.dtype.kind not in "iuf":
        key = "mean" if distribution == "normal" else "median"
        raise InputError(
            f"The study has no single number at {path} to centre on. Check the path, name one "
            f"item of a list by its position, or state `{key}`."
        )
    if distribution == "lognormal" and value[0] == 0:
        raise InputError(f"{path} is 0, which no factor changes. State a `median`.")
    return float(value[0])
