"""The steady-state filter, and one blocked pass of it over a record."""

import math
from typing import Protocol

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, Int

from tuneforce.kalman import blocks
from tuneforce.kalman.lyapunov import Square, solve_lyapunov
from tuneforce.kalman.model import BLOCK, Length, LinearGaussian
from tuneforce.kalman.riccati import solve_riccati
from tuneforce.pytree import pytree


@pytree
class Pass:
    """One row per block: the predicted state at its start, and its whitened innovations."""

    states: Float[Array, "block state"]
    whitened: Float[Array, "block BLOCK*sensor"]


class BlockFilter(Protocol):
    """A filter that is time-invariant from block to block."""

    @property
    def block_loop(self) -> Square: ...

    @property
    def block_observation(self) -> Float[Array, "sample sensor state"]: ...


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

    def unseen_information(self, endless: Square, length: Length, most: int) -> Square:
        """The part of the endless future's information that lies beyond `length` samples."""
        decay = blocks.power(self.closed_loop, length, most)
        return decay.T @ endless @ decay

    def log_likelihood(self, squares: Float[Array, ""], length: Length) -> Float[Array, ""]:
        """From the sum of the squared whitened innovations."""
        log_density = jnp.log(jnp.diag(self.whitener)) - math.log(2 * math.pi) / 2
        return length * log_density.sum() - squares / 2

    def forward_pass(
        self, measurements: Float[Array, "time sensor"], start: Array | None, length: Length
    ) -> Pass:
        rows, raw_gain = blocks.to_blocks(measurements), self.gain @ self.whitener
        start = jnp.zeros(len(raw_gain)) if start is None else start
        drive = rows @ blocks.to_block_end(self.closed_loop, raw_gain)
        _, states = blocks.accumulate(self.block_loop, drive, start)
        direct = blocks.with_feedthrough(-self.block_observation @ raw_gain, self.whitener)
        whitened = rows @ direct.T - states @ blocks.stacked(self.block_observation).T
        return Pass(states, within_record(whitened, length, BLOCK))

    def reading_responses(self, places: Int[Array, "block unknown"]) -> tuple[Array, Array]:
        """What an error in the reading at each of these places in a block adds to the block's
        innovations, and to the error of the prediction after it."""
        within, to_end = self._responses(-self.gain @ self.whitener, self.whitener)
        return blocks.entries(within, places), blocks.entries(to_end, places)

    def kick_responses(self, directions: Float[Array, "state burst"]) -> tuple[Array, Array]:
        """The same for process noise along each direction, at each sample of a block."""
        return self._responses(directions, jnp.zeros((len(self.whitener), directions.shape[1])))

    def _responses(self, B: Array, D: Array) -> tuple[Array, Array]:
        within = blocks.with_feedthrough(self.block_observation @ B, D)
        return within.T, blocks.to_block_end(self.closed_loop, B)

    def smoothed_rows(
        self, corrected: Pass, readout: Array, kicks: tuple[Array, Array] | None
    ) -> Float[Array, "block BLOCK*output"]:
        """The predicted state plus the covariance times the score of the later innovations.

        `kicks` are the bursts' noise, one row per block, and its directions.
        """
        _, later_scores = backward_pass(self, corrected.whitened)
        L, cross_cov = self.closed_loop, readout @ self.cov
        ahead = blocks.times_powers(readout, self.transition)
        behind = blocks.times_powers(cross_cov @ L.T, L.T)[::-1]
        from_past = blocks.toeplitz(ahead @ self.gain, first_lag=1)
        from_future = blocks.toeplitz(self.block_observation @ cross_cov.T, first_lag=0).T
        rows = [corrected.states, corrected.whitened, later_scores]
        weights = [blocks.stacked(ahead), from_past + from_future, blocks.stacked(behind)]
        if kicks is not None:
            rows.append(kicks[0])
            weights.append(blocks.toeplitz(ahead @ kicks[1], first_lag=1))
        return jnp.hstack(rows) @ jnp.hstack(weights).T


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


def within_record(rows: Float[Array, "block width"], length: Length, size: int) -> Array:
    """Zero the samples that only fill up the last blocks."""
    if not isinstance(length, int):
        samples = size * jnp.arange(len(rows))[:, None] + np.arange(size).repeat(
            rows.shape[1] // size
        )
        return jnp.where(samples < length, rows, 0.0)
    if length % size == 0:
        return rows
    real = np.arange(rows.shape[1]) < length % size * rows.shape[1] // size
    return rows.at[-1].multiply(real)


def seen_before(steady: BlockFilter, count: Length) -> Float[Array, "sample*sensor state"]:
    """What the first samples of a block see of its first state."""
    is_early = jnp.arange(len(steady.block_observation)) < count
    return blocks.stacked(steady.block_observation * is_early[:, None, None])


def backward_pass(
    steady: BlockFilter, whitened: Float[Array, "block BLOCK*sensor"]
) -> tuple[Float[Array, " state"], Float[Array, "block state"]]:
    """The score of the later innovations for the state: at the start, and after each block."""
    drive = whitened @ blocks.stacked(steady.block_observation)
    return blocks.accumulate(steady.block_loop.T, drive, jnp.zeros(drive.shape[1]), reverse=True)
