"""The force priors that a study can name. `std` is in the force's unit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jaxtyping import Array

from tuneforce.declarations import tunable
from tuneforce.systems.components.force_prior import ForcePrior, Process
from tuneforce.systems.discretise import LEAK
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System


@dataclass(frozen=True)
class White(ForcePrior):
    """A force that is independent from sample to sample: f[k] ~ N(0, std²)."""

    study_type = "white"
    std: Any = tunable("strength")

    def process(self, step_s: Array) -> Process:
        return Process(jnp.zeros((1, 1)), jnp.ones((1, 1)), self.std * jnp.ones(1))


@dataclass(frozen=True)
class RandomWalk(ForcePrior):
    """A force that changes by `std` in one second: f[k+1] = f[k] + N(0, std² step_s).

    It is the prior of the augmented filter of Lourens, Reynders, De Roeck, Degrande and Lombaert,
    Mechanical Systems and Signal Processing 27 (2012).
    """

    study_type, drifts = "random_walk", True
    std: Any = tunable("strength")

    def process(self, step_s: Array) -> Process:
        readout = self.std * jnp.sqrt(step_s) * jnp.ones(1)
        return Process(jnp.full((1, 1), 1 - LEAK), jnp.ones((1, 1)), readout)

    def first_strength(self, scales: Scales) -> float:
        return scales.force_std[self.force] * self.first_rate_hz(scales) ** 0.5


@dataclass(frozen=True)
class Markov(ForcePrior):
    """A rough force with the covariance std² exp(−τ / time_constant_s) at a lag of τ seconds."""

    study_type, description, price = "markov", "a slowly varying load", 2.0
    std: Any = tunable("strength")
    time_constant_s: Any = tunable("time")

    def process(self, step_s: Array) -> Process:
        rate = jnp.reshape(step_s / self.time_constant_s, (1, 1))
        return Process(jnp.exp(-rate), -jnp.expm1(-2 * rate), self.std * jnp.ones(1))

    def may_hide(self, system: System) -> bool:
        return system.sees_statics

    def first_rate_hz(self, scales: Scales) -> float:
        """After another term, it is there for what is static."""
        rate_hz = super().first_rate_hz(scales)
        return rate_hz if self.number == 1 else min(rate_hz, 1 / scales.duration_s)


@dataclass(frozen=True)
class Matern(ForcePrior):
    """A smooth force with the covariance std² (1 + r + r²/3) exp(−r), r = τ / time_constant_s.

    That is the Matérn covariance of smoothness 5/2, which takes three states.
    """

    study_type, description = "matern", "a smooth random load"
    std: Any = tunable("strength")
    time_constant_s: Any = tunable("time")

    def process(self, step_s: Array) -> Process:
        a, b = 3**-0.5, (8 / 3) ** 0.5
        ladder = jnp.array([[0, a, 0], [-a, 0, b], [0, -b, -3.0]])
        return Process.stationary(ladder * step_s / self.time_constant_s, self.std)


@dataclass(frozen=True)
class Oscillator(ForcePrior):
    """f'' + 2 ζ ω f' + ω² f = white noise, with ω = 2π frequency_hz and ζ = damping_ratio.

    At low damping it is a harmonic, and at ζ = 1 it has the Matérn covariance of smoothness 3/2.
    """

    study_type, narrowband, price = "oscillator", True, 12.0
    std: Any = tunable("strength")
    frequency_hz: Any = tunable("frequency")
    damping_ratio: Any = tunable("damping")

    def process(self, step_s: Array) -> Process:
        loss = 2 * self.damping_ratio * jnp.array([[0, 0], [0, 1.0]])
        ladder = jnp.array([[0, 1.0], [-1, 0]]) - loss
        return Process.stationary(2 * jnp.pi * self.frequency_hz * step_s * ladder, self.std)

    def shape_limits(self, system: System, scales: Scales) -> tuple[float, float, float]:
        return 0.05 / scales.duration_s, 1e-6, 30.0


def cascade_drift(w1: Array, zeta1: Array, w2: Array, zeta2: Array) -> Array:
    """Of two oscillators in series, in states of unit covariance. `w` is in radians per sample."""
    a1, a2, b1, b2 = 2 * zeta1 * w1, 2 * zeta2 * w2, w1**2, w2**2
    # Routh's array for (s² + a1 s + b1)(s² + a2 s + b2), written without cancellation.
    loss, cross = a1 + a2, a1 * b2 + a2 * b1
    third = a1 * a2 + (a1 * b1 + a2 * b2) / loss
    second = a1 * a2 * ((b1 - b2) ** 2 + loss * cross) / (loss**2 * third)
    rungs = jnp.diag(jnp.sqrt(jnp.array([b1 * b2 / third, second, third])), k=1)
    return rungs - rungs.T - jnp.diag(loss * jnp.array([0, 0, 0, 1.0]))


@dataclass(frozen=True)
class Cascade(ForcePrior):
    """White noise through two oscillators in series, whose spectrum falls as real loads' do:

    S(ω) ∝ 1 / (|ω₁² − ω² + 2i ζ₁ ω₁ ω|² |ω₂² − ω² + 2i ζ₂ ω₂ ω|²)
    """

    study_type, description, price = "cascade", "a broadband random load", 5.0
    std: Any = tunable("strength")
    frequency_hz: Any = tunable("frequency")
    damping_ratio: Any = tunable("damping")
    second_frequency_hz: Any = tunable("frequency")
    second_damping_ratio: Any = tunable("damping")

    def process(self, step_s: Array) -> Process:
        w1, w2 = (2 * jnp.pi * step_s * f for f in (self.frequency_hz, self.second_frequency_hz))
        drift = cascade_drift(w1, self.damping_ratio, w2, self.second_damping_ratio)
        return Process.stationary(drift, self.std)

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        second = Parameter.ranged(
            self.prefix + "second_frequency_hz",
            3 * self.first_rate_hz(scales),
            max(0.05 / scales.duration_s, min(scales.reach_hz, 0.05 / float(system.step_s))),
            2 / float(system.step_s),
        )
        return [second if p.path == second.path else p for p in super().parameters(system, scales)]


@dataclass(frozen=True)
class Transient(ForcePrior):
    """Hits and bursts: f[k+1] = a₁ f[k] + a₂ f[k−1] + σ[k] z[k], with an oscillator's two poles.

    σ is the envelope of the record's `Signals`, which `tune` learns; a constant one gives a force
    of that standard deviation. For signals without an envelope it is `std` throughout, which
    `tune` sets to the strength of the hits.
    """

    study_type, enveloped, price = "transient", True, 25.0
    frequency_hz: Any = tunable("frequency")
    damping_ratio: Any = tunable("damping")
    std: Any = tunable("derived")

    def process(self, step_s: Array) -> Process:
        poles = Oscillator(1.0, self.frequency_hz, self.damping_ratio).process(step_s)
        first = jnp.trace(poles.transition)
        second = -jnp.exp(-4 * jnp.pi * self.frequency_hz * self.damping_ratio * step_s)
        variance = (1 - second) / ((1 + second) * (1 - second - first) * (1 - second + first))
        driven = jnp.array([1.0, 0])
        transition = jnp.array([[first, second], [1, 0]])
        return Process(transition, self.std**2 * jnp.diag(driven), variance**-0.5 * driven)

    def shape_limits(self, system: System, scales: Scales) -> tuple[float, float, float]:
        # Heavy damping makes a step, which any slow misfit would become where none is seen.
        if system.sees_statics:
            return 0.003 / float(system.step_s), 0.25, 30.0
        return scales.force_corner_hz[self.force] / 3, 0.25, 1.5


# By what a study calls them. Their states come in this order.
PRIORS: dict[str, type[ForcePrior]] = {
    str(prior.study_type): prior
    for prior in (White, RandomWalk, Markov, Matern, Oscillator, Cascade, Transient)
}
