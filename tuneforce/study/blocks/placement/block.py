"""The `placement` block as a call of `place_sensors`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.placement.candidates import provisional
from tuneforce.placement.placing import place_sensors
from tuneforce.placement.problem import pose
from tuneforce.study.blocks.placement.candidates import KEY, Option, list_options, selected
from tuneforce.study.blocks.placement.summary import placement_section
from tuneforce.study.blocks.placement.system import candidate_system, with_sensors
from tuneforce.study.building.candidates import build_candidates
from tuneforce.study.building.system import build_system
from tuneforce.study.context import Context, Problem
from tuneforce.study.schema.placement import MAX_COUNT, Placement
from tuneforce.study.section import Section
from tuneforce.systems.system import System


def _options(problem: Problem) -> list[Option]:
    assert problem.study.placement is not None
    if not (options := list_options(problem, problem.study.placement)):
        raise InputError("There is no sensor to choose. Add `candidates`.", (KEY,))
    return options


def _arguments(
    problem: Problem, given: Problem, system: System, options: Sequence[Option]
) -> dict[str, Any]:
    block = problem.study.placement
    assert block is not None
    required, forbidden = (selected(options, block, key) for key in ("required", "forbidden"))
    forbidden |= {row for row, option in enumerate(options) if not option.offered} - required
    uncertainty = None
    if block.objective == "expected_error":
        from tuneforce.study.blocks.placement.scatter import true_structures

        uncertainty = true_structures(problem, options, float(system.step_s))
    places = None
    if block.objective == "places" and given.study.open_force:
        count, wider = len(given.frequencies_hz), with_sensors(given.study, options)
        own = build_system(wider, given.structure, 1 / float(system.step_s))
        found = build_candidates(wider, given.structure, own, count)
        places = found.structure.of_loads(len(own.forces) + np.arange(len(found)))
    return {
        "places": places,
        "count": block.count or MAX_COUNT,
        "budget": block.budget,
        "costs": {option.name: option.cost for option in options},
        "required": [options[row].name for row in required],
        "forbidden": [options[row].name for row in forbidden],
        "targets": block.targets or (),
        "estimator": problem.estimator,
        "objective": block.objective,
        "uncertainty": uncertainty,
        "search": block.search,
        "seed": problem.study.seed,
    }


@contextmanager
def _located(options: Sequence[Option]) -> Iterator[None]:
    """The library names an argument or a sensor; the user wrote a key or a candidate's entry."""
    keys: dict[Any, Any] = {("sensors", option.name): option.key for option in options}
    keys |= {(key,): (KEY, key) for key in Placement.model_fields} | {(): (KEY,)}
    try:
        yield
    except InputError as error:
        error.key = keys.get(error.key, error.key)
        raise


def check(problem: Problem) -> None:
    options, own = _options(problem), problem.system
    with _located(options):
        own = provisional(own) if own and problem.record else own
        system, _ = candidate_system(problem, own, options)
        pose(system, **_arguments(problem, problem, system, options))


def run(context: Context) -> Section:
    problem, solution, study = context.problem, context.solution, context.study
    options = _options(problem)
    with _located(options):
        own = solution.system if solution else problem.system
        signals = solution.signals if solution else None
        system, readings = candidate_system(problem, own, options, signals)
        arguments = _arguments(problem, context.given or problem, system, options)
        if study.sensors:
            arguments["compare"] = {"study": [sensor.name for sensor in study.sensors]}
        if solution:
            arguments["signals"] = solution.signals.aligned(()).with_measurements(readings)
            # Without a truth, the study's own estimate stands in.
            arguments["reference"] = solution.mean | problem.reference
        placement = place_sensors(system, **arguments, progress=context.progress)
    offered = len(options) - len(arguments["forbidden"])
    return placement_section(problem, system, options, offered, placement)
