"""An estimator's own values, such as a forgetting factor, once noise and priors are known."""

from collections.abc import Collection
from dataclasses import replace
from itertools import product
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled
from tuneforce.errors import InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator, mean_of
from tuneforce.estimators.observer import Model, Observer
from tuneforce.estimators.optimal import filtering
from tuneforce.pytree import pytree
from tuneforce.systems.signals import Signals, make_signals
from tuneforce.systems.system import System
from tuneforce.tuning import objectives
from tuneforce.tuning.parameters import Parameter, Point, Space
from tuneforce.tuning.searches.search import Function, costs

_GRID, _MOST_GRID_POINTS = 8, 512
_SETTLING_SAMPLES = 2000
# An error that grows this much over the record makes the estimate meaningless.
_RUNAWAY = 100.0
# Rounding moves the double root that accelerometers leave at 1 by up to this.
_MARGINAL = 1 + 1e-5

# A slot's path, and an entry of it.
Entry = tuple[str, int]


def left_out(system: System) -> list[Entry]:
    """Of the estimator's values, whether they have a default or not."""
    places = {
        slot.path: system.layout.find(slot.path)[1]
        for slot in system.layout.select(owner="estimator")
    }
    return [
        (p, int(n)) for p, at in places.items() for n in np.flatnonzero(np.isnan(system.values[at]))
    ]


def _with_entries(system: System, values: dict[Entry, Any]) -> System:
    return system.with_values(
        {f"{p}.{n + 1}" if system.layout[p].shape else p: x for (p, n), x in values.items()}
    )


def with_stand_ins(estimator: Estimator, system: System) -> System:
    """A list in the resolved study should have no holes where another value stood in."""
    missing, stand_ins = left_out(system), estimator.stand_ins(system)
    holes = {entry: system.value(path) for entry, path in stand_ins.items() if entry in missing}
    whole = {path for path, _ in missing if path not in system.stated()}
    return _with_entries(system, {entry: x for entry, x in holes.items() if entry[0] not in whole})


def _starts(estimator: Estimator, system: System) -> dict[str, Any]:
    return Estimator.starts(estimator, system) | estimator.starts(system)


def open_values(
    estimator: Estimator, system: System, skipped: Collection[Entry]
) -> tuple[System, list[Parameter], list[str]]:
    """A start and a parameter for each own value that is left out, but for `skipped` entries."""
    if not (entries := [entry for entry in left_out(system) if entry not in skipped]):
        return system, [], []
    sizes = compiled(_starts, static=(0,))(estimator, system)
    starts, parameters, names = {}, [], []
    for path, entry in entries:
        slot = system.layout[path]
        starts[path, entry] = start = float(np.broadcast_to(sizes[path], slot.shape).flat[entry])
        parameters.append(Parameter(path, *slot.bounds_around(start), entries=(entry,)))
        label = slot.labels[entry] if slot.labels else entry + 1
        names.append(f"{path}.{label}" if slot.shape else path)
    return _with_entries(system, starts), parameters, names


def forgetting_grid(space: Space, index: int, points: int) -> Float[np.ndarray, " point"]:
    """Even in the logarithm of the memory's length, which is what matters near 1."""
    lower, upper = space.lower[index], space.upper[index]
    return -np.geomspace(-lower, max(-upper, 1e-4 * min(-lower, 1.0)), points)


def best_of_grid(function: Function, space: Space) -> System:
    """All forces' values of one kind move together, and a grid spans the kinds.

    Much of it gives an unstable filter, on which a descent could not start.
    """
    kinds = np.array([parameter.path for parameter in space.parameters])
    distinct, kind = np.unique(kinds, return_inverse=True)
    count = max(min(_GRID, round(_MOST_GRID_POINTS ** (1 / len(distinct)))), 1)
    lines = np.linspace(space.lower, space.upper, count + 2)[1:-1]
    for index in (i for i in range(len(space)) if space.slot(i).role == "forgetting"):
        lines[:, index] = forgetting_grid(space, index, count + 2)[1:-1]
    rows = np.array(list(product(range(count), repeat=len(distinct))))
    points: Point = lines[rows[:, kind], np.arange(len(space))]
    return space.system_at(points[np.argmin(costs(function, space, points))])


def expected_error(estimator: Estimator, system: System, signals: Signals) -> objectives.Reference:
    """The distance from the forces that the augmented smoother finds with these values.

    Those are the true forces' mean given the record, so the nearest estimate is also the one with
    the least expected error. No true force is read.
    """
    smoothed = compiled(mean_of, static=(0,))(Augmented(), system, signals)
    forces = np.array(smoothed)[:, : len(system.unknown_forces)]
    # How a filter settles says little about how it then tracks.
    forces[: len(forces) // 32] = np.nan
    columns = tuple(range(forces.shape[1]))
    return objectives.Reference(estimator, system, signals, forces, columns)  # type: ignore[arg-type]


@pytree
class _SteadyError(objectives.Misfit):
    """`expected_error` with an observer's settled gain, for a search of its own values alone."""

    model: Model
    # The smoother's, so that no filter has to settle.
    start: Float[Array, " state+force"]

    def errors(self, system: System) -> Any:
        observer: Any = self.estimator.bound(system)
        forces = observer.steady_forces(system, self.model, self.start, self.signals.measurements)
        return self._less_target(forces)


def _steady_error(observer: Observer, system: System, signals: Signals) -> tuple:
    run, (constants, _) = filtering(system, signals), observer.start(system)
    model, readout = constants.model, run.augmentation.readout
    states, forces = model.input.shape
    whole = jnp.vstack([jnp.eye(states, readout.shape[1]), readout[:forces]])
    run = run._replace(augmentation=replace(run.augmentation, readout=whole), known=0.0)
    smoothed = run.smoothed_mean()
    return run.measurements, smoothed[:, states:], model, smoothed[0]


def own_objective(estimator: Estimator, system: System, signals: Signals) -> objectives.Misfit:
    """The expected error, by the fastest way that the estimator and the record allow."""
    # A subclass may have changed the gain, so an inherited closed form does not count.
    if "steady_memory" not in vars(type(estimator)) or signals.gaps:
        return expected_error(estimator, system, signals)
    y, *rest = compiled(_steady_error, static=(0,))(estimator, system, signals)
    return _SteadyError(estimator, system, make_signals(np.asarray(y)), *rest)


def _settled_loop(estimator: Estimator, system: System, samples: int) -> Array | None:
    return estimator.settled_loop(system, samples)


def check_stability(estimator: Estimator, system: System, samples: int) -> None:
    """Only an optimal gain is sure to be stable."""
    if estimator.is_optimal:
        return
    found = compiled(_settled_loop, static=(0,))(estimator, system, min(samples, _SETTLING_SAMPLES))
    if found is None:
        return
    loop = np.asarray(found)
    growth = np.abs(np.linalg.eigvals(loop)).max() if np.isfinite(loop).all() else np.inf
    if growth > max(_RUNAWAY ** (1 / samples), _MARGINAL):
        pace = f"by {100 * (growth - 1):.2g}% per sample" if np.isfinite(growth) else "at once"
        raise InputError(
            f"With these sensors and values the estimator is unstable: its error grows {pace}. "
            "Leave its values out so that they are learned, move the sensors to the forces, or "
            "use the augmented estimator, which is always stable.",
            ("estimator",),
        )
