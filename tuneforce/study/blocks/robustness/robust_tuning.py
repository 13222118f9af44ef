"""From `robustness.tuning` to the values that do best over an ensemble."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.parallel.execution import Chunk, Execution
from tuneforce.parallel.storage import Arrays
from tuneforce.robustness.designs import design_points, stream
from tuneforce.robustness.tuning import (
    PROCESS_STD,
    default_requests,
    ensemble_error,
    with_disturbance,
)
from tuneforce.study.blocks.robustness.monte_carlo import Plan
from tuneforce.study.context import Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema.robustness import RobustTuning
from tuneforce.study.schema.root import Study
from tuneforce.study.storage.resolving import resolve
from tuneforce.systems.correction import PREFIX
from tuneforce.tuning.directed.addressing import Request, address
from tuneforce.tuning.parameters import Space
from tuneforce.tuning.searches.descent import descend

_KEY = ("robustness", "tuning")
_STAGE = "tuning on an ensemble"


@dataclass(frozen=True)
class Robust:
    """What the search has changed, by path, and the study that states it."""

    values: dict[str, np.ndarray]
    channels: list[str]
    converged: bool
    study: Study


def tuned_channels(block: RobustTuning, problem: Problem) -> list[str]:
    """Those named, or else the unknown forces that act."""
    assert problem.system is not None
    outputs, simulated = problem.system.outputs, problem.study.simulation is not None
    scored = [name for name in outputs if not simulated or name in problem.reference]
    for position, name in enumerate(block.channels or ()):
        if name not in scored:
            raise InputError(
                f"`{name}` is no force or virtual sensor with an error. {suggestion(name, scored)}",
                (*_KEY, "channels", position),
            )
    forces = [force.name for force in problem.system.unknown_forces if force.name in scored]
    return list(block.channels or forces or scored)


def _space(block: RobustTuning, plan: Plan, solution: Solution) -> Space:
    system = plan.scorer.sampler.case.system
    rms = [np.sqrt(np.mean(solution.mean[force.name] ** 2)) for force in system.unknown_forces]
    start = with_disturbance(system, np.array(rms))
    requests = [Request(**dict(item)) for item in block.parameters or ()] or default_requests(start)
    try:
        start, parameters, names = address(start, requests)
    except InputError as error:
        raise InputError(str(error), ("robustness", *error.key)) from None
    corrects = any(parameter.path.startswith(PREFIX) for parameter in parameters)
    if corrects and plan.scorer.sampler.uncertainty.side == "model":
        raise InputError(
            "The model is what is perturbed, so its correction cannot be tuned. Remove that path.",
            (*_KEY, "parameters"),
        )
    if PROCESS_STD not in names:
        start = start.with_values({PROCESS_STD: system.value(PROCESS_STD)})
    return Space(start, parameters)


def tune_robustly(
    block: RobustTuning, plan: Plan, problem: Problem, solution: Solution, execution: Execution
) -> Robust:
    """The search runs in this process, and is stored like a chunk."""
    scorer, space = plan.scorer, _space(block, plan, solution)
    channels = tuned_channels(block, problem)

    def search(_: Any) -> Arrays:
        dimension, seed = scorer.sampler.uncertainty.dimension, problem.study.seed
        whole = block.samples + -block.samples % scorer.width
        points = design_points("sobol", whole, dimension, stream(seed, "tuning"))
        tail = block.tail if block.objective == "tail" else 1.0
        objective = ensemble_error(scorer, points, block.samples, channels, tail)
        found = descend(
            objective, space, steps=block.steps, progress=lambda *_: execution.progress(_STAGE)
        )
        return {"values": space.values(found.point), "converged": np.array(found.converged)}

    (found,) = execution.here().run(_STAGE, search, [Chunk("search", None)])
    values = {}
    for path in (path for item in space.parameters for path in (item.path, *item.together)):
        slot, place = space.system.layout.find(path)
        values[path] = found["values"][place].reshape(slot.shape)
    learned = solution.resolved.learned if plan.system is solution.system else None
    study = resolve(solution.resolved, plan.system.with_values(values), learned)
    return Robust(values, channels, bool(found["converged"]), changed(study, {"robustness": None}))
