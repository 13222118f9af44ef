"""The steady-state filter, and one blocked pass of it over a record."""

import math

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from tuneforce.kalman import blocks
from tuneforce.kalman.lyapunov import Square, solve_lyapunov
from tuneforce.kalman.model import BLOCK, LinearGaussian
from tuneforce.kalman.riccati import solve_riccati
from tuneforce.pytree import pytree


@pytree
class SteadyFilter:
    """e = whitener y − observation x  is the whitened innovation;  x ← transition x + gain e."""

    transition: Square
    closed_loop: Square
    cov: Square
    innovation_cov: Float[Array, "sensor sensor"]
    whitener: Float[Array, "sensor sensor"]
    observation: Float[Array, "sensor state"]
    gain: Float[Array, "state sensor"]
    # The closed loop over one block, and what the block's innovations see of its first state.
    block_loop: Square
    block_observation: Float[Array, "BLOCK sensor state"]

    def information(self) -> Square:
        """What an endless future tells about an error in the predicted state."""
        return solve_lyapunov(self.closed_loop.T, self.observation.T @ self.observation)

    def log_likelihood(self, squares: Float[Array, ""], length: int) -> Float[Array, ""]:
        """From the sum of the squared whitened innovations."""
        log_density = jnp.log(jnp.diag(self.whitener)) - math.log(2 * math.pi) / 2
        return length * log_density.sum() - squares / 2


@pytree
class Pass:
    """One row per block: the predicted state at its start, and its whitened innovations."""

    states: Float[Array, "block state"]
    whitened: Float[Array, "block BLOCK*sensor"]


def steady_filter(model: LinearGaussian) -> SteadyFilter:
    A, C = model.transition, model.observation
    P = solve_riccati(A, C, model.process_cov, model.noise_cov)
    S = C @ P @ C.T + model.noise_cov
    whitener = solve_triangular(jnp.linalg.cholesky(S), jnp.eye(len(S)), lower=True)
    observation = whitener @ C
    gain = A @ (P @ observation.T)
    L = A - gain @ observation
    block_loop = jnp.linalg.matrix_power(L, BLOCK)
    seen = blocks.times_powers(observation, L)
    return SteadyFilter(A, L, P, S, whitener, observation, gain, block_loop, seen)


def within_record(rows: Float[Array, "block width"], length: int) -> Float[Array, "block width"]:
    """Zero the samples that only fill up the last block."""
    if length % BLOCK == 0:
        return rows
    real = np.arange(rows.shape[1]) < length % BLOCK * rows.shape[1] // BLOCK
    return rows.at[-1].multiply(real)


def forward_pass(
    steady: SteadyFilter, measurements: Float[Array, "time sensor"], start: Array | None
) -> Pass:
    rows, raw_gain = blocks.to_blocks(measurements), steady.gain @ steady.whitener
    start = jnp.zeros(len(raw_gain)) if start is None else start
    drive = rows @ blocks.to_block_end(steady.closed_loop, raw_gain)
    _, states = blocks.accumulate(steady.block_loop, drive, start)
    direct = blocks.with_feedthrough(-steady.block_observation @ raw_gain, steady.whitener)
    whitened = rows @ direct.T - states @ blocks.stacked(steady.block_observation).T
    return Pass(states, within_record(whitened, len(measurements)))


def backward_pass(
    steady: SteadyFilter, whitened: Float[Array, "block BLOCK*sensor"]
) -> tuple[Float[Array, " state"], Float[Array, "block state"]]:
    """The score of the later innovations for the state: at the start, and after each block."""
    drive = whitened @ blocks.stacked(steady.block_observation)
    return blocks.accumulate(steady.block_loop.T, drive, jnp.zeros(drive.shape[1]), reverse=True)
