"""The estimate, with a band that also carries what is uncertain about the model."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled, in_float64, one_blas_thread, side_by_side, together
from tuneforce.errors import ComputationError
from tuneforce.estimators.contract import (
    Estimate,
    Estimator,
    check_record,
    estimate_of,
    mean_of,
    on_record,
)
from tuneforce.kalman.model import BLOCK
from tuneforce.progress import Progress, silent
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.readings import as_felt
from tuneforce.systems.signals import Signals, filled_up, padded_size
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.likelihood import is_large, is_long
from tuneforce.tuning.outcome import NEARBY, Tuned
from tuneforce.uncertainty.windows import from_sample

Outputs = Float[np.ndarray, "time output"]

# How many of the truncated modes are worth passing as `richer`.
TRUNCATED_MODES = 10
# A longer record is smoothed in windows, whose margins are thrown away, to bound the memory.
_WINDOW, _MARGIN = 2**20, 2**15


def _truncated_response(system: System, richer: ModalModel, forces: Array) -> Array:
    """What the further modes add to the channels, beyond the statics that the system has."""
    fewer = as_felt(system)
    more = fewer.rebuilt(structure=richer)
    return more.plant().response(forces) - fewer.plant().response(forces)


def shifts(estimator: Estimator, tuned: Tuned, signals: Signals) -> Iterator[Outputs]:
    """How far each of the tuning's draws moves the estimate, to first order."""
    if not len(tuned.draws):
        return
    mean = on_record(mean_of, estimator, signals, is_long(signals))
    centre = mean(tuned.system)
    yield from side_by_side(lambda system: (mean(system) - centre) / NEARBY, tuned.nearby_systems())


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
    forces = filled_up(forces, padded_size(len(forces)))
    missed = np.asarray(compiled(_truncated_response)(system, richer, forces))[: len(signals)]
    misled = replace(
        signals,
        measurements=missed[:, :sensors] + 0 * np.asarray(signals.measurements),
        known_forces=np.zeros(signals.known_forces.shape),  # type: ignore[arg-type]
    )
    error = np.array(on_record(mean_of, estimator, misled, is_long(signals))(system))
    error[:, unknown:] -= missed[:, sensors:]
    # Its size is known better than its phase.
    window = np.hanning(min(BLOCK + 1, len(error)) + 2)[1:-1]
    return np.column_stack([np.convolve(e**2, window / window.sum(), "same") for e in error.T])


def _with_bands(
    tuned: Tuned, signals: Signals, richer: ModalModel | None
) -> tuple[Outputs, Outputs]:
    estimator, system = tuned.estimator, tuned.system

    def conditional() -> tuple[Outputs, Outputs]:
        estimate = on_record(estimate_of, estimator, signals, is_large(system, signals))(system)
        return estimate.mean, estimate.std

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


def _in_windows(
    tuned: Tuned, signals: Signals, richer: ModalModel | None, progress: Progress
) -> tuple[Outputs, Outputs]:
    length, stride = len(signals), _WINDOW - 2 * _MARGIN
    if length <= _WINDOW + BLOCK or not tuned.estimator.smooth:
        return _with_bands(tuned, signals, richer)
    mean, std = (np.empty((length, len(tuned.system.outputs))) for _ in range(2))
    for done in range(0, length, stride):
        progress("Estimating", done, length)
        first = min(max(done - _MARGIN, 0), (length - _WINDOW) // BLOCK * BLOCK)
        part = signals.cut(slice(first, first + _WINDOW + length % BLOCK))
        found = _with_bands(from_sample(tuned, first), part, richer)
        for whole, own in zip((mean, std), found, strict=True):
            whole[done : done + stride] = own[done - first : done - first + stride]
    return mean, std


@in_float64
def estimate_with_bands(
    tuned: Tuned,
    signals: Signals | None = None,
    *,
    richer: ModalModel | None = None,
    stresses: Collection[str] = (),
    progress: Progress = silent,
) -> Estimate:
    """The tuned estimator's estimate, with a band that also carries the doubt about the model:

        std² = var(z | y, θ̂) + mean over the draws θ of (∂ẑ/∂θ · (θ − θ̂))² + truncation²

    That is the law of total variance, to first order in θ (Kass and Steffey, "Approximate Bayesian
    inference in conditionally independent hierarchical models", Journal of the American Statistical
    Association 84, 1989). A causal estimator keeps its own band, which is all that a live stream
    can know. The result holds NumPy arrays, (time, output), in SI units.

    Args:
        tuned: From `tune`.
        signals: Another record than the one that was tuned on.
        richer: The same reduction with more modes. The error that the estimated forces would
            cause through these is added.
        stresses: The virtual sensors that are stresses. A corrected stiffness may mean another
            section, or another modulus and so another stress, which their bands then carry.

    Raises:
        ComputationError: The estimate is not finite.
    """
    system, signals = tuned.system, tuned.signals if signals is None else signals
    check_record(system, signals)
    with one_blas_thread():
        mean, std = _in_windows(tuned, signals.aligned(system.shifts), richer, progress)
    if stresses and tuned.estimator.smooth:
        scales = (system.value(each.path) for each in system.corrections if each.scanned)
        change = (np.prod(list(scales)) - 1) * np.isin(system.outputs, list(stresses))
        std = np.hypot(std, change * mean / np.sqrt(2))
    if broken := np.array(system.outputs)[~np.isfinite(mean.sum(0) + std.sum(0))].tolist():
        raise ComputationError(
            f"The estimate of {', '.join(broken[:5])} is not finite. `tuneforce check` says "
            "whether the sensors can identify the forces; also check the units of the record and "
            "of any stated noise and prior."
        )
    return Estimate(mean, std)  # type: ignore[arg-type]
