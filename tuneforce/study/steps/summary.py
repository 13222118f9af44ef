"""The entries of summary.json and the tables that every run has."""

import math
import platform
from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.diagnostics.innovations import Diagnosis
from tuneforce.io.screening.faults import CODES, stretches
from tuneforce.quantities import QUANTITIES
from tuneforce.structures.geometry import geometry, markers
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.building.physical_values import named_values
from tuneforce.study.building.structure import location, quantities_of
from tuneforce.study.context import Problem, Solution
from tuneforce.study.document.tree import as_tree
from tuneforce.study.schema.own import Own
from tuneforce.study.schema.report import Report
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.steps.scores import error_details, sizes
from tuneforce.study.storage.fingerprint import Fingerprint
from tuneforce.study.storage.result import FORMAT_VERSION
from tuneforce.systems.system import System
from tuneforce.tuning.outcome import Fitted, Tuned

_PACKAGES = ("tuneforce", "jax", "jaxlib", "numpy", "scipy", "optax", "pymoo")
_NOTES_SHOWN = 6


def provenance(study: Study, fingerprint: Fingerprint) -> Section:
    versions = {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}
    head = study.report or Report()
    summary = {
        "format_version": FORMAT_VERSION,
        "name": study.title,
        "versions": versions,
        "report": {
            "title": head.title or study.title,
            "author": head.author,
            "date": str(head.date or date.today()),
        },
        "seed": study.seed,
        "study_sha256": fingerprint.study,
        "inputs": fingerprint.inputs,
    }
    return Section(summary, findings=study.origin.findings)


def _sensor_errors(tuned: Tuned) -> dict[str, dict[str, float]]:
    """By sensor, the errors that were allowed for."""
    system, stated = tuned.system, tuned.system.stated()
    errors: dict[str, dict[str, float]] = {name: {} for name in system.sensors}
    for slot in system.layout.select(owner="sensor"):
        if slot.role != "noise" and slot.path in stated:
            own, value = errors[slot.subject], float(stated[slot.path])
            if slot.path == f"sensors.{slot.subject}.{slot.name}":
                own[slot.name] = value
            else:
                own["hum_std"] = math.hypot(own.get("hum_std", 0), value)
    counts = () if tuned.left_out is None else np.count_nonzero(tuned.left_out, axis=0)
    for name, count in zip(system.sensors, counts, strict=False):
        errors[name] |= {"left_out": int(count)} if count else {}
    return errors


def _stated(study: Study) -> dict[str, Any]:
    """What the report lists of the inputs."""
    found: dict[str, Any] = {}
    for key in ("sections", "supports", "springs", "masses"):
        if isinstance(entries := getattr(study.structure, key, None), dict):
            found[key] = as_tree(entries)
    placed = (item for item in (*study.forces, *study.channels) if item.at)
    return found | {"places": {item.name: as_tree(item.at) for item in placed}}


def problem_section(
    problem: Problem, solution: Solution | None = None, simulated: bool = False
) -> Section:
    """The structure, what is on it, and the record."""
    study, record, measures = problem.study, problem.record, _measures(problem)
    modelled = problem.structure.structure if isinstance(problem.structure, Eigensolution) else None

    def described(item: Any) -> dict[str, Any]:
        drawn = markers(modelled, location(item.places)) if modelled else []
        return measures[item.name] | {"markers": drawn}

    summary: dict[str, Any] = {
        "frequencies_hz": problem.frequencies_hz,
        "structure": {"type": study.structure.type, "geometry": modelled and geometry(modelled)},
        "forces": {force.name: described(force) | {"known": force.known} for force in study.forces},
        "sensors": {item.name: described(item) for item in study.sensors},
        "virtual_sensors": {item.name: described(item) for item in study.virtual_sensors},
        "stated": _stated(study),
    }
    for name, errors in (_sensor_errors(solution.tuned) if solution else {}).items():
        summary["sensors"][name]["errors"] = errors
    tables = {}
    if record is not None:
        summary["record"] = {
            "samples": len(record.time_s),
            "sample_rate_hz": record.sample_rate_hz,
            "simulated": simulated,
            "dead": record.dead,
            "conversions": {name: asdict(entry) for name, entry in record.conversions.items()},
        }
        if simulated:
            tables["record.csv"] = {"time": record.time_s, **record.channels}
        if record.references:
            tables["reference.csv"] = {"time": record.time_s, **record.references}
    return Section(summary, tables, findings=problem.findings)


def solution_section(problem: Problem, solution: Solution) -> Section:
    """The estimates, and what was learned on the way to them."""
    assert problem.record is not None
    study, tuned, measures = problem.study, solution.tuned, _measures(problem)
    allowances = dict(zip(solution.system.outputs, np.transpose(solution.allowance), strict=True))
    columns = {"time": problem.record.time_s}
    for name in solution.mean:
        columns |= {name: solution.mean[name], f"{name}_std": solution.std[name]}
    summary = {
        "estimates": {
            name: measures[name]
            | sizes(problem, solution, name)
            | error_details(problem, solution, name)
            | {"allowance": allowances[name]}
            for name in study.estimated_quantities
        },
    }
    learning = tuning_section(study, solution.resolved, tuned)
    tables: dict[str, Any] = {"estimates.csv": columns, **learning.tables}
    if tuned.left_out is not None and tuned.left_out.any():
        sensors, first, last, labels = stretches(tuned.left_out).T
        tables["left_out.csv"] = {
            "sensor": np.array(tuned.system.sensors)[sensors],
            "from_s": problem.record.time_s[first],
            "to_s": problem.record.time_s[last],
            "code": np.array(CODES)[labels - 1],
        }
    return replace(learning, summary=summary | learning.summary, tables=tables)


def _value_line(fitted: Fitted, given: float, unit: str) -> str:
    line = f"{fitted.path} is {fitted.value:.4g} {unit}".rstrip()
    if fitted.standard_error is not None:
        low, high = _interval(fitted)
        line += f" (95%: {low:.4g} to {high:.4g})"
    return f"{line}; the study gave {given:.4g}."


def _interval(fitted: Fitted) -> list[float]:
    """Of a positive value, whose error is in its logarithm."""
    reach = math.exp(min(1.96 * (fitted.standard_error or 0.0) / fitted.value, 50))
    return [fitted.value / reach, fitted.value * reach]


def tuning_section(study: Study, resolved: Study, tuned: Tuned) -> Section:
    named = named_values(study)
    physical = [fitted for fitted in tuned.fitted if fitted.path in named]
    summary: dict[str, Any] = {
        "estimator": {"type": study.estimator.type, "smooth": tuned.estimator.smooth}
        | ({"class": type(tuned.estimator)} if isinstance(study.estimator, Own) else {}),
        "priors": {force.name: as_tree(force.prior) for force in resolved.forces if force.prior},
        "learned": {
            fitted.path: {
                key: getattr(fitted, key) for key in ("value", "standard_error", "at_bound")
            }
            | ({"label": fitted.label} if fitted.label else {})
            for fitted in tuned.fitted
        },
        "tuning": {
            "method": study.tuning.method,
            "objective": tuned.objective if tuned.history else study.tuning.objective,
            "converged": tuned.converged,
            "history": tuned.history,
            "notes": tuned.notes,
        },
    }
    for fitted in physical:
        described = {"given": named[fitted.path][0], "unit": named[fitted.path][1]}
        summary["learned"][fitted.path] |= described | {"interval": _interval(fitted)}
    lines = [*tuned.notes[:_NOTES_SHOWN], *(_value_line(x, *named[x.path]) for x in physical)]
    tables = {f"{name.removesuffix('.csv')}.csv": table for name, table in tuned.tables.items()}
    return Section(summary, tables, findings=tuned.findings, lines=lines)


def _measures(problem: Problem) -> dict[str, dict[str, str]]:
    quantities = quantities_of(problem.study, problem.structure)
    return {name: {"quantity": q, "unit": QUANTITIES[q].unit} for name, q in quantities.items()}


def diagnosis_section(diagnosis: Diagnosis, system: System) -> Section:
    found = diagnosis.whiteness
    innovations = {
        name: {
            "size": found.size[position],
            "predictable_share": found.predictable_share[position],
            "whiteness_p_value": found.p_value[position],
            "samples": int(found.count[position]),
        }
        for position, name in enumerate(system.sensors)
    }
    summary = {"diagnostics": {"consistent": not diagnosis.findings, "sensors": innovations}}
    table = {"time": float(system.step_s) * np.arange(len(found.autocorrelation))}
    table |= dict(zip(system.sensors, found.autocorrelation.T, strict=True))
    line = (
        f"The innovations' size is {np.nanmin(found.size):.2f} to {np.nanmax(found.size):.2f} "
        f"(ideally 1), and up to {np.nanmax(found.predictable_share):.0%} of them is predictable "
        "(ideally none)."
    )
    return Section(
        summary, {"autocorrelation.csv": table}, findings=diagnosis.findings, lines=[line]
    )


def strict_json(value: Any) -> Any:
    """Plain lists, mappings and numbers, with None for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): strict_json(child) for key, child in value.items()}
    if hasattr(value, "tolist"):
        return strict_json(value.tolist())
    if isinstance(value, list | tuple):
        return [strict_json(child) for child in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    return value.name if isinstance(value, Path) else getattr(value, "__qualname__", repr(value))
