"""Named versions of a study on the same record, in one table."""

import json
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from tuneforce.compilation import in_float64
from tuneforce.errors import ComputationError, InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.findings import Finding, warnings_among
from tuneforce.parallel.execution import Chunk
from tuneforce.parallel.storage import Arrays
from tuneforce.study.building.problem import prepare
from tuneforce.study.building.tuning import build_estimator, tuning_options
from tuneforce.study.context import Context, Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.document.portable import PortableStudy
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.steps.checks import check_system
from tuneforce.study.steps.scores import sizes
from tuneforce.study.steps.solution import solve
from tuneforce.study.steps.summary import strict_json
from tuneforce.study.storage.overview import aligned, compared_channels, figure
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.tune import check_tuning

_BASE = "base"
_CHANNELS_SHOWN, _WARNINGS_SHOWN = 6, 8
# Beyond this many numbers, the variants' estimates are left out of the result.
_MAX_ESTIMATE_VALUES = 5_000_000
_OWN_TO_THE_STUDY = (
    "variants",
    "sweep",
    "robustness",
    "placement",
    "fatigue",
    "export",
    "envelope",
    "equivalent_loads",
)


def variant_studies(study: Study) -> dict[str, Study]:
    """Each variant as a study. The study itself comes first, unless a variant changes nothing."""
    variants = study.variants or {}
    if all(variants.values()):
        variants = {_BASE if _BASE not in variants else f"({_BASE})": {}} | variants
    bare = changed(study, dict.fromkeys(_OWN_TO_THE_STUDY))
    studies = {}
    for name, changes in variants.items():
        for path in changes:
            if path.split(".")[0] in _OWN_TO_THE_STUDY:
                raise InputError(
                    "Variants compare estimates, and this block runs only for the study itself. "
                    "Use a `sweep` to vary it.",
                    ("variants", name, path),
                )
        try:
            studies[name] = changed(bare, changes) if changes else study
        except InputError as error:
            raise InputError(bare.origin.locate(error).cause, ("variants", name)) from None
        if not studies[name].has_record:
            raise InputError("A variant needs a record too. Keep one.", ("variants", name))
    return studies


def check(problem: Problem) -> None:
    """Refuses wrong paths. A variant that is valid but cannot be solved only fails in its row."""
    changes = problem.study.variants or {}
    for name, study in variant_studies(problem.study).items():
        is_own = any(path.split(".")[0] == "tuning" for path in changes.get(name, ()))
        if is_own and study.tuning.parameters:
            try:
                _check_tuning(prepare(study, like=problem))
            except ComputationError:
                continue
            except InputError as error:
                if error.key[:2] == ("tuning", "parameters"):
                    cause = study.origin.locate(error).cause
                    raise InputError(cause, ("variants", name)) from None


def _check_tuning(problem: Problem) -> None:
    assert problem.system is not None
    plan = tuning_options(problem.study, problem.signals)["plan"]
    check_tuning(problem.system, problem.signals, problem.estimator, plan, problem.reference)


@dataclass
class _Solver:
    """The work of one variant. In this process it starts from the study's own problem."""

    keeps_series: bool
    like: Problem | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.keeps_series,)

    @in_float64
    def __call__(self, task: PortableStudy) -> Arrays:
        study, start = task.study, time.perf_counter()
        try:
            problem = prepare(study, like=self.like)
            solution = solve(problem)
        except (InputError, ComputationError) as error:
            cause = (
                study.origin.locate(error).cause if isinstance(error, InputError) else str(error)
            )
            return {"row": np.array(json.dumps({"status": cause}))}
        return self.outcome(problem, solution, time.perf_counter() - start)

    def outcome(self, problem: Problem, solution: Solution, seconds: float) -> Arrays:
        tuned = solution.tuned
        row: dict[str, Any] = {"status": "ok", "seconds": round(seconds, 1)}
        row["estimates"] = {key: sizes(problem, solution, key) for key in solution.mean}
        row["warnings"] = warnings_among(findings_of(problem, solution))
        row["learned"] = {
            f"{each.slot}.{each.label}" if each.label else each.path: each.value
            for each in tuned.fitted
        }
        if isinstance(tuned.estimator, Augmented):
            row["log_likelihood"] = Likelihood(tuned.system, tuned.signals)(tuned.system)
            row["log_evidence"] = row["log_likelihood"] - tuned.occam_cost
        arrays = {"row": np.array(json.dumps(strict_json(row)))}
        for position, key in enumerate(solution.mean if self.keeps_series else ()):
            arrays[f"mean_{position}"] = solution.mean[key]
            if key in problem.reference:
                arrays[f"reference_{position}"] = problem.reference[key]
        return arrays


def _series(name: str, row: dict[str, Any], arrays: Arrays, problem: Problem) -> dict[str, Any]:
    """A variant that changes the simulation has a truth of its own."""
    found = {}
    for position, key in enumerate(row.get("estimates", ())):
        mean, truth = arrays.get(f"mean_{position}"), arrays.get(f"reference_{position}")
        if mean is not None and len(mean) == len(problem.signals):
            found[f"{name}: {key}"] = mean
            if truth is not None and not np.array_equal(truth, problem.reference.get(key, ())):
                found[f"{name}: {key} (reference)"] = truth
    return found


def run(context: Context) -> Section:
    """A variant that cannot be solved gets its cause as its status, and the others go on."""
    problem, solution = context.problem, context.solution
    assert solution is not None and problem.record is not None
    studies, series = variant_studies(context.study), {"time": problem.record.time_s}
    keep = len(studies) * len(solution.mean) * len(problem.signals) <= _MAX_ESTIMATE_VALUES
    solver, execution = _Solver(keep, problem), context.execution("variants")
    chunks = {
        name: Chunk(f"{number:03d}", PortableStudy(study, bool(execution.scheduler)))
        for number, (name, study) in enumerate(studies.items())
        if study is not context.study
    }
    outcomes = execution.run("comparing variants", solver, list(chunks.values()))
    found = dict(zip(chunks, outcomes, strict=True))
    rows: dict[str, dict[str, Any]] = {}
    findings = []
    for name, study in studies.items():
        arrays = found.get(name) or solver.outcome(problem, solution, context.seconds)
        rows[name] = {
            "status": "ok",
            "estimator": study.estimator.type,
            "smooth": build_estimator(study.estimator).smooth,
            "tuning": study.tuning.method,
            "sensors": len(study.sensors),
        } | json.loads(str(arrays["row"]))
        series |= _series(name, rows[name], arrays, problem)
        if (cause := rows[name]["status"]) != "ok":
            findings.append(Finding("failed", f"The variant '{name}' failed: {cause}"))
    tables = {"variants.csv": _table(rows)} | ({"variant_estimates.csv": series} if keep else {})
    forces = [force.name for force in context.study.forces]
    shared = next(rows[name] for name, study in studies.items() if study is context.study)
    lines = [*_lines(rows, forces), *_warning_lines(rows, shared["warnings"])]
    return Section({"variants": rows}, tables, findings=findings, lines=lines)


def findings_of(problem: Problem, solution: Solution | None) -> list[Finding]:
    """A version of a study may score well on a reference and yet be blind to part of a force."""
    if solution is None:
        return list(problem.findings)
    return [*problem.findings, *check_system(problem).findings, *solution.findings]


def _table(rows: dict[str, dict[str, Any]]) -> dict[str, Any]:
    flat = [
        {"variant": name}
        | {key: row[key] for key in ("status", "estimator", "tuning", "sensors")}
        | {
            f"{channel}_{key}": value
            for channel, figures in row.get("estimates", {}).items()
            for key, value in figures.items()
        }
        | {key: row.get(key) or np.nan for key in ("log_likelihood", "log_evidence")}
        for name, row in rows.items()
    ]
    columns = dict.fromkeys(column for row in flat for column in row)
    return {column: [row.get(column, float("nan")) for row in flat] for column in columns}


def _lines(rows: dict[str, dict[str, Any]], forces: list[str]) -> list[str]:
    estimates = {name: row.get("estimates", {}) for name, row in rows.items()}
    shown, scored = compared_channels(estimates, forces, _CHANNELS_SHOWN)

    def cell(channel: str, figures: dict[str, float] | None) -> str:
        if not figures or (channel in scored and "error" not in figures):
            return "-"
        if channel in scored:
            return f"{figures['error']:.1%}"
        return f"{figure(figures['rms'])} ±{figure(1.96 * figures['std'])}"

    cells = [[name, *(cell(key, row.get(key)) for key in shown)] for name, row in estimates.items()]
    measures = ["Error"] * bool(scored) + ["RMS and 95% band"] * (scored != shown)
    return [
        f"{', or else '.join(measures)} of each variant:",
        *aligned([["variant", *shown], *cells]),
    ]


def _warning_lines(rows: dict[str, dict[str, Any]], shared: list[str]) -> list[str]:
    """Each variant's first warning that the study itself lacks. The report has the others."""
    lines = []
    for name, row in rows.items():
        if own := [text for text in row.get("warnings", ()) if text not in shared]:
            more = f" ({len(own) - 1} more in the report)" if own[1:] else ""
            lines.append(f"  Beware of {name}: {own[0]}{more}")
    return lines[:_WARNINGS_SHOWN]
