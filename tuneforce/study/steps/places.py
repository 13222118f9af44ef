"""A study whose force has `one_of`: finding the places, and what a result says of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.findings import Finding, listed
from tuneforce.location.candidates import Candidates
from tuneforce.location.locating import Located, locate
from tuneforce.progress import Progress
from tuneforce.structures.geometry import markers
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.building.candidates import build_candidates, candidates_of, placed_study
from tuneforce.study.building.structure import location
from tuneforce.study.building.tuning import tuning_options
from tuneforce.study.context import Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.section import Section
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning.outcome import Tuned
from tuneforce.tuning.tune import tune

_HITS_SHOWN, _GROUPS_SHOWN = 8, 4


def candidates_in(problem: Problem, system: System | None = None) -> Candidates:
    system = system or problem.system
    assert system is not None
    return build_candidates(problem.study, problem.structure, system, len(problem.frequencies_hz))


def located_problem(problem: Problem, progress: Progress) -> tuple[Problem, Located]:
    """The problem with the force at the places that were found."""
    study, record = problem.study, problem.record
    assert record is not None

    def tuning(system: System, signals: Signals) -> Tuned:
        return tune(system, signals, **tuning_options(study, signals), progress=progress)

    located = locate(candidates_in(problem), problem.signals, tuning, progress)
    if study.simulation and len(located.tuned.system.outputs) > len(study.estimated_quantities):
        # No one place is the simulated force's any more, so the record stands for the simulation.
        data: dict[str, Any] = {
            "values": record.channels | record.references,
            "reference": list(record.references),
        }
        data["columns"] = {sensor.name: {"offset": 0.0} for sensor in study.sensors}
        placed = study.model_copy(update={"simulation": None})
        placed = placed_study(changed(placed, {"data": data}), located.places)
    else:
        placed = placed_study(study, located.places)
    return replace(problem, study=placed, system=located.tuned.system), located


def _label(places: Any) -> str:
    stated = places[0].model_dump(exclude_defaults=True)
    text = " ".join(
        f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in stated.items()
        if key != "force"
    )
    return (text.replace(" direction ", " in ") or stated["force"]) + " and others" * bool(
        places[1:]
    )


def ties_section(problem: Problem) -> Section:
    """Which candidates these sensors cannot tell apart, or cannot feel."""
    if (force := problem.study.open_force) is None or problem.system is None:
        return Section()
    labels, groups = list(map(_label, candidates_of(force))), candidates_in(problem).groups
    alike = [group for group in groups if len(group) > 1]
    findings = []
    if alike:
        shown = "; ".join(listed(labels[k] for k in group) for group in alike[:_GROUPS_SHOWN])
        message = (
            f"These sensors cannot tell some places of {force.name} apart, which get equal "
            f"probabilities: {shown}{'; and more' * (len(alike) > _GROUPS_SHOWN)}. Add a sensor "
            "off the axis of symmetry, or let `placement` choose one with `objective: places`."
        )
        numbers = {"groups": [[k + 1 for k in group] for group in alike]}
        findings.append(Finding("alike_places", message, [force.name], numbers))
    if unfelt := sorted(set(range(len(labels))) - {k for group in groups for k in group}):
        message = (
            f"No sensor feels {force.name} at {listed(labels[k] for k in unfelt)}, so it is never "
            "found there. Add a sensor that does."
        )
        findings.append(Finding("unfelt_places", message, [force.name]))
    line = f"The sensors tell all {len(labels)} places of {force.name} apart."
    return Section(findings=findings, lines=[] if findings else [line])


def places_section(given: Problem, located: Located, solution: Solution) -> Section:
    force, record, structure = given.study.open_force, given.record, given.structure
    assert force is not None and record is not None
    candidates, history = candidates_of(force), solution.mean[force.name]
    entries: list[dict[str, Any]] = []
    for rows, probabilities in located.spans:
        own, times = history[rows], record.time_s[rows]
        peak = int(np.argmax(abs(own)))
        entries.append(
            {"from_s": times[0], "to_s": times[-1], "choice": int(probabilities.argmax()) + 1}
            | {"probabilities": probabilities, "peak": own[peak], "peak_s": times[peak]}
            | {"impulse": own.sum() / record.sample_rate_hz}
        )
    described = [
        {"label": _label(places)}
        | {
            "markers": markers(structure.structure, location(places))
            if isinstance(structure, Eigensolution)
            else []
        }
        for places in candidates
    ]
    is_lasting = force.name in located.places
    lines = [
        f"{force.name} {'acts' if is_lasting else 'hits'} at {described[x['choice'] - 1]['label']} "
        f"(probability {max(x['probabilities']):.0%})"
        + f", at {x['peak_s']:.4g} s" * (not is_lasting)
        + "."
        for x in entries[:_HITS_SHOWN]
    ]
    summary: dict[str, Any] = {"locations": {force.name: entries}}
    summary["candidates"] = {force.name: {"places": described, "lasting": is_lasting}}
    return Section(summary, lines=lines)
