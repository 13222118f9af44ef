"""One compiled program for all that is asked of the smoother after tuning.

Its estimate, the draws' shifts, the innovations and the prediction of a sensor that is left out
would each take seconds to compile, and milliseconds to run.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp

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

    `std` leaves out what hits and gaps add.
    """

    mean: Any
    std: Any
    whitened: Any


def _survey(_: Estimator, system: System, signals: Signals) -> Survey:
    run = filtering(system, signals)
    arguments = run.augmentation.readout, len(signals), run.conditions.excess_cov, signals.length
    std = jnp.sqrt(smoothed_variances(run.steady, *arguments))
    mean, whitened = run.smoothed_with_innovations()
    return Survey(mean, std, whitened)


def echoing(system: System) -> System:
    channels = (*system.virtual_sensors, *system.sensors)
    return echoing_readings(with_channels(system, system.sensors, channels))


def surveying(system: System, signals: Signals) -> Callable[[System], Survey]:
    """For systems that differ from this one in their values alone. The record must be aligned."""
    wider, run = echoing(system), on_record(_survey, Augmented(), signals)
    return lambda other: run(replace(wider, values=other.values))


def suits(estimator: Estimator, system: System, signals: Signals) -> bool:
    is_small = len(signals) <= MOST_SAMPLES and len(system.sensors) <= _MOST_SENSORS
    return estimator == Augmented() and is_small
