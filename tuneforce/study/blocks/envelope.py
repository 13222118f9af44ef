"""The `envelope:` block: peak, RMS and damage-equivalent value along members."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.errors import InputError, within
from tuneforce.fatigue.equivalent import equivalent_loads
from tuneforce.quantities import QUANTITIES
from tuneforce.structures.line_loads import stations
from tuneforce.structures.locations import Channel
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.quantity import quantity_of
from tuneforce.structures.readout import channel_weights
from tuneforce.study.building.system import with_further_channels
from tuneforce.study.context import Context, Problem
from tuneforce.study.section import Section
from tuneforce.study.storage.overview import figure
from tuneforce.systems.variations import with_channels
from tuneforce.uncertainty.figures import with_intervals

_KEY = ("envelope",)


def _channels(problem: Problem) -> tuple[np.ndarray, dict[int, Channel]]:
    """Each point's distance from the start, and by its number those that do not read zero."""
    block, solution = problem.study.envelope, problem.structure
    assert block is not None
    if not isinstance(solution, Eigensolution) or (mesh := solution.structure.mesh) is None:
        raise InputError("Only a structure with members has an envelope. Remove this.", _KEY)
    shares, structure, found = np.linspace(0, 1, block.points), solution.structure, {}
    with within(*_KEY):
        for number, place in enumerate(stations(mesh, block.members, shares)):
            place = replace(place, direction=block.direction, fibre=block.fibre)
            # No name in a study has a tab.
            channel = Channel(block.type, place, _KEY, f"envelope\t{number}")
            if (channel_weights(structure, channel) @ structure.expansion).any():
                found[number] = channel
    if not found:
        raise InputError(f"These members have no {block.type}. Choose another `type`.", _KEY)
    return shares * sum(member.length for member in mesh.run(block.members).values()), found


def check(problem: Problem) -> None:
    _channels(problem)


def run(context: Context) -> Section:
    problem, solution, block = context.problem, context.solution, context.study.envelope
    assert block is not None and solution is not None
    assert isinstance(problem.structure, Eigensolution)
    distances, by_number = _channels(problem)
    channels = list(by_number.values())
    system = with_further_channels(solution.system, problem.study, problem.structure, channels)
    system = with_channels(system, system.sensors, [channel.name for channel in channels])
    cycles = block.frequency_hz * len(solution.signals) * float(system.step_s)
    kinds = ["peak", "rms", *(f"equivalent_{slope:g}" for slope in block.slopes)]

    def sizes(outputs: np.ndarray) -> np.ndarray:
        found = np.zeros((len(distances), len(kinds)))
        for number, history in zip(by_number, outputs.T[-len(channels) :], strict=True):
            found[number, :2] = abs(history).max(), np.sqrt(np.mean(history**2))
            found[number, 2:] = equivalent_loads(history, block.slopes, cycles)
        return found

    tuned = replace(solution.tuned, system=system)
    found = with_intervals(tuned, sizes, block.draws, context.study.seed, context.progress)
    table: dict[str, Any] = {"distance_m": distances}
    for column, kind in enumerate(kinds):
        names = kind, f"{kind}_low", f"{kind}_high"
        table |= {name: values[:, column] for name, values in zip(names, found, strict=True)}
    quantity, worst = quantity_of(problem.structure.structure, channels[0]), table["peak"].argmax()
    unit = QUANTITIES[quantity].unit
    summary: dict[str, Any] = {
        "type": block.type,
        "quantity": quantity,
        "unit": unit,
        "members": block.members,
    }
    line = (
        f"The {block.type.replace('_', ' ')} peaks at {figure(table['peak'][worst])} {unit}, "
        f"{figure(distances[worst])} m from the start of its envelope."
    )
    summary |= {"slopes": block.slopes, "frequency_hz": block.frequency_hz}
    return Section({"envelope": summary}, {"envelope.csv": table}, lines=[line])
