"""Run a study and store its result with its report."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuneforce.compilation import in_float64, one_blas_thread
from tuneforce.progress import Progress, silent
from tuneforce.report.storing import with_report
from tuneforce.study.cache import keep_compiled_programs
from tuneforce.study.context import Problem
from tuneforce.study.document.loading import load_study
from tuneforce.study.pipeline import first_problem, run_study
from tuneforce.study.schema.root import Study
from tuneforce.study.storage.fingerprint import fingerprint, input_files
from tuneforce.study.storage.result import Result
from tuneforce.study.storage.store import claim


@in_float64
def run(
    study: Study | Mapping[str, Any] | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Result:
    """Run every block of a study.

    Args:
        study: A study, or anything that `load_study` takes.
        out: The result folder. Without one, nothing is written and nothing can be resumed.
        jobs: Processes for Monte Carlo samples, or for many records.
        scheduler: The address of a Dask scheduler that runs those instead.
        overwrite: Replace the result of a different study in `out`.
        progress: Called with the stage, the steps done and their total.

    Raises:
        InputError: The study or one of its files is wrong.
        ComputationError: No meaningful result could be computed.
    """
    study = load_study(study)
    with study.origin.locating(), one_blas_thread():
        hashes = fingerprint(study)
        keep_compiled_programs()
        if out is None:
            return run_study(study, hashes, progress, jobs, scheduler, chunk_folder=None)
        with claim(Path(out), hashes, input_files(study), overwrite=overwrite) as folder:
            result = run_study(study, hashes, progress, jobs, scheduler, folder.chunks)
            progress("writing the result")
            result = replace(with_report(result), folder=folder.path)
            folder.store(result)
            return result


@in_float64
def build(study: Study | Mapping[str, Any] | str | os.PathLike[str]) -> Problem:
    """Translate a study to the library's objects, and learn nothing.

    The problem has the study's `system`, its record as `signals`, and its `estimator`.

    Args:
        study: A study, or anything that `load_study` takes.

    Raises:
        InputError: The study or one of its files is wrong.
    """
    study = load_study(study)
    with study.origin.locating(), one_blas_thread():
        return first_problem(study)
