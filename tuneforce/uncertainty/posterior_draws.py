"""Whole time series of the outputs, drawn from their posterior.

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
from tuneforce.kalman.blocks import accumulate
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.riccati import solve_riccati
from tuneforce.systems.augment import augment
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.likelihood import is_large
from tuneforce.tuning.outcome import Tuned
from tuneforce.uncertainty.bands import shifts

# The states are kept for this many samples at a time.
_SEGMENT = 1024


def _root(cov: Square) -> Square:
    """A factor of a covariance that may be singular and whose variances span many decades."""
    variance = jnp.diag(cov)
    scale = jnp.sqrt(jnp.maximum(variance, 0.0))
    divisor = jnp.where(scale > 0, scale, 1.0)
    values, vectors = jnp.linalg.eigh(cov / jnp.outer(divisor, divisor))
    return scale[:, None] * vectors * jnp.sqrt(jnp.maximum(values, 0.0))


def _prior_draw(system: System, signals: Signals, key: Array) -> tuple[Array, Array]:
    """Measurements and outputs without the known forces' response."""
    augmentation, length = augment(system, signals.envelope), len(signals)
    model, bursts = augmentation.model, augmentation.bursts
    A, C, Q, R = model.transition, model.observation, model.process_cov, model.noise_cov
    settled = solve_riccati(A, C, Q, R)
    start_root = _root(settled + augmentation.excess_cov(settled))
    directions, std = _root(Q), jnp.ones((length, 0))
    if bursts is not None:
        directions, std = jnp.hstack([directions, bursts.directions]), bursts.std_per_sample(length)
    noise_root, size = _root(R), min(length, _SEGMENT)

    def segment(state: Array, part: tuple[Array, Array]) -> tuple[Array, Array]:
        scales = jnp.pad(part[1], ((0, 0), (len(C) + len(A), 0)), constant_values=1.0)
        noise, pushes = jnp.split(scales * jax.random.normal(part[0], scales.shape), [len(C)], 1)
        state, states = accumulate(A, pushes @ directions.T, state)
        measurements = states @ C.T + noise @ noise_root.T
        return state, jnp.hstack([measurements, states @ augmentation.readout.T])

    count = -(-length // size)
    keys = jax.random.split(key, count + 1)
    std = jnp.pad(std, ((0, count * size - length), (0, 0))).reshape(count, size, std.shape[1])
    start = start_root @ jax.random.normal(keys[0], (len(A),))
    channels = jax.lax.scan(segment, start, (keys[1:], std))[1].reshape(count * size, -1)[:length]
    return channels[:, : len(C)], channels[:, len(C) :]


def _posterior_draw(
    system: System, signals: Signals, seed: int, number: int
) -> Float[Array, "time output"]:
    key = jax.random.fold_in(jax.random.key(seed), number)
    measurements, outputs = _prior_draw(system, signals, key)
    rest = replace(signals, measurements=signals.measurements - measurements)
    return outputs + Augmented().mean(system, rest)


def posterior_draws(
    tuned: Tuned, count: int, seed: int = 0
) -> Iterator[Float[np.ndarray, "time output"]]:
    """Time series of `system.outputs`, one at a time.

    Each is also shifted as the estimate would be by another error of the tuned values, which is
    Gaussian with the spread of the tuning's draws.
    """
    system, signals = tuned.system, tuned.signals.aligned(tuned.system.shifts)
    centre = np.where(np.isnan(system.values), system.layout.defaults, system.values)
    weights = np.random.default_rng(seed).normal(size=(count, len(tuned.draws)))
    departures = weights / np.sqrt(weights.shape[1]) @ np.nan_to_num(tuned.draws - centre)
    fresh = replace(tuned, draws=centre + departures) if len(tuned.draws) else tuned
    moves = shifts(Augmented(), fresh, signals)
    draw = compiled(_posterior_draw, optimise=is_large(system, signals))
    padded = jax.device_put(signals.padded())
    for number in range(count):
        history = np.asarray(draw(system, padded, seed, number))[: len(signals)] + next(moves, 0.0)
        if not np.isfinite(history).all():
            raise ComputationError(
                "A history drawn from the posterior is not finite. Run `tuneforce check` on the "
                "study, or set `fatigue.draws` to 0 to count the estimate alone."
            )
        yield history
