"""One sample's correction, for the recursions that go sample by sample."""

import math

import jax.numpy as jnp
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array, Bool, Float

from tuneforce.kalman.lyapunov import Square, symmetric
from tuneforce.kalman.riccati import NoiseCov, Observation

Present = Bool[Array, " sensor"]


def seen_rows(rows: Float[Array, "sensor column"], present: Present) -> Array:
    """A missing channel becomes a reading of nothing with unit noise, which gets no gain."""
    return present[:, None] * rows


def seen_noise(R: NoiseCov, present: Present) -> NoiseCov:
    return jnp.where(jnp.outer(present, present), R, jnp.eye(len(R)))


def log_density(whitened: Float[Array, " sensor"], factor: NoiseCov, present: Present) -> Array:
    """Of an innovation whose covariance has this Cholesky factor."""
    squares = whitened @ whitened + present.sum() * math.log(2 * math.pi)
    return -squares / 2 - jnp.log(jnp.diag(factor)).sum()


def kalman_gain(P: Square, C: Observation, R: NoiseCov) -> Float[Array, "state sensor"]:
    return cho_solve(cho_factor(C @ P @ C.T + R), C @ P).T


def corrected_cov(P: Square, K: Array, C: Observation, R: NoiseCov) -> Square:
    """The covariance after a correction by any gain K: Joseph's form, by low-rank products."""
    reduced = P - K @ (C @ P)
    return symmetric(reduced - (reduced @ C.T - K @ R) @ K.T)
