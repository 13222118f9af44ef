"""Whole histories of the outputs, drawn from their posterior.

Durbin and Koopman's simulation smoother: simulate outputs z and measurements y from the prior,
and add to z the smoothed estimate from the record less y. The result has the posterior's mean,
and its errors have the right size and the right correlation in time.
"""

from collections.abc import Iterator
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled
from tuneforce.errors import ComputationError
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Signals
from tuneforce.kalman.blocks import respond
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.riccati import solve_riccati
from tuneforce.systems.augment import augment
from tuneforce.systems.system import System
from tuneforce.tuning.outcome import Tuned


def _root(cov: Square) -> Square:
    """A factor of a covariance that may be singular and whose variances span many decades."""
    variance = jnp.diag(cov)
    scale = jnp.sqrt(jnp.maximum(variance, 0.0))
    divisor = jnp.where(scale > 0, scale, 1.0)
    values, vectors = jnp.linalg.eigh(cov / jnp.outer(divisor, divisor))
    return scale[:, None] * vectors * jnp.sqrt(jnp.maximum(values, 0.0))


def _prior_draw(system: System, length: int, key: Array) -> tuple[Array, Array]:
    """Measurements and outputs without the known forces' response."""
    augmentation = augment(system)
    model, bursts = augmentation.model, augmentation.bursts
    A, C, Q, R = model.transition, model.observation, model.process_cov, model.noise_cov
    start_key, push_key, burst_key, noise_key = jax.random.split(key, 4)
    start_cov = solve_riccati(A, C, Q, R) + augmentation.start_cov
    start = _root(start_cov) @ jax.random.normal(start_key, (len(A),))
    pushes = jax.random.normal(push_key, (length, len(A))) @ _root(Q).T
    if bursts is not None:
        std = bursts.std_per_sample(length)
        pushes += (std * jax.random.normal(burst_key, std.shape)) @ bursts.directions.T
    # One more sample in front pushes the system from rest to its first state.
    seen = jnp.vstack([C, augmentation.readout])
    channels = respond(A, jnp.eye(len(A)), seen, jnp.zeros_like(seen), jnp.vstack([start, pushes]))
    noise = jax.random.normal(noise_key, (length, len(C))) @ _root(R).T
    return channels[1:, : len(C)] + noise, channels[1:, len(C) :]


def _posterior_draw(
    system: System, signals: Signals, seed: int, number: int
) -> Float[Array, "time output"]:
    key = jax.random.fold_in(jax.random.key(seed), number)
    measurements, outputs = _prior_draw(system, len(signals), key)
    rest = replace(signals, measurements=signals.measurements - measurements)
    return outputs + Augmented().mean(system, rest)


def draw_histories(
    tuned: Tuned, signals: Signals, count: int, seed: int = 0
) -> Iterator[Float[np.ndarray, "time output"]]:
    """Histories of `system.outputs`, one at a time. They take turns with the tuning's draws."""
    systems = [replace(tuned.system, values=values) for values in tuned.draws] or [tuned.system]
    for number in range(count):
        system = systems[number % len(systems)]
        history = np.asarray(compiled(_posterior_draw)(system, signals, seed, number))
        if not np.isfinite(history).all():
            raise ComputationError(
                "A history drawn from the posterior is not finite. Run `tuneforce check` on the "
                "study, or set `fatigue.draws` to 0 to count the estimate alone."
            )
        yield history
