"""Every combination of some values in a study, as one tidy table."""

import itertools
import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tuneforce.compilation import in_float64
from tuneforce.errors import ComputationError, InputError
from tuneforce.findings import Finding
from tuneforce.parallel.execution import Chunk, Execution
from tuneforce.parallel.storage import Arrays
from tuneforce.robustness.planning import plan_samples
from tuneforce.robustness.scoring import OK, cause
from tuneforce.study.blocks.fatigue.places import channel_details
from tuneforce.study.blocks.robustness import block as robustness
from tuneforce.study.blocks.robustness.arguments import damage_findings, monte_carlo_arguments
from tuneforce.study.blocks.variants import findings_of
from tuneforce.study.building.problem import prepare
from tuneforce.study.context import Context, Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.document.portable import PortableStudy
from tuneforce.study.document.tree import as_tree, same
from tuneforce.study.schema.root import Study
from tuneforce.study.schema.sweep import NamedAxis
from tuneforce.study.section import Section
from tuneforce.study.steps.scores import error_details, sizes
from tuneforce.study.steps.solution import solve
from tuneforce.study.steps.summary import strict_json
from tuneforce.study.storage.overview import aligned, figure, stand_in_lines

_NOT_SWEPT = ("sweep", "variants", "placement", "export")
_STATISTICS_ONLY = {"ranking_samples": 0, "envelope_samples": 0}
_FREQUENCIES = 3
_POINTS_SHOWN, _CHANNELS_SHOWN = 24, 4
_LONGEST_LABEL = 200

Row = dict[str, Any]


@dataclass(frozen=True)
class SweepPoint:
    # What the table shows for it, by axis.
    labels: Row
    study: Study


def _label(value: Any) -> Any:
    """Numbers and words stand for themselves, and so does the type of a mapping with no more."""
    if isinstance(value, dict) and list(value) == ["type"]:
        value = value["type"]
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    return json.dumps(strict_json(value), default=str, ensure_ascii=False)[:_LONGEST_LABEL]


def _axis(name: str, axis: NamedAxis | list[Any]) -> list[tuple[Any, dict[str, Any]]]:
    """Each label with the changes that it stands for."""
    paths, values = (axis.paths, axis.values) if isinstance(axis, NamedAxis) else ([name], axis)
    pairs = values.items() if isinstance(values, dict) else ((_label(x), x) for x in values)
    for path in paths:
        if path.split(".")[0] in _NOT_SWEPT:
            raise InputError(f"A sweep does not run `{path}`. Remove this axis.", ("sweep", name))
    return [(label, dict.fromkeys(paths, value)) for label, value in pairs]


def sweep_points(study: Study) -> list[SweepPoint]:
    """The last axis changes fastest."""
    assert study.sweep is not None
    bare, points = changed(study, dict.fromkeys(_NOT_SWEPT)), []
    for choice in itertools.product(*(_axis(*item) for item in study.sweep.items())):
        labels = {name: label for name, (label, _) in zip(study.sweep, choice, strict=True)}
        changes = {path: value for _, own in choice for path, value in own.items()}
        try:
            points.append(SweepPoint(labels, changed(bare, changes)))
        except InputError as error:
            raise InputError(f"At {_spoken(labels)}: {cause(error)}", ("sweep",)) from None
    return points


def _spoken(labels: Row) -> str:
    return ", ".join(f"{name} = {label}" for name, label in labels.items())


def check(problem: Problem) -> None:
    sweep_points(problem.study)


def _estimation(study: Study) -> dict[str, Any]:
    """All that the nominal estimate depends on."""
    return as_tree(study) | dict.fromkeys((*_NOT_SWEPT, "robustness"))


@dataclass
class PointSolver:
    """The work of one point. Points that differ only under `robustness` are tuned once."""

    execution: Execution = field(default_factory=Execution)
    solved: tuple[Problem, Solution | None] | None = None

    @in_float64
    def __call__(self, task: tuple[int, PortableStudy]) -> Arrays:
        number, study = task[0], task[1].study
        rows, findings = self._rows(study, self.execution.within(str(number)))
        return {"result": np.array(json.dumps(strict_json([rows, list(map(vars, findings))])))}

    def _rows(self, study: Study, execution: Execution) -> tuple[list[Row], list[Finding]]:
        try:
            problem, solution = self._solve(study)
            if study.robustness:
                arguments, own = monte_carlo_arguments(problem, solution, bool(execution.scheduler))
                plan_samples(**arguments)
        except (InputError, ComputationError) as error:
            return [{"status": cause(error)}], []
        findings = findings_of(problem, solution)
        findings += own if study.robustness else damage_findings(study)
        shared: Row = {"status": OK}
        for number, hz in enumerate(problem.frequencies_hz[:_FREQUENCIES], start=1):
            shared[f"frequency_{number}_hz"] = hz
        channels = _nominal(problem, solution) if solution else {}
        if study.robustness:
            found = robustness.sampled(arguments | _STATISTICS_ONLY, execution)
            findings += found.findings
            shared |= _of_the_point(found.summary)
            for name, measures in found.summary["channels"].items():
                channels.setdefault(name, {}).update(_of_a_channel(measures))
        rows = [{"channel": name} | shared | figures for name, figures in channels.items()]
        return rows or [shared], findings

    def _solve(self, study: Study) -> tuple[Problem, Solution | None]:
        solved = self.solved
        if solved is None or not same(_estimation(study), _estimation(solved[0].study)):
            problem = prepare(study)
            self.solved = solved = problem, solve(problem) if problem.record else None
        return replace(solved[0], study=study), solved[1]


def _nominal(problem: Problem, solution: Solution) -> dict[str, Row]:
    channels = {name: sizes(problem, solution, name) for name in solution.mean}
    for name, figures in channels.items():
        if details := error_details(problem, solution, name):
            figures.update({key: details[key] for key in ("peak_error", "lag_s", "ringing")})
    for name, detail in channel_details(problem.study, problem.structure).items():
        if name in channels:
            channels[name]["damage"] = detail.damage(solution.mean[name])
    return channels


def _of_the_point(summary: dict[str, Any]) -> Row:
    row = {key: summary[key] for key in ("samples", "failed")}
    for number, mode in enumerate(summary["frequencies"][:_FREQUENCIES], start=1):
        row[f"frequency_{number}_scatter"] = mode["scatter"]
    return row | {f"{name}_chance": x["probability"] for name, x in summary["limits"].items()}


def _of_a_channel(measures: dict[str, dict[str, float]]) -> Row:
    spread = ("mean", "p05", "median", "median_std", "p95", "p95_std")
    return {
        f"{measure}_{key}": figures[key]
        for measure, figures in measures.items()
        for key in (spread if measure == "error" else ("median", "p95"))
    }


def run(context: Context) -> Section:
    """Workers share the points or, where the points have samples, each point's samples."""
    points, execution = sweep_points(context.study), context.execution("sweep")
    order, solver = list(range(len(points))), PointSolver()
    if any(point.study.robustness for point in points):
        quiet = replace(execution, progress=lambda *_, **__: None)
        solver, execution = (
            PointSolver(quiet, (context.problem, context.solution)),
            execution.here(),
        )
        # Points that share a tuning come one after the other.
        order.sort(key=lambda number: repr(_estimation(points[number].study)))
    chunks = []
    for number in order:
        study = points[number].study
        name = f"{number:04d}-{study.robustness.samples if study.robustness else 0}"
        chunks.append(Chunk(name, (number, PortableStudy(study, bool(execution.scheduler)))))
    results = dict(zip(order, execution.run("sweeping", solver, chunks), strict=True))
    found = [json.loads(str(results[number]["result"])) for number in range(len(points))]
    # What the study itself is warned of is not said again for each point.
    said = {finding.message for finding in findings_of(context.problem, context.solution)}
    new = [(rows, [Finding(**x) for x in own if x["message"] not in said]) for rows, own in found]
    return _section(points, new)


def _section(points: list[SweepPoint], results: list[tuple[list[Row], list[Finding]]]) -> Section:
    rows: list[tuple[int, Row, Row]] = []
    warned: dict[str, tuple[Finding, list[int]]] = {}
    for number, (point, (own, findings)) in enumerate(zip(points, results, strict=True), start=1):
        rows += [(number, point.labels, row) for row in own]
        if own[0]["status"] != OK:
            findings = [Finding("failed", f"The point failed. {own[0]['status']}")]
        for warning in findings:
            warned.setdefault(warning.message, (warning, []))[1].append(number)
    figures = list(dict.fromkeys(["channel", "status", *(key for *_, row in rows for key in row)]))
    axes = {
        f"{name} (axis)" if name in ("point", *figures) else name: name for name in points[0].labels
    }
    table: dict[str, list[Any]] = {"point": [number for number, *_ in rows]}
    table |= {column: [labels[name] for _, labels, _ in rows] for column, name in axes.items()}
    for key in figures:
        missing = "" if key == "channel" else np.nan
        table[key] = [missing if row.get(key) is None else row[key] for *_, row in rows]
    summary = {
        "axes": list(axes),
        "points": len(points),
        "failed": sum(own[0]["status"] != OK for own, _ in results),
    }
    findings = [_at_points(finding, numbers, points) for finding, numbers in warned.values()]
    lines = _lines(points, [own for own, _ in results])
    return Section({"sweep": summary}, {"sweep.csv": table}, findings=findings, lines=lines)


def _at_points(finding: Finding, numbers: list[int], points: list[SweepPoint]) -> Finding:
    more = f" and {len(numbers) - 1} more" if numbers[1:] else ""
    message = f"In the sweep, at {_spoken(points[numbers[0] - 1].labels)}{more}: {finding.message}"
    return Finding(finding.code, message, finding.channels, finding.numbers, finding.level)


def _lines(points: list[SweepPoint], results: list[list[Row]]) -> list[str]:
    titles = {
        "error_median": "Median error",
        "error": "Error",
        "rms": "RMS",
        "frequency_1_hz": "First frequency in Hz",
    }
    rows = [row for own in results for row in own]
    key = next((key for key in titles if any(row.get(key) is not None for row in rows)), None)
    if key is None:
        return []
    channels = list(dict.fromkeys(r.get("channel", "") for r in rows if r.get(key) is not None))
    referenced = {row["channel"] for row in rows if row.get("error") is not None}
    shown = sorted(channels, key=lambda name: name not in referenced)[:_CHANNELS_SHOWN]
    cells = []
    for point, own in zip(points[:_POINTS_SHOWN], results, strict=False):
        values = [next((r.get(key) for r in own if r.get("channel", "") == x), None) for x in shown]
        texts = [f"{x:.1%}" if x is not None and "error" in key else figure(x) for x in values]
        cells.append([*(str(label)[:40] for label in point.labels.values()), *texts])
    lines = [f"{titles[key]} in the sweep:", *aligned([[*points[0].labels, *shown], *cells])]
    if key == "error_median":
        lines += stand_in_lines([name for name in shown if name not in referenced])
    if len(points) > _POINTS_SHOWN or len(channels) > len(shown):
        lines.append("  sweep.csv has every point and channel.")
    return lines
