"""The estimate, with a band that also carries what is uncertain about the model."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled, in_float64, one_blas_thread, side_by_side, together
from tuneforce.errors import ComputationError
from tuneforce.estimators import survey
from tuneforce.estimators.augmented import Augmented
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
from tuneforce.systems.components.fault import Fault
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.likelihood import is_large, is_long
from tuneforce.tuning.outcome import NEARBY, NOISE, Tuned
from tuneforce.uncertainty.allowance import Allowance
from tuneforce.uncertainty.model_limits import (
    calibration_variance,
    shared_static_variance,
    truncated_plant,
    truncation_variance,
)
from tuneforce.uncertainty.windows import from_sample

Outputs = Float[np.ndarray, "time output"]

# How many of the truncated modes are worth passing as `richer`.
TRUNCATED_MODES = 10
# A longer record is smoothed in windows, whose margins are thrown away, to bound the memory.
_WINDOW, _MARGIN = 2**20, 2**15
# A causal estimator's band is widened by what so many samples show.
_CAUSAL_EXCERPT = 2**16
TRUNCATION, _ESTIMATOR = "the truncated modes", "the estimator"
# By source of doubt, its mean variance in each output.
Budget = dict[str, np.ndarray]


class Bands(NamedTuple):
    estimate: Estimate
    budget: Budget
    allowance: Allowance


class _Parts(NamedTuple):
    mean: Outputs
    # If the system is right, and what the doubt about it adds.
    variance: Outputs
    further: Outputs
    budget: Budget


def _means(estimator: Estimator, system: System, signals: Signals) -> Callable[[System], Outputs]:
    if not survey.suits(estimator, system, signals):
        return on_record(mean_of, estimator, signals, is_long(signals))
    run = survey.surveying(signals)
    return lambda other: run(other).mean[:, : len(system.outputs)]


def _estimates(estimator: Estimator, system: System, signals: Signals) -> Callable[[System], Any]:
    optimise = is_large(system, signals)
    if not survey.suits(estimator, system, signals):
        return on_record(estimate_of, estimator, signals, optimise)
    if signals.envelope is None and not signals.gaps:
        run: Any = partial(survey.surveying(signals), with_std=True)
    else:
        run = partial(survey.exact_estimate, signals=signals, optimise=optimise)

    def of_outputs(other: System) -> Estimate:
        found, count = run(other), len(system.outputs)
        return Estimate(found.mean[:, :count], found.std[:, :count])

    return of_outputs


def shifts(estimator: Estimator, tuned: Tuned, signals: Signals) -> Iterator[Outputs]:
    """How far each of the tuning's draws moves the estimate, to first order."""
    if not len(tuned.draws):
        return
    mean = _means(estimator, tuned.system, signals)
    centre = mean(tuned.system)
    yield from side_by_side(lambda system: (mean(system) - centre) / NEARBY, tuned.nearby_systems())


def _by_fault(
    conditional: Callable[[System], Estimate],
    system: System,
    faults: Collection[Fault],
    own: Estimate,
) -> Iterator[tuple[str, np.ndarray]]:
    """The mean variance that goes with each of these faults, and that which is left."""
    left = np.mean(own.std**2, axis=0)
    for fault in faults:
        if fault.widens_bands and (absent := fault.absent(system)):
            system = system.with_values(absent)
            without = np.fmin(np.mean(conditional(system).std ** 2, axis=0), left)
            yield fault.widens_bands, left - without
            left = without
    yield NOISE, left


def _smoothed(tuned: Tuned, signals: Signals, richer: ModalModel | None) -> _Parts:
    estimator, system = tuned.estimator, tuned.system
    conditional = _estimates(estimator, system, signals)
    budget: Budget = defaultdict(lambda: np.zeros(len(system.outputs)))

    def from_draws() -> Outputs:
        total = np.zeros((len(signals), len(system.outputs)))
        for source, shift in zip_longest(tuned.sources, shifts(estimator, tuned, signals)):
            total += (variance := shift**2 / len(tuned.draws))
            budget[source or "the tuned values"] += variance.mean(axis=0)
        return total

    def mean_from(record: Signals) -> Outputs:
        return _means(estimator, system, record)(system)

    def model_errors() -> tuple[Plant | None, Outputs]:
        truncated = None if richer is None else compiled(truncated_plant)(system, richer)
        return truncated, from_draws()

    if is_long(signals):  # Then memory is worth more than time.
        own, (truncated, further) = conditional(system), model_errors()
    else:
        own, (truncated, further) = together(lambda: conditional(system), model_errors)
    faults = () if is_long(signals) else system.faults
    for source, variance in _by_fault(conditional, system, faults, own):
        budget[source] += variance
    if truncated is not None:
        missed = truncation_variance(system, signals, truncated, own.mean, mean_from)
        budget[TRUNCATION], further = missed.mean(axis=0), further + missed
    if not system.has_matrices:
        misfit = calibration_variance(system, own)
        budget["the calibration"], further = misfit.mean(axis=0), further + misfit
    if (least := shared_static_variance(system, signals, own.mean)).any():
        lacking = np.maximum(least - own.std**2 - further, 0)
        budget["static loads that look alike"], further = lacking.mean(axis=0), further + lacking
    return _Parts(own.mean, own.std**2, further, dict(budget))


def _in_windows(
    tuned: Tuned, signals: Signals, richer: ModalModel | None, progress: Progress
) -> _Parts:
    length, stride = len(signals), _WINDOW - 2 * _MARGIN
    if length <= _WINDOW + BLOCK:
        return _smoothed(tuned, signals, richer)
    arrays = [np.empty((length, len(tuned.system.outputs))) for _ in range(3)]
    for done in range(0, length, stride):
        progress("Estimating", done, length)
        first = min(max(done - _MARGIN, 0), (length - _WINDOW) // BLOCK * BLOCK)
        part = signals.cut(slice(first, first + _WINDOW + length % BLOCK))
        found = _smoothed(from_sample(tuned, first), part, richer)
        for whole, own in zip(arrays, found[:3], strict=True):
            whole[done : done + stride] = own[done - first : done - first + stride]
    return _Parts(arrays[0], arrays[1], arrays[2], found.budget)


def _causal(tuned: Tuned, signals: Signals, richer: ModalModel | None) -> Bands:
    """Its error is its distance from the smoother's estimate, and that estimate's own error."""
    estimator, system = tuned.estimator, tuned.system
    own = on_record(estimate_of, estimator, signals, is_large(system, signals))(system)
    budget = {NOISE: np.mean(own.std**2, axis=0)}
    if not len(tuned.draws):
        return Bands(own, budget, Allowance(*np.zeros((2, len(system.outputs)))))
    part = slice(0, _CAUSAL_EXCERPT)
    best = _smoothed(replace(tuned, estimator=Augmented()), signals.cut(part), richer)
    further = best.further
    budget = best.budget | budget
    if not estimator.is_optimal:
        # A filter that starts from a wide prior says so itself.
        beyond = (own.mean[part] - best.mean) ** 2 + best.variance - own.std[part] ** 2
        budget[_ESTIMATOR] = np.maximum(beyond[len(beyond) // 10 :].mean(axis=0), 0)
        further = further + budget[_ESTIMATOR]
    allowance = Allowance.fitted(best.mean, further)
    return Bands(Estimate(own.mean, allowance.widened(own.mean, own.std)), budget, allowance)


def bands(
    tuned: Tuned,
    signals: Signals,
    richer: ModalModel | None = None,
    stresses: Collection[str] = (),
    progress: Progress = silent,
) -> Bands:
    """`estimate_with_bands`, with what its band is made of."""
    system = tuned.system
    check_record(system, signals)
    signals = signals.aligned(system.shifts)
    with one_blas_thread():
        if tuned.estimator.smooth:
            mean, variance, further, budget = _in_windows(tuned, signals, richer, progress)
            allowance = Allowance.fitted(mean[:_WINDOW], further[:_WINDOW])
            variance += further
            if stresses:
                scales = (system.value(each.path) for each in system.corrections if each.scanned)
                change = (np.prod(list(scales)) - 1) * np.isin(system.outputs, list(stresses))
                variance += (unsure := (change * mean) ** 2 / 2)
                budget["whether the modulus or the sections are off"] = unsure.mean(axis=0)
            found = Bands(Estimate(mean, np.sqrt(variance, out=variance)), budget, allowance)  # type: ignore[arg-type]
        else:
            found = _causal(tuned, signals, richer)
    totals = found.estimate.mean.sum(0) + found.estimate.std.sum(0)
    if broken := np.array(system.outputs)[~np.isfinite(totals)].tolist():
        raise ComputationError(
            f"The estimate of {', '.join(broken[:5])} is not finite. `tuneforce check` says "
            "whether the sensors can identify the forces; also check the units of the record and "
            "of any stated noise and prior."
        )
    return found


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
    Association 84, 1989). A causal estimator gets those terms as a share of its estimate and a
    floor, which a live stream can carry too. The result holds NumPy arrays, (time, output), in SI
    units.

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
    signals = tuned.signals if signals is None else signals
    return bands(tuned, signals, richer, stresses, progress).estimate
