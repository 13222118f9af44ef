"""The `equivalent_loads:` block."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.errors import InputError, suggestion
from tuneforce.fatigue.equivalent import equivalent_loads
from tuneforce.quantities import QUANTITIES
from tuneforce.study.building.structure import quantities_of
from tuneforce.study.context import Context, Problem
from tuneforce.study.section import Section
from tuneforce.study.storage.overview import figure
from tuneforce.systems.variations import with_channels
from tuneforce.uncertainty.figures import with_intervals

_SHOWN = 4


def chosen(problem: Problem) -> list[str]:
    """The block's channels, without dead sensors."""
    study, block = problem.study, problem.study.equivalent_loads
    if block is None:
        return []
    known = [*study.estimated_quantities, *(sensor.name for sensor in study.sensors)]
    for position, name in enumerate(block.channels or ()):
        if name not in known:
            raise InputError(
                f"`{name}` is no unknown force or sensor of this study. {suggestion(name, known)}",
                ("equivalent_loads", "channels", position),
            )
    dead = problem.record.dead if problem.record else ()
    return [n for n in dict.fromkeys(block.channels or study.estimated_quantities) if n not in dead]


def check(problem: Problem) -> None:
    chosen(problem)


def run(context: Context) -> Section:
    block, solution, names = (
        context.study.equivalent_loads,
        context.solution,
        chosen(context.problem),
    )
    assert block is not None and solution is not None
    system, forces = solution.system, [force.name for force in solution.system.forces]
    system = with_channels(system, system.sensors, [name for name in names if name not in forces])
    cycles = block.frequency_hz * len(solution.signals) * float(system.step_s)

    def counted(outputs: np.ndarray) -> np.ndarray:
        histories = (outputs[:, system.outputs.index(name)] for name in names)
        return np.array([equivalent_loads(history, block.slopes, cycles) for history in histories])

    tuned = replace(solution.tuned, system=system)
    found = with_intervals(tuned, counted, block.draws, context.study.seed, context.progress)
    quantities = quantities_of(context.study, context.problem.structure)
    entries: dict[str, Any] = {
        name: {"unit": QUANTITIES[quantities[name]].unit, "slopes": block.slopes}
        | {"frequency_hz": block.frequency_hz}
        | {key: values[row] for key, values in found._asdict().items()}
        for row, name in enumerate(names)
    }
    lines = [
        f"Equivalent load of {name} at {block.frequency_hz:g} Hz, in {entry['unit']}: "
        + ", ".join(
            f"{figure(x)} for m = {m:g}" for m, x in zip(block.slopes, entry["value"], strict=True)
        )
        for name, entry in list(entries.items())[:_SHOWN]
    ]
    return Section({"equivalent_loads": entries}, lines=lines)
