"""The augmented Kalman filter and smoother: the forces are states, with a prior of their own."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.estimators.contract import Estimate, Estimator
from tuneforce.estimators.optimal import Filtering, filtering
from tuneforce.kalman import general
from tuneforce.kalman.model import LinearGaussian
from tuneforce.kalman.variance import smoothed_variances
from tuneforce.systems.signals import Signals, make_signals
from tuneforce.systems.system import System

_Constants = tuple[LinearGaussian, Float[Array, "output state"]]


def estimate_from(run: Filtering, signals: Signals, smooth: bool) -> Estimate:
    """By the fast path if the record is steady, and otherwise sample by sample."""
    augmentation, steady, conditions, y, known = run
    readout = augmentation.readout
    if smooth and conditions.bursts is None and not conditions.gaps:
        variance = smoothed_variances(
            steady, readout, len(y), conditions.excess_cov, signals.length
        )
        return Estimate(run.smoothed_mean(), jnp.sqrt(variance))
    y = jnp.where(signals.is_recorded(), y, jnp.nan) if smooth else y
    arguments = run.started(), y, readout, augmentation.bursts
    if smooth and conditions.gaps:
        narrow = replace(augmentation.model, initial_cov=steady.cov)
        marginals = general.smooth(narrow, *arguments[1:], conditions.excess_cov)
    elif smooth:
        marginals = general.smooth(*arguments)
    else:
        marginals = general.run_filter(*arguments, gaps=bool(conditions.gaps))
    return Estimate(marginals.mean + known, jnp.sqrt(marginals.variance))


@dataclass(frozen=True)
class Augmented(Estimator):
    """The Kalman smoother or filter of the structure's states x and the priors' states s:

        [x, s] ← [[A, B H], [0, F]] [x, s] + noise,     y = [C, D H] [x, s] + noise,     f = H s

    It has the least variance of all estimators if the system is right. With a random-walk prior it
    is the filter of Lourens, Reynders, De Roeck, Degrande and Lombaert, "An augmented Kalman filter
    for force identification in structural dynamics", Mechanical Systems and Signal Processing 27
    (2012).

    Attributes:
        smooth: Each estimate uses the whole record. If false, only the samples so far.
    """

    study_type, is_optimal, ignores_filler = "augmented", True, True
    smooth: bool = True

    def mean(self, system: System, signals: Signals) -> Float[Array, "time output"]:
        if not self.smooth:
            return self.estimate(system, signals).mean
        return filtering(system, signals).smoothed_mean()

    def estimate(self, system: System, signals: Signals) -> Estimate:
        return estimate_from(filtering(system, signals), signals, self.smooth)

    def start(self, system: System) -> tuple[_Constants, general.Belief]:
        at_rest = np.zeros((1, len(system.sensors))), np.zeros((1, system.is_known.sum()))
        run = filtering(system, make_signals(*at_rest))
        constants = run.augmentation.model, run.augmentation.readout
        return constants, general.first_belief(run.started())

    def step(
        self, constants: _Constants, state: general.Belief, measurement: Float[Array, " sensor"]
    ) -> tuple[general.Belief, Estimate]:
        model, readout = constants
        following, update = general.advance(model, state, measurement)
        output = general.filtered_output(readout, state, update)
        return following, Estimate(output.mean, jnp.sqrt(output.variance))
