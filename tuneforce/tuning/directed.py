"""Tuning for any estimator, as a plan directs it, in up to three stages.

1. The automatic tuning learns noise, priors and a model correction, by the augmented model.
2. The estimator's own values are fitted, if it has any.
3. The plan's search moves the plan's parameters, if the plan asks for more than the default.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator, Signals, make_signals
from tuneforce.estimators.dummy import AugmentedWithDummies
from tuneforce.estimators.observer import Observer
from tuneforce.progress import Progress, silent
from tuneforce.systems.correction import PREFIX
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_stationary, with_prior
from tuneforce.tuning import automatic, objectives, own_values
from tuneforce.tuning.addressing import FORGETTING, address, matches
from tuneforce.tuning.descent import descend
from tuneforce.tuning.evolution import evolve
from tuneforce.tuning.findings import Finished
from tuneforce.tuning.l_curve import trace_l_curves
from tuneforce.tuning.objectives import Likelihood, Objective
from tuneforce.tuning.outcome import Tuned
from tuneforce.tuning.own_values import DRIFT
from tuneforce.tuning.parameters import Parameter, Space
from tuneforce.tuning.plan import L_SHAPED, ObjectiveName, Plan, check_parameters, check_plan
from tuneforce.tuning.search import Found
from tuneforce.tuning.selection import default_parameters, left_out_parameters
from tuneforce.tuning.standard_errors import precision

# A search sees at most this many samples: the liveliest stretch of a longer record.
_LONGEST = 32_768
_LONGEST_FOR_OBSERVERS = 8_192

_CAUTIONS = {
    "reference": "The values were tuned against the reference force, so the errors against it "
    "are optimistic. Leave `objective` out for a fair test.",
    "response": "The response error always favours trusting the sensors, so the forces may be "
    "noisy and their bands mean little. The likelihood has no such bias.",
}


@dataclass(frozen=True)
class _Job:
    """What the stages share."""

    estimator: Estimator
    signals: Signals
    histories: Mapping[str, np.ndarray]
    seed: int
    progress: Progress

    def objective(self, name: ObjectiveName, system: System, plan: Plan) -> Objective:
        arguments = self.estimator, system, self.signals
        try:
            if name == "held_out":
                return objectives.held_out(*arguments, plan.held_out)
            if name == "reference":
                return objectives.reference(*arguments, self.histories)
        except InputError as error:
            key = "held_out" if plan.held_out else "objective"
            raise InputError(str(error), ("tuning", key)) from None
        builders: dict[str, Any] = {
            "likelihood": Likelihood,
            "innovation": objectives.innovation,
            "response": objectives.response,
            "expected_error": own_values.expected_error,
        }
        return builders[name](*arguments)

    def search(self, plan: Plan, name: str, objective: Objective, space: Space) -> Found:
        def stated(*keys: str) -> dict[str, Any]:
            options = {key: getattr(plan, key) for key in keys if getattr(plan, key) is not None}
            return options | {"progress": self.progress}

        if plan.method == "differential_evolution":
            return evolve(objective, space, seed=self.seed, **stated("population", "generations"))
        forgetting = [i for i, each in enumerate(space.parameters) if each.path == FORGETTING]
        if plan.method == "l_curve":
            grids = {i: own_values.forgetting_grid(space, i, plan.points or 41) for i in forgetting}
            noise = [i for i, label in enumerate(space.labels) if label.startswith("sensors.")]
            shape = {"corner": name in L_SHAPED, "rising": noise + forgetting, "grids": grids}
            return trace_l_curves(objective, space, **shape | stated("points"))
        curvature = np.eye(len(space))
        curvature[forgetting, forgetting] = np.maximum(-space.start[forgetting], 1e-3) ** -2
        if isinstance(objective, Likelihood) and plan.starts in (None, 1):
            curvature += precision(objective, space, space.start) * (1 + 1e-9 * np.eye(len(space)))
        options = stated("optimiser", "starts", "steps")
        return descend(objective, space, curvature=curvature, seed=self.seed, **options)


def tune(
    estimator: Estimator,
    system: System,
    signals: Signals,
    plan: Plan | None = None,
    *,
    update: bool = True,
    uncertainty: float | None = None,
    reference: Mapping[str, np.ndarray] | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Tuned:
    """Learn what the system leaves out. Only the objective `reference` reads `reference`."""
    plan = plan or Plan()
    if reason := estimator.objection(system):
        raise InputError(reason, ("estimator", "type"))
    if plan.method == "none":
        _require_every_value(system)
        own_values.check_stability(estimator, system, len(signals))
        return Tuned(system, np.zeros((0, system.layout.size)))

    given = _with_published_priors(estimator, system)
    histories = (reference or {}) if plan.objective == "reference" else {}
    job = _Job(estimator, signals, histories, seed, progress)
    named = _checked_paths(job, plan, given)
    # Two corrections of one model would each undo the other.
    update = update and not any(path.startswith(PREFIX) for path in named)
    causal = not getattr(estimator, "smooth", False)
    options: dict[str, Any] = {"uncertainty": uncertainty, "seed": seed, "progress": progress}
    tuned = automatic.tune(given, signals, update=update, causal=causal, **options)
    if isinstance(estimator, Augmented) and plan == Plan():
        return tuned

    if isinstance(estimator, Observer) and tuned.system.envelope is not None:
        steady = as_stationary(tuned.system)
        tuned = replace(tuned, system=steady, draws=np.zeros((0, steady.layout.size)), fitted=())
    job = _on_liveliest_stretch(job, tuned.system)
    tuned, own = _fit_own_values(job, given, named, tuned)
    if plan != Plan():
        tuned = _follow(job, plan, given, own, tuned)
    own_values.check_stability(estimator, tuned.system, len(signals))
    return tuned


def _require_every_value(system: System) -> None:
    missing = [f"forces.{force.name}.prior" for force in system.unknown_forces if not force.prior]
    for path in system.layout.paths:
        lacking = own_values.left_out(system, path)
        if (lacking & ~own_values.follows_prior(system) if path == DRIFT else lacking).any():
            missing.append(path)
    if system.envelope is None and any("transient" in force.prior for force in system.forces):
        missing.append("the times of a transient prior's hits")
    if missing:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise InputError(
            f"The method none learns nothing, but the study leaves out {', '.join(missing[:5])}"
            f"{more}. State them, or remove the `tuning` block so that they are learned.",
            ("tuning", "method"),
        )


def _with_published_priors(estimator: Estimator, system: System) -> System:
    """Dummy measurements are there to hold a random walk; no other prior needs them."""
    for force in system.unknown_forces:
        if isinstance(estimator, AugmentedWithDummies) and not force.prior:
            system = with_prior(system, force.name, [{"type": "random_walk"}])
    return system


def _checked_paths(job: _Job, plan: Plan, given: System) -> set[str]:
    """The slots that the plan names. Whatever can be refused before the first stage, is."""
    check_plan(plan, job.estimator)
    if plan.objective in ("held_out", "reference"):
        job.objective(plan.objective, given, plan)
    priors_known, named = all(force.prior for force in given.unknown_forces), set()
    for index, request in enumerate(plan.parameters):
        try:
            named |= {match.path for match in matches(given, request.path)}
        except InputError as error:
            if priors_known or not request.path.startswith(("forces.", "*")):
                raise InputError(str(error), ("tuning", "parameters", index)) from None
    return named


def _on_liveliest_stretch(job: _Job, system: System) -> _Job:
    length = _LONGEST_FOR_OBSERVERS if isinstance(job.estimator, Observer) else _LONGEST
    # An envelope's hits are tied to their samples.
    if len(job.signals) <= length or system.envelope is not None:
        return job
    y, activity = np.asarray(job.signals.measurements), np.zeros(len(job.signals) + 1)
    for column in y.T:
        squares = np.nan_to_num(column - np.nanmean(column)) ** 2
        activity[1:] += squares / max(squares.sum(), np.finfo(float).tiny)
    total = np.cumsum(activity)
    first = int(np.argmax(total[length:] - total[:-length]))
    rows = slice(first, first + length)
    signals = make_signals(y[rows], np.asarray(job.signals.known_forces)[rows])
    return replace(job, signals=signals, histories={k: v[rows] for k, v in job.histories.items()})


def _fit_own_values(
    job: _Job, given: System, named: set[str], tuned: Tuned
) -> tuple[Tuned, list[tuple[Parameter, str]]]:
    system, skipped = tuned.system, {}
    if DRIFT in system.layout:
        paths = [f"forces.{force.name}.prior.1.std" for force in given.unknown_forces]
        chosen = [p in named or (p in given.layout and not given.is_left_out(p)) for p in paths]
        skipped[DRIFT] = own_values.follows_prior(given) & chosen
    system, parameters, names = own_values.open_values(system, skipped)
    if not parameters:
        return tuned, []
    own = list(zip(parameters, names, strict=True))
    name: ObjectiveName = "expected_error" if isinstance(job.estimator, Observer) else "likelihood"
    job.progress("Fitting the estimator's own values")
    objective = job.objective(name, system, Plan())
    system = own_values.best_of_grid(objective, Space(system, parameters))
    if name == "likelihood":
        others = left_out_parameters(given, system, job.signals, parameters)
        parameters, names = [*parameters, *others], [*names, *(each.path for each in others)]
    space = Space(system, parameters)
    finished = Finished(objective, space, names, job.search(Plan(), name, objective, space))
    note = f"The estimator's own values were fitted by the {name} objective."
    return finished.added_to(replace(tuned, notes=(*tuned.notes, note)), job.seed), own


def _follow(
    job: _Job, plan: Plan, given: System, own: Sequence[tuple[Parameter, str]], tuned: Tuned
) -> Tuned:
    name, system = plan.objective_for(job.estimator), tuned.system
    if plan.parameters:
        system, parameters, names = address(system, plan.parameters, given)
    else:
        parameters, names = default_parameters(plan, job.estimator, given, system, own)
    check_parameters(plan, job.estimator, system, parameters)
    watched = len(parameters)
    is_own = isinstance(job.estimator, Observer) and own and not plan.parameters
    if name == "likelihood" and plan.method != "l_curve" and not is_own:
        others = left_out_parameters(given, system, job.signals, parameters)
        parameters, names = [*parameters, *others], [*names, *(each.path for each in others)]
    if not parameters:
        idle = (
            f"The {plan.method} search had nothing to move: the study states every value that "
            "suits it. Leave some out, or list them under tuning.parameters."
        )
        return replace(tuned, warnings=(*tuned.warnings, idle))

    objective, space = job.objective(name, tuned.system, plan), Space(system, parameters)
    found = job.search(plan, name, objective, space)
    finished = Finished(objective, space, names, found, plan.method != "l_curve")
    warnings = [_CAUTIONS[name]] if name in _CAUTIONS else []
    if not found.converged:
        remedy = {"gradient": "steps", "l_curve": "points"}.get(plan.method, "generations")
        warnings.append(
            f"The {plan.method} search did not converge, so better values may exist. Raise "
            f"tuning.{remedy}, narrow the bounds, or search fewer parameters."
        )
    if bound := np.array(names[:watched])[finished.at_bound()[:watched]].tolist():
        warnings.append(
            f"{', '.join(bound[:8])} ended at a bound, so the bound decided and not the record. "
            "Widen `bounds` under tuning.parameters, or state the value."
        )
    note = f"{len(names)} values were searched by {plan.method}, on the {name} objective."
    noted = replace(tuned, notes=(note, *tuned.notes), warnings=(*tuned.warnings, *warnings))
    return finished.added_to(noted, job.seed)
