"""The augmented Kalman filter and smoother: the forces are states, with a prior of their own."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.estimators.contract import Estimate, Estimator, Signals, without_known_forces
from tuneforce.kalman import fast, general
from tuneforce.kalman.model import BLOCK, Bursts, Innovations, LinearGaussian
from tuneforce.kalman.steady import SteadyFilter, steady_filter
from tuneforce.kalman.variance import smoothed_variances
from tuneforce.systems.augment import Augmentation, augment
from tuneforce.systems.system import System

_Constants = tuple[LinearGaussian, Float[Array, "output state"]]


def _conditions(augmentation: Augmentation, signals: Signals) -> fast.Conditions:
    bursts, gaps = augmentation.bursts, len(signals.gap_blocks) > 0
    if gaps:
        if bursts is None:
            no_directions = jnp.zeros((len(augmentation.start_cov), 0))
            bursts = Bursts(no_directions, jnp.zeros(0, dtype=int), jnp.zeros((0, BLOCK, 0)))
        bursts = bursts.including(signals.gap_blocks, len(signals))
    return fast.Conditions(None, augmentation.start_cov, bursts, gaps)


def _started(augmentation: Augmentation, steady: SteadyFilter) -> LinearGaussian:
    return replace(augmentation.model, initial_cov=steady.cov + augmentation.start_cov)


@dataclass(frozen=True)
class Augmented(Estimator):
    """With `smooth`, each estimate uses the whole record; without, only the samples so far."""

    smooth: bool = True

    def innovations(self, system: System, signals: Signals) -> Innovations:
        augmentation, (y, _) = augment(system), without_known_forces(system, signals)
        steady = steady_filter(augmentation.model)
        return fast.innovations(steady, y, _conditions(augmentation, signals))

    def mean(self, system: System, signals: Signals) -> Float[Array, "time output"]:
        if not self.smooth:
            return self.estimate(system, signals).mean
        augmentation, (y, known) = augment(system), without_known_forces(system, signals)
        steady, conditions = steady_filter(augmentation.model), _conditions(augmentation, signals)
        return fast.smoothed_mean(steady, y, augmentation.readout, conditions) + known

    def estimate(self, system: System, signals: Signals) -> Estimate:
        augmentation, (y, known) = augment(system), without_known_forces(system, signals)
        steady, conditions = steady_filter(augmentation.model), _conditions(augmentation, signals)
        readout = augmentation.readout
        if self.smooth and conditions.bursts is None:
            mean = fast.smoothed_mean(steady, y, readout, conditions)
            variance = smoothed_variances(steady, readout, len(y), conditions.excess_cov)
            return Estimate(mean + known, jnp.sqrt(variance))
        arguments = _started(augmentation, steady), y, readout, augmentation.bursts
        if self.smooth:
            marginals = general.smooth(*arguments)
        else:
            marginals = general.run_filter(*arguments, gaps=conditions.gaps)
        return Estimate(marginals.mean + known, jnp.sqrt(marginals.variance))

    def start(self, system: System) -> tuple[_Constants, general.Belief]:
        augmentation = augment(system)
        model = _started(augmentation, steady_filter(augmentation.model))
        return (augmentation.model, augmentation.readout), general.first_belief(model)

    def step(
        self, constants: _Constants, state: general.Belief, measurement: Float[Array, " sensor"]
    ) -> tuple[general.Belief, Estimate]:
        model, readout = constants
        following, update = general.advance(model, state, measurement)
        output = general.filtered_output(readout, state, update)
        return following, Estimate(output.mean, jnp.sqrt(output.variance))
