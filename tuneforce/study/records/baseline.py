"""The study that the first records resolve, which is kept for the records that follow."""

import json
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.screening.faults import CODES
from tuneforce.monitoring.baseline import paths_of_record, pooled
from tuneforce.progress import Progress
from tuneforce.study.building.problem import full_structure, prepare, record_reader
from tuneforce.study.context import AnyStructure, Problem
from tuneforce.study.document.loading import changed, load_study
from tuneforce.study.records.files import KEY, FileReader, content_hash, of_one_file
from tuneforce.study.schema.learned import Learned
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.steps.solution import resolved_study, tune_problem
from tuneforce.study.steps.summary import strict_json, tuning_section
from tuneforce.study.storage.files import replace_file
from tuneforce.study.storage.saving import save_study
from tuneforce.tuning.automatic.screening import screen, without_spoilt

# So many records are learned from, among the first so many that can be read.
_RECORDS, _TRIED = 4, 200
_STATE = "baseline.json"


def first_problems(
    study: Study, files: Mapping[str, Path], progress: Progress
) -> dict[str, Problem]:
    """Of the first sound records: those with the fewest dead sensors, the liveliest in front."""
    structure, found, first_error = full_structure(study, progress), {}, None
    for name, path in islice(files.items(), _TRIED):
        try:
            found[name] = _problem(study, path, structure)
        except InputError as error:
            first_error = first_error or error
        if len(found) == _RECORDS:
            break
    if not found:
        assert first_error is not None
        raise InputError(
            f"None of the first files can be used. {first_error}", first_error.key or KEY
        )

    def rank(name: str) -> tuple[int, float]:
        readings = np.asarray(found[name].recorded.measurements)
        energy = np.mean(np.log(np.nanvar(readings, axis=0))) + np.log(len(readings))
        return -readings.shape[1], -float(energy)

    return {name: found[name] for name in sorted(found, key=rank)}


def screened_codes(study: Study) -> list[str]:
    return [code for code in CODES if study.tuning.faults is None or code in study.tuning.faults]


def _problem(study: Study, path: Path, structure: AnyStructure) -> Problem:
    return prepare(of_one_file(study, path), structure=structure)


def reader_for(problem: Problem, system: Any) -> FileReader:
    study = problem.study
    assert study.data is not None
    return FileReader(record_reader(study, problem.structure), study.data, system, study.speed)


def baseline(
    study: Study,
    files: Mapping[str, Path],
    folder: Path | None,
    progress: Progress,
    check: Callable[[Problem], object],
) -> tuple[Study, Section]:
    """The resolved study of one record, and what the tuning has to say."""
    if study.learned and study.tuning.method == "none" and study.learned.baseline in files:
        return of_one_file(study, files[str(study.learned.baseline)]), Section()
    if folder and (kept := _kept(folder, files)):
        return kept
    problems = first_problems(study, files, progress)
    (name, first), *rest = problems.items()
    check(first)
    tuned = tune_problem(first, progress)
    read, others = reader_for(first, tuned.system), []
    for other, _ in rest:
        with suppress(InputError):
            signals = read(files[other])[0]
            others.append(
                without_spoilt(signals, screen(tuned.system, signals, screened_codes(study))[0])
            )
    pooled_fit = pooled(tuned, others, progress)
    resolved = resolved_study(first, pooled_fit)
    learned = dict(resolved.learned or Learned()) | {"baseline": name}
    resolved = changed(resolved, {"learned": learned | {"per_record": paths_of_record(tuned)}})
    section = tuning_section(study, resolved, pooled_fit)
    section = replace(section, summary=section.summary | {"baseline": list(problems)}, tables={})
    if folder:
        _keep(folder, resolved, section, {name: content_hash(files[name]) for name in problems})
    return resolved, section


def _keep(folder: Path, resolved: Study, section: Section, hashes: dict[str, str]) -> None:
    """The records that were finished under another baseline go with it."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    save_study(resolved, folder / "study.yaml")
    findings = [vars(finding) for finding in section.findings]
    state = {
        "files": hashes,
        "summary": section.summary,
        "findings": findings,
        "lines": section.lines,
    }
    replace_file(folder / _STATE, json.dumps(strict_json(state)))


def _kept(folder: Path, files: Mapping[str, Path]) -> tuple[Study, Section] | None:
    with suppress(OSError, ValueError, LookupError, TypeError, InputError):
        state = json.loads((folder / _STATE).read_text(encoding="utf-8"))
        if all(content_hash(files[name]) == known for name, known in state["files"].items()):
            findings = [Finding(**each) for each in state["findings"]]
            section = Section(state["summary"], findings=findings, lines=state["lines"])
            return load_study(folder / "study.yaml"), section
    return None
