"""One compiled program for all that is asked of the smoother after tuning.

Its estimate, the draws' shifts, the innovations and the prediction of a sensor that is left out
would each take seconds to compile, and milliseconds to run.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tuneforce.estimators.augmented import Augmented, estimate_from
from tuneforce.estimators.contract import Estimate, Estimator, on_record
from tuneforce.estimators.optimal import filtering
from tuneforce.kalman.variance import smoothed_variances
from tuneforce.systems.compiled_plant import plant_of
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System

# Beyond these, the work that most callers do not need costs more than a compilation.
MOST_SAMPLES, _MOST_SENSORS = 2**13, 16


class Survey(NamedTuple):
    """The columns of `mean` and `std` are the outputs, and then what each sensor should read.

    `std` leaves out what hits and gaps add. It costs ten times the rest, and is NaN unless wanted.
    """

    mean: Any
    std: Any
    whitened: Any


def _survey(_: Estimator, task: tuple[System, Plant, Array], signals: Signals) -> Survey:
    system, plant, with_std = task
    run = filtering(system, signals, plant)
    readout, excess_cov = run.augmentation.readout, run.conditions.excess_cov
    variance = jax.lax.cond(
        with_std,
        lambda: smoothed_variances(run.steady, readout, len(signals), excess_cov, signals.length),
        lambda: jnp.full((len(signals), len(readout)), jnp.nan),
    )
    mean, whitened = run.smoothed_with_innovations()
    return Survey(mean, jnp.sqrt(variance), whitened)


def _exact(_: Estimator, task: tuple[System, Plant], signals: Signals) -> Estimate:
    return estimate_from(filtering(task[0], signals, task[1]), signals, smooth=True)


def _echoing(system: System) -> Plant:
    """The plant, with the sensors' channels once more at its end."""
    plant = plant_of(system)
    return plant.of_channels(np.r_[: len(plant.observation), : len(system.sensors)])


def surveying(signals: Signals) -> Callable[..., Survey]:
    """For any system on this record, which must be aligned."""
    run: Any = on_record(_survey, Augmented(), signals)
    return lambda system, with_std=False: run((system, _echoing(system), np.array(with_std)))


def exact_estimate(system: System, signals: Signals, optimise: bool = False) -> Estimate:
    """In a survey's columns, and with what hits and gaps add to `std`."""
    run: Any = on_record(_exact, Augmented(), signals, optimise)
    return run((system, _echoing(system)))


def suits(estimator: Estimator, system: System, signals: Signals) -> bool:
    is_small = len(signals) <= MOST_SAMPLES and len(system.sensors) <= _MOST_SENSORS
    return estimator == Augmented() and is_small
