"""A study's structure, priors and noise with every candidate sensor fitted at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled
from tuneforce.errors import InputError
from tuneforce.placement.systems import listening
from tuneforce.simulation.experiment import Experiment
from tuneforce.simulation.response import true_response
from tuneforce.structures.modes import Eigensolution
from tuneforce.structures.reduction import reduce
from tuneforce.study.blocks.placement.candidates import KEY, Option
from tuneforce.study.building.problem import prepare
from tuneforce.study.building.simulation import build_truth
from tuneforce.study.building.structure import channels_of, loads_of
from tuneforce.study.context import Problem, Solution
from tuneforce.study.document.loading import changed
from tuneforce.study.schema.root import Study
from tuneforce.systems.system import System
from tuneforce.systems.variations import noise_correlation

# A simulated noise that is a share of the signal would make a still sensor a perfect one.
_QUIETEST = 0.01
_OTHER_BLOCKS = ("variants", "sweep", "fatigue", "export", "learned", "robustness", KEY)


@dataclass(frozen=True)
class Histories:
    """A record of the candidates, NaN where one was not measured, and the truth where known."""

    readings: Float[np.ndarray, "time candidate"]
    known_forces: Float[np.ndarray, "time known"]
    truth: dict[str, np.ndarray]


@dataclass(frozen=True)
class Fitted:
    """`system` has no sensors: its channels are the candidates, then the virtual sensors."""

    system: System
    noise_cov: Float[np.ndarray, "candidate candidate"]
    histories: Histories | None


def with_candidates(study: Study, options: Sequence[Option], **changes: Any) -> Study:
    """The study with every candidate as a sensor, and nothing to do but estimate."""
    sensors = [option.sensor for option in options]
    plain = dict.fromkeys((*_OTHER_BLOCKS, "noise.correlation", "estimator", "tuning"))
    return changed(study, plain | {"sensors": sensors} | changes)


def _base_system(problem: Problem, solution: Solution | None, options: Sequence[Option]) -> System:
    system = solution.system if solution else problem.system
    if system is None:
        system = prepare(with_candidates(problem.study, options), like=problem).system
    assert system is not None
    for force in system.unknown_forces:
        paths = (path for path in system.layout.paths if path.startswith(f"forces.{force.name}."))
        lacking = [f"`{path.rpartition('.')[2]}`" for path in paths if system.is_left_out(path)]
        timeless = "transient" in force.prior and system.envelope is None
        if not force.prior or timeless or lacking:
            cause = f", but its prior lacks {', '.join(dict.fromkeys(lacking))}" if lacking else ""
            raise InputError(
                f"Placement needs to know what '{force.name}' is like{cause}. State its prior with "
                "every value, as in `prior: {type: markov, std: 100, time_constant_s: 0.01}`, or "
                "add `data` or a `simulation` for the augmented estimator to learn it from.",
                ("forces", force.name),
            )
    return system


def _with_all_channels(problem: Problem, base: System, options: Sequence[Option]) -> System:
    """The basis stays that of the study's own sensors, in which its correction is stated."""
    study, structure = problem.study, problem.structure
    names = [option.name for option in options] + list(base.virtual_sensors)
    if not isinstance(structure, Eigensolution):
        return listening(base, structure.plant([force.name for force in base.forces], names), names)
    own = [*(study.sensors or (option.sensor for option in options)), *study.virtual_sensors]
    riders = [option.sensor for option in options if study.sensors][len(study.sensors) :]
    model = reduce(
        structure,
        loads_of(study.forces),
        channels_of(own),
        getattr(base.structure, "mode_count", 0),
        riders=channels_of(riders),
    )
    order = [sensor.name for sensor in (*own, *riders)]
    rows = [order.index(name) for name in names]
    model = replace(
        model,
        shapes=np.asarray(model.shapes)[rows],  # type: ignore[arg-type]
        feedthrough=np.asarray(model.feedthrough)[rows],  # type: ignore[arg-type]
        derivatives=tuple(model.derivatives[row] for row in rows),
    )
    return listening(base, model, names)


def _simulated_noise(experiment: Experiment, rms: np.ndarray) -> np.ndarray:
    cov = np.zeros((len(rms), len(rms)))
    for source in experiment.sources:
        rows = [experiment.sensors.index(name) for name in source.sensors]
        std = source.size * (rms[rows] if source.relative else np.ones(len(rows)))
        correlation = np.eye(len(rows)) if source.correlation is None else source.correlation
        cov[np.ix_(rows, rows)] += correlation * np.outer(std, std)
    return cov


def _noise_cov(
    study: Study, base: System, options: Sequence[Option], simulated: np.ndarray | None
) -> np.ndarray:
    """What the candidate states, or else the simulation, its sensor, or the sensors of its type."""
    std, correlation = np.full(len(options), np.nan), np.eye(len(options))
    types = np.array([option.sensor.type for option in options])
    own = [row for row, option in enumerate(options) if option.name in base.sensors]
    for row, name in zip(own, base.sensors, strict=True):
        std[row] = base.value(f"sensors.{name}.noise_std") / base.value(f"sensors.{name}.gain")
    if study.noise.correlation is not None and study.noise.correlation.ndim == 0:
        correlation = np.where(correlation, 1.0, study.noise.correlation)
    else:
        correlation[np.ix_(own, own)] = noise_correlation(base)
    if simulated is not None and simulated.any():
        level = np.sqrt(np.diag(simulated))
        loudest = np.array([level[types == kind].max() for kind in types])
        level = np.where(loudest > 0, np.maximum(level, _QUIETEST * loudest), std)
        std, correlation = level, np.nan_to_num(simulated / np.outer(level, level))
        np.fill_diagonal(correlation, 1.0)
    known = std.copy()
    for row, option in enumerate(options):
        alike = known[(types == types[row]) & (known > 0)]
        if not (option.noise_std or len(alike)):
            raise InputError(
                f"The noise of '{option.name}' is not known. State `noise_std` for it, or add a "
                f"`simulation`, or a record with a sensor of type {types[row]}.",
                option.key,
            )
        std[row] = option.noise_std or (known[row] if known[row] > 0 else np.median(alike))
    # Fully correlated noise would promise a perfect difference of two sensors.
    correlation = 0.999 * correlation + 0.001 * np.eye(len(std))
    if np.linalg.eigvalsh(correlation)[0] <= 0:
        raise InputError(
            f"No noise on {len(std)} candidates has this correlation. Move it towards 0.",
            ("noise", "correlation"),
        )
    return correlation * np.outer(std, std)


def fit_candidates(
    problem: Problem, solution: Solution | None, options: Sequence[Option]
) -> Fitted:
    study, record = problem.study, problem.record
    base = _base_system(problem, solution, options)
    system = _with_all_channels(problem, base, options)
    if record is None or solution is None:
        return Fitted(system, _noise_cov(study, base, options, None), None)
    known = np.asarray(solution.signals.known_forces)
    if study.simulation is None:
        readings = np.full((len(record.time_s), len(options)), np.nan)
        for row, option in enumerate(options):
            if option.name in base.sensors:
                gain = base.value(f"sensors.{option.name}.gain")
                readings[:, row] = record.channels[option.name] / gain
        histories = Histories(readings, known, problem.reference)
        return Fitted(system, _noise_cov(study, base, options, None), histories)

    truth = build_truth(with_candidates(study, options), system)
    response = compiled(true_response)(truth.model, truth.experiment.excitation(study.seed))
    clean = jax.device_get(response)[:, : len(options)]
    simulated = _simulated_noise(truth.experiment, np.sqrt(np.mean(clean**2, axis=0)))
    noise_cov = _noise_cov(study, base, options, simulated)
    unit = np.random.default_rng(study.seed).standard_normal(clean.shape)
    readings = clean + unit @ np.linalg.cholesky(noise_cov).T
    return Fitted(system, noise_cov, Histories(readings, known, problem.reference))
