"""The estimate, with a band that also carries what is uncertain about the model."""

from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled, side_by_side, together
from tuneforce.estimators.contract import Estimate, Estimator, Signals, estimate_of, mean_of
from tuneforce.kalman.model import BLOCK
from tuneforce.progress import Progress, silent
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import modal_plant
from tuneforce.systems.system import System
from tuneforce.tuning.envelope import LEVEL, levels_of, with_levels
from tuneforce.tuning.likelihood import is_large, is_long
from tuneforce.tuning.long_records import cut
from tuneforce.tuning.outcome import NEARBY, Tuned

Outputs = Float[np.ndarray, "time output"]

# A longer record is smoothed in windows, whose margins are thrown away, to bound the memory.
_WINDOW, _MARGIN = 2**20, 2**15


def _truncated_response(system: System, richer: ModalModel, forces: Array) -> Array:
    """What the further modes add to the channels, beyond the statics that the system has."""
    assert isinstance(system.structure, ModalModel)
    more, fewer = (modal_plant(m, system.step_s, system.hold) for m in (richer, system.structure))
    return more.response(forces) - fewer.response(forces)


def shifts(estimator: Estimator, tuned: Tuned, signals: Signals) -> Iterator[Outputs]:
    """How far each of the tuning's draws moves the estimate, to first order."""
    if not len(tuned.draws):
        return
    mean = compiled(mean_of, static=(0,), optimise=is_long(signals))
    centre = np.asarray(mean(estimator, tuned.system, signals))
    yield from side_by_side(
        lambda system: (np.asarray(mean(estimator, system, signals)) - centre) / NEARBY,
        tuned.nearby_systems(),
    )


def _truncation_variance(
    estimator: Estimator, system: System, signals: Signals, richer: ModalModel, estimate: Outputs
) -> Outputs:
    """The error that the estimated forces would cause through the truncated modes."""
    unknown, sensors = len(system.unknown_forces), len(system.sensors)
    forces = np.zeros((len(signals), len(system.forces)))
    forces[:, ~system.is_known], forces[:, system.is_known] = (
        estimate[:, :unknown],
        signals.known_forces,
    )
    missed = np.asarray(compiled(_truncated_response)(system, richer, forces))
    misled = replace(
        signals,
        measurements=missed[:, :sensors] + 0 * np.asarray(signals.measurements),
        known_forces=np.zeros(signals.known_forces.shape),  # type: ignore[arg-type]
    )
    mean = compiled(mean_of, static=(0,), optimise=is_long(signals))
    error = np.array(mean(estimator, system, misled))
    error[:, unknown:] -= missed[:, sensors:]
    # Its size is known better than its phase.
    window = np.hanning(min(BLOCK + 1, len(error)) + 2)[1:-1]
    return np.column_stack([np.convolve(e**2, window / window.sum(), "same") for e in error.T])


def _with_bands(
    estimator: Estimator, tuned: Tuned, signals: Signals, richer: ModalModel | None
) -> tuple[Outputs, Outputs]:
    system, signals = tuned.system, jax.device_put(signals)
    run = compiled(estimate_of, static=(0,), optimise=is_large(system, signals))

    def conditional() -> tuple[Outputs, Outputs]:
        estimate = run(estimator, system, signals)
        return np.asarray(estimate.mean), np.asarray(estimate.std)

    def from_draws() -> Outputs | float:
        return sum(shift**2 / len(tuned.draws) for shift in shifts(estimator, tuned, signals))

    if not estimator.smooth:
        return conditional()
    if is_long(signals):  # Then memory is worth more than time.
        (mean, std), spread = conditional(), from_draws()
    else:
        found, spread = together(conditional, from_draws)
        mean, std = found
    variance = std**2 + spread
    if richer is not None:
        variance += _truncation_variance(estimator, system, signals, richer, mean)
    return mean, np.sqrt(variance)


def estimate_with_bands(
    estimator: Estimator,
    tuned: Tuned,
    signals: Signals,
    richer: ModalModel | None = None,
    progress: Progress = silent,
) -> Estimate:
    """`richer` is the system's structure with some of its truncated modes.

    A causal estimator keeps its own band, which is all that a live stream can know.
    """
    length = len(signals)
    if length <= _WINDOW + BLOCK or not estimator.smooth:
        return Estimate(*_with_bands(estimator, tuned, signals, richer))  # type: ignore[arg-type]
    mean, std = (np.empty((length, len(tuned.system.outputs))) for _ in range(2))
    levels, stride = levels_of(tuned.system, length), _WINDOW - 2 * _MARGIN
    for done in range(0, length, stride):
        progress("Estimating", done, length)
        first = min(max(done - _MARGIN, 0), (length - _WINDOW) // BLOCK * BLOCK)
        size = _WINDOW + length % BLOCK
        system = with_levels(tuned.system, levels[first // LEVEL : (first + _WINDOW) // LEVEL])
        part = cut(signals, slice(first, first + size))
        found = _with_bands(estimator, replace(tuned, system=system), part, richer)
        for whole, own in zip((mean, std), found, strict=True):
            whole[done : done + stride] = own[done - first : done - first + stride]
    return Estimate(mean, std)  # type: ignore[arg-type]
