"""One compiled program for all that is asked of the smoother after tuning.

Its estimate, the draws' shifts, the innovations and the prediction of a sensor that is left out
would each take seconds to compile, and milliseconds to run.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator, on_record
from tuneforce.estimators.optimal import filtering
from tuneforce.kalman.variance import smoothed_variances
from tuneforce.systems.readings import echoing_readings
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels

# Beyond these, the work that most callers do not need costs more than a compilation.
MOST_SAMPLES, _MOST_SENSORS = 2**13, 16


class Survey(NamedTuple):
    """The columns of `mean` and `std` are the outputs, and then what each sensor should read.

    `std` leaves out what hits and gaps add. It costs ten times the rest, and is NaN unless wanted.
    """

    mean: Any
    std: Any
    whitened: Any


def _survey(_: Estimator, task: tuple[System, Array], signals: Signals) -> Survey:
    system, with_std = task
    run = filtering(system, signals)
    readout, excess_cov = run.augmentation.readout, run.conditions.excess_cov
    variance = jax.lax.cond(
        with_std,
        lambda: smoothed_variances(run.steady, readout, len(signals), excess_cov, signals.length),
        lambda: jnp.full((len(signals), len(readout)), jnp.nan),
    )
    mean, whitened = run.smoothed_with_innovations()
    return Survey(mean, jnp.sqrt(variance), whitened)


def echoing(system: System) -> System:
    channels = (*system.virtual_sensors, *system.sensors)
    return echoing_readings(with_channels(system, system.sensors, channels))


def surveying(system: System, signals: Signals) -> Callable[..., Survey]:
    """For systems that differ from this one in their values alone. The record must be aligned."""
    wider, run = echoing(system), on_record(_survey, Augmented(), signals)

    def survey(other: System, with_std: bool = False) -> Any:
        task: Any = replace(wider, values=other.values), np.array(with_std)
        return run(task)

    return survey


def suits(estimator: Estimator, system: System, signals: Signals) -> bool:
    is_small = len(signals) <= MOST_SAMPLES and len(system.sensors) <= _MOST_SENSORS
    return estimator == Augmented() and is_small
