"""The searches after the default tuning: for an estimator's own values, and as a plan asks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.findings import Finding
from tuneforce.systems.system import System
from tuneforce.tuning.directed import estimator_values
from tuneforce.tuning.directed.addressing import address
from tuneforce.tuning.directed.finished import Finished
from tuneforce.tuning.directed.job import Job
from tuneforce.tuning.directed.plan import ObjectiveName, Plan, check_parameters
from tuneforce.tuning.directed.selection import default_parameters, left_out_parameters, other_parts
from tuneforce.tuning.objectives import NegativeLogLikelihood
from tuneforce.tuning.outcome import Tuned, search_findings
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


def fit_estimator_values(
    job: Job, given: System, named: set[str], tuned: Tuned
) -> tuple[Tuned, list[tuple[Parameter, str]]]:
    # An own value stays left out where the user has stated, or will search, its stand-in.
    skipped = [
        entry
        for entry, other in job.estimator.stand_ins(given).items()
        if entry[0] not in named and (other in named or not given.is_left_out(other))
    ]
    system, parameters, names = estimator_values.open_values(job.estimator, tuned.system, skipped)
    if not parameters:
        return tuned, []
    own = list(zip(parameters, names, strict=True))
    name: ObjectiveName = "likelihood" if job.estimator.is_optimal else "expected_error"
    job.progress("fitting the estimator's own values")
    build: Any = NegativeLogLikelihood if name == "likelihood" else estimator_values.own_objective
    objective = build(job.estimator, system, job.signals)
    system = estimator_values.best_of_grid(objective, Space(system, parameters))
    if name == "likelihood":
        others = left_out_parameters(given, system, job.signals, parameters)
        parameters, names = [*parameters, *others], [*names, *Space(system, others).labels]
    space = Space(system, parameters)
    found = job.search(Plan(), name, objective, space)
    finished = Finished(name, objective, space, names, found)
    search, remedy = "search for the estimator's own values", "State them, or try another search."
    findings = search_findings(search, found.converged, found.broke_down, remedy)
    note = f"The estimator's own values were fitted by {_OBJECTIVE_WORDS[name]}."
    tuned = finished.added_to(replace(tuned, notes=(*tuned.notes, note)), job.seed)
    if name == "expected_error" and (distance := np.sqrt(tuned.history[-1])) > _FAR:
        far = (
            f"Even at its best values, this estimator's forces are {distance:.0%} away from the "
            "augmented smoother's: it does not suit these sensors or loads. Use that smoother."
        )
        findings.append(Finding("unsuited_estimator", far))
    return replace(tuned, findings=(*tuned.findings, *findings)), own


def follow_plan(
    job: Job, plan: Plan, given: System, own: Sequence[tuple[Parameter, str]], tuned: Tuned
) -> Tuned:
    name, system = plan.objective_for(job.estimator), tuned.system
    if plan.parameters:
        system, parameters, names = address(system, plan.parameters, given)
    else:
        parameters, names = default_parameters(plan, job.estimator, given, system, own)
    check_parameters(plan, job.estimator, system, parameters)
    watched = len(parameters)
    is_own = not job.estimator.is_optimal and own and not plan.parameters
    if name == "likelihood" and plan.method != "l_curve" and not is_own:
        others = left_out_parameters(given, system, job.signals, parameters)
        others += other_parts(given, names) if job.updates else []
        parameters, names = [*parameters, *others], [*names, *Space(system, others).labels]
    search = _SEARCH_WORDS[plan.method]
    if not parameters:
        idle = (
            f"The {search} had nothing to move: the study states every value that "
            "suits it. Leave some out, or list them under tuning.parameters."
        )
        return replace(tuned, findings=(*tuned.findings, Finding("no_effect", idle)))

    objective, space = job.objective(name, tuned.system, plan), Space(system, parameters)
    found = job.search(plan, name, objective, space)
    finished = Finished(name, objective, space, names, found, plan.method != "l_curve")
    findings = [Finding("biased_objective", _CAUTIONS[name])] if name in _CAUTIONS else []
    option = {"gradient": "steps", "l_curve": "points"}.get(plan.method, "generations")
    remedy = f"Raise tuning.{option}, narrow the bounds, or search fewer parameters."
    findings += search_findings(search, found.converged, found.broke_down, remedy)
    if bound := np.array(names[:watched])[finished.at_bound()[:watched]].tolist():
        message = (
            f"{', '.join(bound[:8])} ended at a bound, so the bound decided and not the record. "
            "Widen `bounds` under tuning.parameters, or state the value."
        )
        findings.append(Finding("at_bound", message))
    moved = names[0] if len(names) == 1 else f"{len(names)} values"
    note = f"The {search} set {moved}, by {_OBJECTIVE_WORDS[name]}."
    noted = replace(tuned, notes=(note, *tuned.notes), findings=(*tuned.findings, *findings))
    return finished.added_to(noted, job.seed)
