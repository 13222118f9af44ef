"""The Kalman filter of the augmented model, whose innovations give a record's exact likelihood."""

import math
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.kalman import fast
from tuneforce.kalman.model import Innovations, LinearGaussian
from tuneforce.kalman.steady import SteadyFilter, steady_filter
from tuneforce.systems.augment import Augmentation, augment, without_known_forces
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System

# Per reading, and in all: what a start that is narrower than the steady one may add to a bound.
_SLACK, _START_SLACK = 0.01, 100.0


class Filtering(NamedTuple):
    """All that the kernels need of a system and a record."""

    augmentation: Augmentation
    steady: SteadyFilter
    conditions: fast.Conditions
    # Without the known forces' response, which `known` holds for the outputs.
    measurements: Float[Array, "time sensor"]
    known: Float[Array, "time output"] | float

    def started(self) -> LinearGaussian:
        start = self.steady.cov + self.augmentation.excess_cov(self.steady.cov)
        return replace(self.augmentation.model, initial_cov=start)

    def innovations(self) -> Innovations:
        steady, conditions = fast.on_schedule(self.augmentation.model, self.steady, self.conditions)
        return fast.innovations(steady, self.measurements, conditions)

    def smoothed_mean(self) -> Float[Array, "time output"]:
        return self.smoothed_with_innovations()[0]

    def smoothed_with_innovations(self) -> tuple[Float[Array, "time output"], Array]:
        steady, conditions = fast.on_schedule(self.augmentation.model, self.steady, self.conditions)
        arguments = self.measurements, self.augmentation.readout, conditions
        mean, whitened = fast.smoothed_with_innovations(steady, *arguments)
        return mean + self.known, whitened


def filtering(system: System, signals: Signals, plant: Plant | None = None) -> Filtering:
    """`plant` is the system's, where the caller has it already."""
    signals, plant = signals.aligned(system.shifts), plant or system.plant()
    augmentation = augment(system, signals.envelope, plant)
    steady = steady_filter(augmentation.model)
    excess_cov = augmentation.excess_cov(steady.cov)
    conditions = fast.Conditions(
        None, excess_cov, augmentation.bursts, signals.gaps, signals.length
    )
    measurements, known = without_known_forces(system, signals, plant)
    return Filtering(augmentation, steady, conditions, measurements, known)


def optimal_innovations(
    system: System, signals: Signals, plant: Plant | None = None
) -> Innovations:
    """The likelihood is NaN where rounding has taken it above what any record could reach.

    That is the density of innovations that are all zero. Left alone, such a breakdown would look
    like an excellent fit to any search.
    """
    run = filtering(system, signals, plant)
    found = run.innovations()
    counts = jnp.sum(~jnp.isnan(run.measurements) & signals.is_recorded(), axis=0)
    peak = jnp.log(jnp.diag(run.steady.whitener)) - math.log(2 * math.pi) / 2
    is_sound = found.log_likelihood <= counts @ (peak + _SLACK) + _START_SLACK
    return replace(found, log_likelihood=jnp.where(is_sound, found.log_likelihood, jnp.nan))
