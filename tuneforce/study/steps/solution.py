"""From a problem to a tuned system and its estimates."""

from dataclasses import replace

import numpy as np

from tuneforce.compilation import together
from tuneforce.diagnostics.innovations import Diagnosis, diagnose
from tuneforce.diagnostics.settling import start_findings
from tuneforce.location.locating import Located
from tuneforce.progress import Progress, silent
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.building.system import reduced_structure
from tuneforce.study.building.tuning import tuning_options
from tuneforce.study.context import Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.root import Study
from tuneforce.study.steps.places import located_problem
from tuneforce.study.storage.resolving import (
    is_of,
    learned_block,
    resolve,
    stored_left_out,
    with_stored_draws,
)
from tuneforce.systems.components.rotor import RotorHarmonics
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning.outcome import Tuned
from tuneforce.tuning.tune import tune
from tuneforce.uncertainty.bands import TRUNCATED_MODES, bands
from tuneforce.uncertainty.held_out import Prediction, held_out_predictions


def solve(problem: Problem, progress: Progress = silent) -> Solution:
    """Learn what the study leaves out, and estimate. The problem must have a record."""
    return _estimated(*_tuned(problem, progress), progress)


def solve_and_diagnose(
    problem: Problem, progress: Progress
) -> tuple[Problem, Solution, Diagnosis, dict[str, Prediction]]:
    """The problem comes back with its force at the places that were found."""
    problem, tuned, located = _tuned(problem, progress)
    solution, checks = together(
        lambda: _estimated(problem, tuned, located, progress),
        lambda: (
            diagnose(tuned.estimator, tuned.system, tuned.signals),
            held_out_predictions(tuned),
        ),
    )
    return problem, solution, *checks


def _tuned(problem: Problem, progress: Progress) -> tuple[Problem, Tuned, Located | None]:
    if problem.study.open_force is None:
        return problem, tune_problem(problem, progress), None
    problem, located = located_problem(problem, progress)
    return problem, located.tuned, located


def tune_study(
    study: Study,
    system: System,
    signals: Signals,
    reference: dict[str, np.ndarray] | None = None,
    progress: Progress = silent,
) -> Tuned:
    """Tune as the study says. A resolved study brings its draws with it."""
    options = tuning_options(study, signals)
    tuned = tune(system, signals, **options, reference=reference, progress=progress)
    if study.learned is None or study.tuning.method != "none":
        return tuned
    return with_stored_draws(study.learned, tuned)


def tune_problem(problem: Problem, progress: Progress = silent) -> Tuned:
    assert problem.system is not None
    study, system, learned = problem.study, problem.system, problem.learned
    if study.speed and learned and not is_of(learned, problem.recorded):
        # Harmonics belong to the record that they were fitted to. All else is stated, and so held.
        stale = (each for each in system.components if isinstance(each, RotorHarmonics))
        system = system.with_values({s.path: np.nan for each in stale for s in each.slots(system)})
        tuned = tune(system, problem.signals, problem.estimator, update=False, faults=False)
        return with_stored_draws(learned, tuned)
    tuned = tune_study(study, system, problem.signals, problem.reference, progress)
    stored = stored_left_out(problem.learned, problem.recorded)
    return tuned if stored is None else replace(tuned, left_out=stored)


def resolved_study(problem: Problem, tuned: Tuned) -> Study:
    study = problem.study
    if not isinstance(problem.structure, Eigensolution):
        study = changed(study, {"structure": problem.structure.resolved})
    return resolve(study, tuned.system, learned_block(tuned, problem.recorded))


def _estimated(
    problem: Problem, tuned: Tuned, located: Located | None, progress: Progress
) -> Solution:
    study, outputs = problem.study, tuned.system.outputs
    progress("estimating")
    stresses = [sensor.name for sensor in study.virtual_sensors if sensor.type == "stress"]
    found, budget, allowance = bands(tuned, tuned.signals, _richer(problem), stresses, progress)
    if located is not None:
        budget["the place of the force"] = located.variance.mean(axis=0)
        found = replace(found, std=(found.std**2 + located.variance) ** 0.5)
    findings = (*tuned.findings, *start_findings(tuned.estimator, tuned.system, found))
    mean, std = (dict(zip(outputs, np.asarray(x).T, strict=True)) for x in (found.mean, found.std))
    return Solution(
        replace(tuned, findings=findings),
        mean,
        std,
        resolved_study(problem, tuned),
        budget,
        allowance,
        located,
    )


def _richer(problem: Problem) -> ModalModel | None:
    """The system's structure with some of the truncated modes, if there are any."""
    study, system, count = problem.study, problem.system, len(problem.frequencies_hz)
    assert system is not None and problem.record is not None
    if not isinstance(problem.structure, Eigensolution):
        return None
    if len(problem.structure.lowest(count + TRUNCATED_MODES)) == count:
        return None
    alive = [sensor for sensor in study.sensors if sensor.name in system.sensors]
    model = reduced_structure(
        study.model_copy(update={"sensors": alive}),
        problem.structure,
        problem.record.sample_rate_hz,
        TRUNCATED_MODES,
    )
    assert isinstance(model, ModalModel)
    return model
