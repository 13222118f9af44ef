"""Named versions of a study on the same record, in one table."""

from typing import Any

from tuneforce.errors import ComputationError, InputError
from tuneforce.progress import Progress
from tuneforce.study.building.problem import prepare
from tuneforce.study.context import Context, Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.steps.scores import sizes
from tuneforce.study.steps.solution import solve
from tuneforce.study.storage.overview import aligned, figure

_BASE = "base"
_CHANNELS_SHOWN = 6
# Beyond this many numbers, the variants' histories are left out of the result.
_MAX_HISTORY_VALUES = 5_000_000
_OWN_TO_THE_STUDY = ("variants", "sweep", "robustness", "placement", "fatigue", "export")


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
    variant_studies(problem.study)


def run(context: Context) -> Section:
    """A variant that cannot be solved gets its cause as its status, and the others go on."""
    assert context.solution is not None and context.problem.record is not None
    time_s = context.problem.record.time_s
    rows: dict[str, dict[str, Any]] = {}
    histories, warnings = {"time": time_s}, []
    studies = variant_studies(context.study)
    keep = len(studies) * len(context.solution.mean) * len(time_s) <= _MAX_HISTORY_VALUES
    for done, (name, study) in enumerate(studies.items()):
        rows[name] = {
            "status": "ok",
            "estimator": study.estimator.type,
            "tuning": study.tuning.method,
            "sensors": len(study.sensors),
        }
        try:
            problem, solution = _solved(study, context, _counting(context, done, len(studies)))
        except (InputError, ComputationError) as error:
            cause = (
                study.origin.locate(error).cause if isinstance(error, InputError) else str(error)
            )
            rows[name]["status"] = cause
            warnings.append(f"The variant '{name}' failed: {cause}")
            continue
        rows[name]["estimates"] = {key: sizes(problem, solution, key) for key in solution.mean}
        rows[name]["warnings"] = [*problem.warnings, *solution.warnings]
        if keep and len(solution.signals) == len(time_s):
            histories |= {f"{name}: {key}": mean for key, mean in solution.mean.items()}
    tables = {"variants.csv": _table(rows)} | ({"variant_estimates.csv": histories} if keep else {})
    return Section({"variants": rows}, tables, warnings=warnings, lines=_lines(rows))


def _counting(context: Context, done: int, total: int) -> Progress:
    """Shows the count of variants in place of each one's own stages."""
    return lambda *_, **__: context.progress("comparing variants", done, total)


def _solved(study: Study, context: Context, progress: Progress) -> tuple[Problem, Solution]:
    if study is context.study and context.solution is not None:
        return context.problem, context.solution
    problem = prepare(study, progress, like=context.problem)
    return problem, solve(problem, progress)


def _table(rows: dict[str, dict[str, Any]]) -> dict[str, Any]:
    flat = [
        {"variant": name}
        | {key: row[key] for key in ("status", "estimator", "tuning", "sensors")}
        | {
            f"{channel}_{key}": value
            for channel, figures in row.get("estimates", {}).items()
            for key, value in figures.items()
        }
        for name, row in rows.items()
    ]
    columns = dict.fromkeys(column for row in flat for column in row)
    return {column: [row.get(column, float("nan")) for row in flat] for column in columns}


def _lines(rows: dict[str, dict[str, Any]]) -> list[str]:
    estimates = {name: row.get("estimates", {}) for name, row in rows.items()}
    pairs = [pair for channels in estimates.values() for pair in channels.items()]
    scored = [channel for channel, figures in pairs if "error" in figures]
    shown = list(dict.fromkeys(scored or [channel for channel, _ in pairs]))[:_CHANNELS_SHOWN]

    def cell(figures: dict[str, float] | None) -> str:
        if not figures or (scored and "error" not in figures):
            return "-"
        if scored:
            return f"{figures['error']:.1%}"
        return f"{figure(figures['rms'])} ±{figure(1.96 * figures['std'])}"

    cells = [[name, *(cell(row.get(key)) for key in shown)] for name, row in estimates.items()]
    title = "Error of each variant:" if scored else "RMS and 95% band of each variant:"
    return [title, *aligned([["variant", *shown], *cells])]
