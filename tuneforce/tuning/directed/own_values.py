"""An estimator's own values, such as a forgetting factor, once noise and priors are known."""

from dataclasses import replace
from itertools import product

import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled
from tuneforce.errors import InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator, Signals
from tuneforce.estimators.observer import Observer, change_cov
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.system import System
from tuneforce.tuning import objectives
from tuneforce.tuning.directed.addressing import FORGETTING, default_bounds
from tuneforce.tuning.parameters import Parameter, Point, Space
from tuneforce.tuning.searches.search import Function, costs

DRIFT = "estimator.drift_std"
_GRID = 8
_SETTLING_SAMPLES = 2000
# An error that grows this much over the record makes the estimate meaningless.
_RUNAWAY = 100.0
# Rounding moves the double root that accelerometers leave at 1 by up to this.
_MARGINAL = 1 + 1e-5


def left_out(system: System, slot_path: str) -> np.ndarray:
    return np.isnan(np.ravel(system.value(slot_path)))


def follows_prior(system: System) -> np.ndarray:
    """The forces whose `estimator.drift_std` is left to their random-walk prior."""
    walks = [force.prior == ("random_walk",) for force in system.unknown_forces]
    return left_out(system, DRIFT) & walks


def _natural_sizes(system: System) -> dict[str, np.ndarray]:
    step_s = float(system.step_s)
    change = np.sqrt(np.diag(np.asarray(compiled(change_cov)(system))))
    sizes = {
        DRIFT: 10 * change / np.sqrt(step_s),
        "estimator.disturbance_std": change,
        FORGETTING: np.array([0.8]),
    }
    if isinstance(model := system.structure, ModalModel):
        # A rigid mode yields as far as it would move in a hundred samples.
        stiffness = np.diag(model.stiffness)
        stiffness = np.where(stiffness > 0, stiffness, (100 * step_s) ** -2)
        flexibility = (np.asarray(model.loads)[:, ~system.is_known] ** 2).T @ (1 / stiffness)
        sizes["estimator.dummy_std"] = 30 * change * flexibility
    return sizes


def open_values(
    system: System, skipped: dict[str, np.ndarray]
) -> tuple[System, list[Parameter], list[str]]:
    """A start and a parameter for each own value that is left out, but for `skipped` entries."""
    sizes, parameters, names = _natural_sizes(system), [], []
    for slot in system.layout.slots:
        if slot.path not in sizes:
            continue
        wanted = left_out(system, slot.path) & ~skipped.get(slot.path, np.False_)
        filled = np.where(wanted, sizes[slot.path], np.ravel(system.value(slot.path)))
        system = system.with_values({slot.path: filled.reshape(slot.shape)})
        for entry in np.flatnonzero(wanted).tolist():
            lower, upper = default_bounds(slot.path, filled[entry])
            parameters.append(Parameter(slot.path, lower, upper, entries=(entry,)))
            force = system.unknown_forces[entry].name
            names.append(f"{slot.path}.{force}" if slot.shape else slot.path)
    return system, parameters, names


def forgetting_grid(space: Space, index: int, points: int) -> Float[np.ndarray, " point"]:
    """Even in the logarithm of the memory's length, which is what matters near 1."""
    lower, upper = space.lower[index], space.upper[index]
    return -np.geomspace(-lower, max(-upper, 1e-4 * min(-lower, 1.0)), points)


def best_of_grid(function: Function, space: Space) -> System:
    """All forces' values of one kind move together, and a grid spans the kinds.

    Much of it gives an unstable filter, on which a descent could not start.
    """
    kinds = np.array([parameter.path for parameter in space.parameters])
    lines = np.linspace(space.lower, space.upper, _GRID + 2)[1:-1]
    for index in np.flatnonzero(kinds == FORGETTING).tolist():
        lines[:, index] = forgetting_grid(space, index, _GRID + 2)[1:-1]
    distinct, kind = np.unique(kinds, return_inverse=True)
    rows = np.array(list(product(range(_GRID), repeat=len(distinct))))
    points: Point = lines[rows[:, kind], np.arange(len(space))]
    return space.system_at(points[np.argmin(costs(function, space, points))])


def _smoothed(system: System, signals: Signals) -> Float[Array, "time output"]:
    return Augmented().mean(system, signals)


def expected_error(estimator: Estimator, system: System, signals: Signals) -> objectives.Reference:
    """The distance from the forces that the augmented smoother finds with these values.

    Those are the true forces' mean given the record, so the nearest estimate is also the one with
    the least expected error. No true force is read.
    """
    forces = np.array(compiled(_smoothed)(system, signals))[:, : len(system.unknown_forces)]
    # How a filter settles says little about how it then tracks.
    forces[: len(forces) // 32] = np.nan
    columns = tuple(range(forces.shape[1]))
    return objectives.Reference(estimator, system, signals, forces, columns)  # type: ignore[arg-type]


def _settled_loop(estimator: Observer, system: System, samples: int) -> Array:
    return estimator.settled_loop(system, samples)


def check_stability(estimator: Estimator, system: System, samples: int) -> None:
    """Only an optimal gain is sure to be stable."""
    if not isinstance(estimator, Observer):
        return
    bare = replace(system, envelope=None)
    run = compiled(_settled_loop, static=(0,))
    loop = np.asarray(run(estimator, bare, min(samples, _SETTLING_SAMPLES)))
    growth = np.abs(np.linalg.eigvals(loop)).max() if np.isfinite(loop).all() else np.inf
    if growth > max(_RUNAWAY ** (1 / samples), _MARGINAL):
        pace = f"by {100 * (growth - 1):.2g}% per sample" if np.isfinite(growth) else "at once"
        raise InputError(
            f"With these sensors and values the estimator is unstable: its error grows {pace}. "
            "Leave its values out so that they are learned, move the sensors to the forces, or "
            "use the augmented estimator, which is always stable.",
            ("estimator",),
        )
