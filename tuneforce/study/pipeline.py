"""A study's steps in their order, and their sections gathered into one result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from tuneforce.findings import warnings_among
from tuneforce.io.screening.faults import without_superseded
from tuneforce.parallel.execution import Execution
from tuneforce.progress import Progress, silent
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.building.problem import prepare
from tuneforce.study.building.tuning import tuning_options
from tuneforce.study.context import Context, Problem
from tuneforce.study.document.loading import changed
from tuneforce.study.records.files import find_files
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.steps.checks import check_system
from tuneforce.study.steps.modes import modes_section
from tuneforce.study.steps.places import places_section, ties_section
from tuneforce.study.steps.solution import solve_and_diagnose
from tuneforce.study.steps.spectra import spectra_section
from tuneforce.study.steps.summary import (
    diagnosis_section,
    problem_section,
    provenance,
    solution_section,
    strict_json,
)
from tuneforce.study.steps.trust import trust_section
from tuneforce.study.storage.fingerprint import Fingerprint
from tuneforce.study.storage.overview import frequency_lines
from tuneforce.study.storage.result import Result
from tuneforce.tuning.tune import check_tuning

# Optional keys of a study, in the order in which they run. Each has a module in `blocks` with
# `run(context) -> Section`, and may have `check(problem)` to refuse before anything is tuned.
BLOCKS = {
    "variants": "variants",
    "fatigue": "fatigue.block",
    "equivalent_loads": "equivalent_loads",
    "envelope": "envelope",
    "placement": "placement.block",
    "robustness": "robustness.block",
    "sweep": "sweep",
}


def run_study(
    study: Study,
    fingerprint: Fingerprint,
    progress: Progress = silent,
    jobs: int | None = None,
    scheduler: str | None = None,
    chunk_folder: Path | None = None,
) -> Result:
    """Run everything that the study has the inputs for."""
    if study.has_many_records:
        return _run_records(study, fingerprint, Execution(jobs, scheduler, chunk_folder, progress))
    start = time.perf_counter()
    given = problem = prepare(study, progress)
    sections = []
    if not isinstance(problem.structure, Eigensolution):
        sections.append(problem.structure.section())
    checks = _checked(problem)
    # A run shows what the checks warn of; `check` also shows what they found in order.
    sections.append(Section(checks.summary, checks.tables, findings=checks.findings))
    solution = None
    if problem.record is not None:
        problem, solution, diagnosis, predictions = solve_and_diagnose(given, progress)
        sections += [places_section(given, solution.located, solution)] if solution.located else []
        sections += [
            solution_section(problem, solution),
            diagnosis_section(diagnosis, solution.system),
            trust_section(solution, predictions, not diagnosis.findings),
        ]
        sections.append(spectra_section(problem, solution))
    described = problem_section(problem, solution, study.simulation is not None)
    sections = [provenance(study, fingerprint), described, *sections]
    sections.append(modes_section(problem, solution))
    context = Context(problem, solution, progress, jobs, scheduler, chunk_folder, given)
    context = replace(context, seconds=time.perf_counter() - start)
    sections += [block.run(context) for block in _blocks(study)]
    return _gathered(sections, solution.resolved if solution else study)


def _run_records(study: Study, fingerprint: Fingerprint, execution: Execution) -> Result:
    from tuneforce.study.records.baseline import baseline
    from tuneforce.study.records.running import records_section

    assert study.data is not None and study.data.files is not None
    files, execution = find_files(study.data.files), execution.within("records")
    resolved, learning = baseline(study, files, execution.folder, execution.progress, _checked)
    problem = prepare(resolved, execution.progress)
    checks, described = check_system(problem), problem_section(problem)
    sections = [
        provenance(study, fingerprint),
        Section(described.summary, findings=described.findings),
        Section(checks.summary, findings=checks.findings),
        learning,
        modes_section(problem, None),
        records_section(study, problem, files, execution),
    ]
    return _gathered(sections, changed(resolved, {"data": study.data, "name": study.title}))


def first_problem(study: Study, progress: Progress = silent) -> Problem:
    """The study's problem or, with many records, that of the one which is learned from first."""
    if study.data is None or study.data.files is None:
        return prepare(study, progress)
    from tuneforce.study.records.baseline import first_problems

    return next(iter(first_problems(study, find_files(study.data.files), progress).values()))


def check_study(study: Study) -> Section:
    """Read every input and say what the sensors can identify, without tuning."""
    with study.origin.locating():
        problem = first_problem(study)
        checks = _checked(problem)
    lines = [f"{study.origin.file or study.title} is valid."]
    if study.data and study.data.files:
        lines.append(
            f"Files: {len(find_files(study.data.files)):,}, of which the first few were read."
        )
    if record := problem.record:
        lines.append(f"Record: {len(record.time_s):,} samples at {record.sample_rate_hz:.6g} Hz.")
    lines += frequency_lines(problem.frequencies_hz.tolist())
    if problem.system is None:
        lines.append("Add `forces` and `sensors` to learn whether these can identify those.")
    findings = [*study.origin.findings, *problem.findings, *checks.findings]
    return Section(checks.summary, findings=findings, lines=[*lines, *checks.lines])


def _blocks(study: Study) -> list[ModuleType]:
    names = [module for key, module in BLOCKS.items() if getattr(study, key) is not None]
    return [import_module(f"tuneforce.study.blocks.{name}") for name in names]


def _checked(problem: Problem) -> Section:
    if problem.study.export:
        from tuneforce.study.storage.export import check_export

        check_export(problem.study.export)
    if problem.system is not None and problem.record is not None:
        options = tuning_options(problem.study, problem.signals)
        arguments = options["estimator"], options["plan"], problem.reference, options["update"]
        check_tuning(problem.system, problem.signals, *arguments)
    for block in _blocks(problem.study):
        if hasattr(block, "check"):
            block.check(problem)
    checks, ties = check_system(problem), ties_section(problem)
    findings, lines = [*checks.findings, *ties.findings], [*checks.lines, *ties.lines]
    return replace(checks, findings=findings, lines=lines)


def _gathered(sections: Sequence[Section], resolved: Study) -> Result:
    summary: dict[str, Any] = {}
    tables: dict[str, Any] = {}
    files: dict[str, Any] = {}
    for section in sections:
        summary |= section.summary
        tables |= section.tables
        files |= {**section.files, **section.studies}
    found = (each for section in sections for each in section.findings)
    findings = without_superseded({finding.message: finding for finding in found}.values())
    lines = [line for section in sections for line in section.lines]
    summary |= {
        "notes": lines + [each.message for each in findings if each.level == "note"],
        "findings": [finding.as_json() for finding in findings],
        "warnings": warnings_among(findings),
        "tables": list(tables),
    }
    return Result(strict_json(summary), tables, resolved, files)
