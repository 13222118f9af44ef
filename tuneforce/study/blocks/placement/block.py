"""Which sensors to fit, how many are enough, and how they compare with other choices."""

from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.placement.choice import affordable_work, choose
from tuneforce.placement.independence import eliminate, modal_variance
from tuneforce.placement.limits import Limits
from tuneforce.placement.objectives import Objective
from tuneforce.placement.prediction import Layout
from tuneforce.placement.search import greedy_search, random_layout
from tuneforce.placement.systems import run_layouts
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.blocks.placement.candidates import KEY, Option, build_limits, list_options
from tuneforce.study.blocks.placement.goal import (
    Goal,
    build_goal,
    model_uncertainty,
    target_weights,
)
from tuneforce.study.blocks.placement.pool import Fitted, fit_candidates
from tuneforce.study.blocks.placement.summary import Findings, placement_section
from tuneforce.study.context import Context, Problem
from tuneforce.study.section import Section

_RANDOM_LAYOUTS = 200


def _request(problem: Problem) -> tuple[list[Option], Limits]:
    study, block = problem.study, problem.study.placement
    assert block is not None
    if not (force_count := sum(not force.known for force in study.forces)):
        raise InputError("Placement needs an unknown force. Add one under `forces`.", (KEY,))
    target_weights(study, block)
    if block.objective in ("expected_error", "effective_independence"):
        if not isinstance(problem.structure, Eigensolution):
            raise InputError(
                "An identified structure has no mode shapes or matrices for this objective, and "
                "its own error is part of its noise. Use `variance` or `worst_case`.",
                (KEY, "objective"),
            )
        if block.objective == "expected_error":
            model_uncertainty(study)
    options = list_options(problem, block)
    return options, build_limits(options, block, force_count)


def check(problem: Problem) -> None:
    options, _ = _request(problem)
    if problem.record is None:
        fit_candidates(problem, None, options)


def _by_independence(goal: Goal, limits: Limits, rng: np.random.Generator) -> Layout | None:
    """Kammer's elimination, or the nearest layout that identifies the forces."""
    if goal.shapes is None:
        return None
    layout = eliminate(goal.shapes, limits)
    if not goal.objective.identifies(layout):
        objective = Objective(modal_variance(goal.shapes), goal.objective.missing)
        layout = greedy_search(objective, limits, 0, rng)
    return layout if goal.objective.identifies(layout) else None


def _random(goal: Goal, limits: Limits, rng: np.random.Generator) -> Layout | None:
    """The median, by predicted error, of random layouts that identify the forces."""
    drawn = (random_layout(limits, limits.required, rng) for _ in range(_RANDOM_LAYOUTS))
    if not (able := list(filter(goal.objective.identifies, drawn))):
        return None
    return able[np.argsort(goal.overall(goal.errors(able)), kind="stable")[len(able) // 2]]


def _achieved(
    context: Context, fitted: Fitted, layouts: dict[str, Layout]
) -> dict[str, dict[str, float]]:
    """Each layout's errors on the record. Without a truth, the study's own estimate stands in."""
    histories, solution = fitted.histories, context.solution
    if histories is None or solution is None:
        return {}
    measured = ~np.isnan(histories.readings).all(axis=0)
    runnable = {name: layout for name, layout in layouts.items() if measured[list(layout)].all()}
    if not runnable:
        return {}
    context.progress("running the layouts")
    signals = histories.readings, histories.known_forces
    smooth = not context.study.estimator.is_causal
    means = run_layouts(fitted.system, fitted.noise_cov, list(runnable.values()), *signals, smooth)
    truths = {name: histories.truth.get(name, mean) for name, mean in solution.mean.items()}

    def error(estimate: np.ndarray, truth: np.ndarray) -> float:
        size = np.nanmean(truth**2)
        return float(np.sqrt(np.nanmean((estimate - truth) ** 2) / size)) if size else np.nan

    return {
        layout: {
            name: error(column, truths[name]) for name, column in zip(truths, mean.T, strict=True)
        }
        for layout, mean in zip(runnable, means, strict=True)
    }


def _compared(problem: Problem, goal: Goal, limits: Limits, chosen: Layout) -> dict[str, Layout]:
    rng = np.random.default_rng(problem.study.seed)
    layouts: dict[str, Any] = {
        "chosen": chosen,
        "study": tuple(range(len(problem.study.sensors))),
        "effective_independence": _by_independence(goal, limits, rng),
        "random": _random(goal, limits, rng),
    }
    return {name: layout for name, layout in layouts.items() if layout}


def run(context: Context) -> Section:
    problem, block = context.problem, context.study.placement
    assert block is not None
    options, limits = _request(problem)
    context.progress("fitting every candidate")
    fitted = fit_candidates(problem, context.solution, options)
    goal = build_goal(problem, fitted, options, limits)
    if lacking := goal.objective.missing([(*limits.required, *limits.optional)])[0]:
        raise InputError(
            f"Even all candidates together miss {lacking} combination{'s' * (lacking > 1)} of the "
            "forces. Add candidates near the forces, or keep more modes.",
            (KEY,),
        )
    work = affordable_work(goal.states)
    try:
        choice = choose(
            goal.objective, limits, work, block.search, problem.study.seed, context.progress
        )
    except InputError as error:
        raise InputError(str(error), (KEY, *error.key)) from None
    compared = _compared(problem, goal, limits, choice.layout)
    findings = Findings(
        problem,
        options,
        limits,
        goal,
        choice,
        np.sqrt(np.diag(fitted.noise_cov)),
        compared,
        _achieved(context, fitted, compared),
    )
    return placement_section(findings)
