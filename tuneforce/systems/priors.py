"""Force priors: small linear systems whose output is a force. A force's prior is a sum of them."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.systems.discretise import LEAK, expm_minus_identity


class Term(NamedTuple):
    """s[k+1] = transition s[k] + noise; the force is `gain` times the first state."""

    transition: Float[Array, "state state"]
    process_cov: Float[Array, "state state"]
    gain: Array


def _stationary(drift: Float[Array, "state state"], std: Array) -> Term:
    """Sample a process whose states have unit covariance; `drift` is per sample."""
    change = expm_minus_identity(drift)
    return Term(jnp.eye(len(drift)) + change, -(change + change.T + change @ change.T), std)


def white(step_s: Array, std: Array) -> Term:
    """Independent from sample to sample."""
    return Term(jnp.zeros((1, 1)), jnp.ones((1, 1)), std)


def random_walk(step_s: Array, std: Array) -> Term:
    """Changes by `std` in one second, so by std √step per sample."""
    return Term(jnp.full((1, 1), 1 - LEAK), jnp.ones((1, 1)), std * jnp.sqrt(step_s))


def markov(step_s: Array, std: Array, time_constant_s: Array) -> Term:
    """Correlation exp(−τ / time constant)."""
    rate = jnp.reshape(step_s / time_constant_s, (1, 1))
    return Term(jnp.exp(-rate), -jnp.expm1(-2 * rate), std)


def matern(step_s: Array, std: Array, time_constant_s: Array) -> Term:
    """Matérn of smoothness 5/2: correlation (1 + r + r²/3) exp(−r), r = τ / time constant."""
    a, b = 3**-0.5, (8 / 3) ** 0.5
    ladder = jnp.array([[0, a, 0], [-a, 0, b], [0, -b, -3.0]])
    return _stationary(ladder * step_s / time_constant_s, std)


def oscillator(step_s: Array, std: Array, frequency_hz: Array, damping_ratio: Array) -> Term:
    """A damped oscillator under white noise: a harmonic at low damping, Matérn 3/2 at 1."""
    ladder = jnp.array([[0, 1.0], [-1, 0]]) - 2 * damping_ratio * jnp.array([[0, 0], [0, 1.0]])
    return _stationary(2 * jnp.pi * frequency_hz * step_s * ladder, std)


def cascade(
    step_s: Array,
    std: Array,
    frequency_hz: Array,
    damping_ratio: Array,
    second_frequency_hz: Array,
    second_damping_ratio: Array,
) -> Term:
    """Two oscillators in series, so that the spectrum can fall as steeply as real loads' do."""
    w1, w2 = 2 * jnp.pi * step_s * frequency_hz, 2 * jnp.pi * step_s * second_frequency_hz
    a1, a2, b1, b2 = 2 * damping_ratio * w1, 2 * second_damping_ratio * w2, w1**2, w2**2
    # Routh's array for (s² + a1 s + b1)(s² + a2 s + b2), written without cancellation.
    loss, cross = a1 + a2, a1 * b2 + a2 * b1
    third = a1 * a2 + (a1 * b1 + a2 * b2) / loss
    second = a1 * a2 * ((b1 - b2) ** 2 + loss * cross) / (loss**2 * third)
    rungs = jnp.diag(jnp.sqrt(jnp.array([b1 * b2 / third, second, third])), k=1)
    return _stationary(rungs - rungs.T - jnp.diag(loss * jnp.array([0, 0, 0, 1.0])), std)


def transient(step_s: Array, frequency_hz: Array, damping_ratio: Array) -> Term:
    """An oscillator's two poles, driven only by the system's envelope, through the first state.

    A constant envelope gives a force of that standard deviation.
    """
    first = jnp.trace(oscillator(step_s, step_s, frequency_hz, damping_ratio).transition)
    second = -jnp.exp(-4 * jnp.pi * frequency_hz * damping_ratio * step_s)
    variance = (1 - second) / ((1 + second) * (1 - second - first) * (1 - second + first))
    return Term(jnp.array([[first, second], [1, 0]]), jnp.zeros((2, 2)), variance**-0.5)


class Family(NamedTuple):
    build: Callable[..., Term]
    fields: tuple[str, ...]


FAMILIES = {
    "white": Family(white, ("std",)),
    "random_walk": Family(random_walk, ("std",)),
    "markov": Family(markov, ("std", "time_constant_s")),
    "matern": Family(matern, ("std", "time_constant_s")),
    "oscillator": Family(oscillator, ("std", "frequency_hz", "damping_ratio")),
    "cascade": Family(
        cascade,
        ("std", "frequency_hz", "damping_ratio", "second_frequency_hz", "second_damping_ratio"),
    ),
    "transient": Family(transient, ("frequency_hz", "damping_ratio")),
}
