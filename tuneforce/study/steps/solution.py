"""From a problem to a tuned system and its estimates."""

from dataclasses import replace

import numpy as np

from tuneforce.compilation import together
from tuneforce.errors import ComputationError
from tuneforce.estimators.contract import Estimator, Signals, make_signals
from tuneforce.io.records.record import Record
from tuneforce.progress import Progress, silent
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.modes import Eigensolution
from tuneforce.study.building.system import reduced_structure
from tuneforce.study.building.tuning import build_estimator, tune_study
from tuneforce.study.context import Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.correction import StatedUncertainty
from tuneforce.study.schema.root import Study
from tuneforce.study.section import Section
from tuneforce.study.steps.diagnostics import diagnose
from tuneforce.study.steps.scores import start_warning
from tuneforce.study.storage.resolving import (
    learned_block,
    resolve,
    stored_draws,
    with_stored_envelope,
)
from tuneforce.systems.correction import PREFIX
from tuneforce.systems.system import System
from tuneforce.tuning.bands import estimate_with_bands
from tuneforce.tuning.outcome import Tuned

# How many of the truncated modes the bands account for.
_TRUNCATED_MODES = 10


def solve(problem: Problem, progress: Progress = silent) -> Solution:
    """Learn what the study leaves out, and estimate. The problem must have a record."""
    return _estimated(problem, *_learned(problem, progress), progress)


def solve_and_diagnose(problem: Problem, progress: Progress) -> tuple[Solution, Section]:
    estimator, tuned, signals = _learned(problem, progress)
    return together(
        lambda: _estimated(problem, estimator, tuned, signals, progress),
        lambda: diagnose(tuned.system, estimator, signals),
    )


def _learned(problem: Problem, progress: Progress) -> tuple[Estimator, Tuned, Signals]:
    study, system, record = problem.study, problem.system, problem.record
    assert system is not None and record is not None
    estimator, signals = build_estimator(study.estimator), signals_of(system, record)
    return estimator, tune(study, system, signals, problem.reference, progress), signals


def _estimated(
    problem: Problem, estimator: Estimator, tuned: Tuned, signals: Signals, progress: Progress
) -> Solution:
    study, system = problem.study, tuned.system
    progress("estimating")
    estimate = estimate_with_bands(estimator, tuned, signals, _richer(problem), progress)
    mean = dict(zip(system.outputs, np.asarray(estimate.mean).T, strict=True))
    std = dict(zip(system.outputs, np.asarray(estimate.std).T, strict=True))
    if estimator.smooth:
        std |= _with_doubt_of_modulus(study, system, mean, std)
    if broken := [name for name in mean if not np.isfinite(mean[name].sum() + std[name].sum())]:
        raise ComputationError(
            f"The estimate of {', '.join(broken[:5])} is not finite. `tuneforce check` says "
            "whether the sensors can identify the forces; also check the units of the record and "
            "of any stated noise and prior."
        )
    if not isinstance(problem.structure, Eigensolution):
        study = changed(study, {"structure": problem.structure.resolved})
    resolved = resolve(study, system, learned_block(tuned, signals))
    solution = Solution(estimator, signals, tuned, mean, std, resolved)
    warnings = (*tuned.warnings, *start_warning(solution))
    return replace(solution, tuned=replace(tuned, warnings=warnings))


def _with_doubt_of_modulus(
    study: Study, system: System, mean: dict[str, np.ndarray], std: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """A corrected stiffness may mean another section, or another modulus and so another stress."""
    scale = PREFIX + "stiffness_scale"
    change = system.value(scale) - 1 if scale in system.layout else 0.0
    stresses = (sensor.name for sensor in study.virtual_sensors if sensor.type == "stress")
    return {name: np.hypot(std[name], change * mean[name] / np.sqrt(2)) for name in stresses}


def signals_of(system: System, record: Record) -> Signals:
    known = tuple(force.name for force in system.forces if force.known)
    return make_signals(record.columns(system.sensors), record.columns(known))


def tune(
    study: Study,
    system: System,
    signals: Signals,
    reference: dict[str, np.ndarray] | None = None,
    progress: Progress = silent,
) -> Tuned:
    """Tune as the study says. A resolved study brings its draws and its envelope with it."""
    update = study.structure.update
    learned = study.learned if study.tuning.method == "none" else None
    tuning = study.tuning
    if learned is not None:
        system = with_stored_envelope(learned, system, signals)
        if learned.envelope is not None and system.envelope is None:
            # The hits of another record have to be found anew. All else is stated, and so held.
            tuning, update = type(tuning)(), "none"
    tuned = tune_study(
        build_estimator(study.estimator),
        tuning,
        system,
        signals,
        update=update != "none",
        uncertainty=update.uncertainty if isinstance(update, StatedUncertainty) else None,
        reference=reference,
        seed=study.seed,
        progress=progress,
    )
    return tuned if learned is None else replace(tuned, draws=stored_draws(learned, tuned.system))


def _richer(problem: Problem) -> ModalModel | None:
    """The system's structure with some of the truncated modes, if there are any."""
    study, system, count = problem.study, problem.system, len(problem.frequencies_hz)
    assert system is not None and problem.record is not None
    if not isinstance(problem.structure, Eigensolution):
        return None
    if len(problem.structure.lowest(count + _TRUNCATED_MODES)) == count:
        return None
    alive = [sensor for sensor in study.sensors if sensor.name in system.sensors]
    model = reduced_structure(
        study.model_copy(update={"sensors": alive}),
        problem.structure,
        problem.record.sample_rate_hz,
        _TRUNCATED_MODES,
    )
    assert isinstance(model, ModalModel)
    return model
