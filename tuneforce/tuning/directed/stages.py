"""Tuning for any estimator, as a plan directs it, in up to three stages.

1. The automatic tuning learns noise, priors and a model correction, by the augmented model.
2. The estimator's own values are fitted, if it has any.
3. The plan's search moves the plan's parameters, if the plan asks for more than the default.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tuneforce.compilation import compiled
from tuneforce.errors import InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator, Signals
from tuneforce.estimators.dual import drift_std
from tuneforce.estimators.dummy import AugmentedWithDummies
from tuneforce.estimators.observer import Observer
from tuneforce.progress import Progress, silent
from tuneforce.systems.correction import PREFIX
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_stationary, with_prior
from tuneforce.tuning import automatic
from tuneforce.tuning.directed import own_values
from tuneforce.tuning.directed.addressing import address, matches
from tuneforce.tuning.directed.findings import Finished
from tuneforce.tuning.directed.job import Job
from tuneforce.tuning.directed.own_values import DRIFT
from tuneforce.tuning.directed.plan import ObjectiveName, Plan, check_parameters, check_plan
from tuneforce.tuning.directed.selection import default_parameters, left_out_parameters
from tuneforce.tuning.outcome import Tuned
from tuneforce.tuning.parameters import Parameter, Space

# Beyond this relative distance from the smoother's forces, an estimator deserves a warning.
_FAR = 0.5

_SEARCH_WORDS = {
    "gradient": "gradient search",
    "l_curve": "L-curve search",
    "differential_evolution": "differential evolution",
}
_OBJECTIVE_WORDS = {
    "likelihood": "the likelihood",
    "innovation": "the prediction error",
    "held_out": "the error of held-out sensors",
    "response": "the response error",
    "reference": "the error against the reference",
    "expected_error": "the expected error",
}
_CAUTIONS = {
    "reference": "The values were tuned against the reference force, so the errors against it "
    "are optimistic. Leave `objective` out for a fair test.",
    "response": "The response error always favours trusting the sensors, so the forces may be "
    "noisy and their bands mean little. The likelihood has no such bias.",
}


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
    job = Job(estimator, signals, histories, seed, progress)
    named = _checked_paths(job, plan, given)
    # Two corrections of one model would each undo the other.
    overruled = update and any(path.startswith(PREFIX) for path in named)
    update = update and not overruled
    options: dict[str, Any] = {"uncertainty": uncertainty, "seed": seed, "progress": progress}
    learn = partial(automatic.tune, signals=signals, causal=not estimator.smooth, **options)
    if update and given.forces != system.forces:
        # A prior that was imposed may fit so badly that a correction explains the force away.
        free = learn(system=system, update=True)
        stated = free.system.stated().items()
        corrected = given.with_values({p: value for p, value in stated if p.startswith(PREFIX)})
        tuned = learn(system=corrected, update=False)
        kept = (fitted for fitted in free.fitted if fitted.path.startswith(PREFIX))
        tuned = replace(tuned, fitted=(*kept, *tuned.fitted))
    else:
        tuned = learn(system=given, update=update)
    if overruled:
        note = "The model was corrected only in the values under tuning.parameters."
        tuned = replace(tuned, notes=(*tuned.notes, note))
    if isinstance(estimator, Augmented) and plan == Plan():
        return tuned

    if isinstance(estimator, Observer) and tuned.system.envelope is not None:
        tuned = _without_hits(tuned)
    job = job.on_liveliest_stretch(tuned.system)
    tuned, own = _fit_own_values(job, given, named, tuned)
    if plan != Plan():
        tuned = _follow(job, plan, given, own, tuned)
    system = tuned.system
    own_values.check_stability(estimator, system, len(signals))
    if DRIFT in system.layout and not own_values.left_out(system, DRIFT).all():
        # A list in the resolved study should have no holes where a force followed its prior.
        system = system.with_values({DRIFT: np.asarray(compiled(drift_std)(system))})
    return replace(tuned, system=system)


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


def _without_hits(tuned: Tuned) -> Tuned:
    """An observer has no use for an envelope. The priors change, and the draws fit no longer."""
    steady = as_stationary(tuned.system)
    fitted = tuple(entry for entry in tuned.fitted if not entry.path.startswith("forces."))
    return replace(tuned, system=steady, draws=np.zeros((0, steady.layout.size)), fitted=fitted)


def _checked_paths(job: Job, plan: Plan, given: System) -> set[str]:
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


def _fit_own_values(
    job: Job, given: System, named: set[str], tuned: Tuned
) -> tuple[Tuned, list[tuple[Parameter, str]]]:
    system, skipped = tuned.system, {}
    if DRIFT in system.layout and DRIFT not in named:
        paths = [f"forces.{force.name}.prior.1.std" for force in given.unknown_forces]
        chosen = [p in named or (p in given.layout and not given.is_left_out(p)) for p in paths]
        skipped[DRIFT] = own_values.follows_prior(given) & chosen
    system, parameters, names = own_values.open_values(system, skipped)
    if not parameters:
        return tuned, []
    own = list(zip(parameters, names, strict=True))
    name: ObjectiveName = "expected_error" if isinstance(job.estimator, Observer) else "likelihood"
    job.progress("fitting the estimator's own values")
    objective = job.objective(name, system, Plan())
    system = own_values.best_of_grid(objective, Space(system, parameters))
    if name == "likelihood":
        others = left_out_parameters(given, system, job.signals, parameters)
        parameters, names = [*parameters, *others], [*names, *(each.path for each in others)]
    space = Space(system, parameters)
    finished = Finished(name, objective, space, names, job.search(Plan(), name, objective, space))
    note = f"The estimator's own values were fitted by {_OBJECTIVE_WORDS[name]}."
    tuned = finished.added_to(replace(tuned, notes=(*tuned.notes, note)), job.seed)
    if name == "expected_error" and (distance := np.sqrt(tuned.history[-1])) > _FAR:
        far = (
            f"Even at its best values, this estimator's forces are {distance:.0%} away from the "
            "augmented smoother's: it does not suit these sensors or loads. Use that smoother."
        )
        tuned = replace(tuned, warnings=(*tuned.warnings, far))
    return tuned, own


def _follow(
    job: Job, plan: Plan, given: System, own: Sequence[tuple[Parameter, str]], tuned: Tuned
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
    search = _SEARCH_WORDS[plan.method]
    if not parameters:
        idle = (
            f"The {search} had nothing to move: the study states every value that "
            "suits it. Leave some out, or list them under tuning.parameters."
        )
        return replace(tuned, warnings=(*tuned.warnings, idle))

    objective, space = job.objective(name, tuned.system, plan), Space(system, parameters)
    found = job.search(plan, name, objective, space)
    finished = Finished(name, objective, space, names, found, plan.method != "l_curve")
    warnings = [_CAUTIONS[name]] if name in _CAUTIONS else []
    if not found.converged:
        remedy = {"gradient": "steps", "l_curve": "points"}.get(plan.method, "generations")
        warnings.append(
            f"The {search} did not converge, so better values may exist. Raise "
            f"tuning.{remedy}, narrow the bounds, or search fewer parameters."
        )
    if bound := np.array(names[:watched])[finished.at_bound()[:watched]].tolist():
        warnings.append(
            f"{', '.join(bound[:8])} ended at a bound, so the bound decided and not the record. "
            "Widen `bounds` under tuning.parameters, or state the value."
        )
    moved = names[0] if len(names) == 1 else f"{len(names)} values"
    note = f"The {search} set {moved}, by {_OBJECTIVE_WORDS[name]}."
    noted = replace(tuned, notes=(note, *tuned.notes), warnings=(*tuned.warnings, *warnings))
    return finished.added_to(noted, job.seed)
