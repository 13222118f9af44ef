"""The steady filter of channels that are read on a schedule. Its gains repeat with the schedule.

A block is a whole number of periods, so that from block to block the filter is time-invariant.
Within a block it goes sample by sample, through all blocks at once.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from tuneforce.compilation import in_float64
from tuneforce.kalman import blocks
from tuneforce.kalman.correction import Present, corrected_cov, seen_noise, seen_rows
from tuneforce.kalman.lyapunov import Square, solve_lyapunov, symmetric
from tuneforce.kalman.model import Length, LinearGaussian
from tuneforce.kalman.riccati import NoiseCov, Observation, repeated_stretch, riccati_forcing
from tuneforce.kalman.steady import Pass, backward_pass, seen_before, within_record
from tuneforce.pytree import pytree

Due = Bool[Array, "phase sensor"]
_Matrices = tuple[Square, Observation, Square, NoiseCov]


@pytree
class Gains:
    """As in `SteadyFilter`, at each sample of a block. Zero for a reading that is not due."""

    whitener: Float[Array, "phase sensor sensor"]
    observation: Float[Array, "phase sensor state"]
    gain: Float[Array, "phase state sensor"]


@pytree
class PeriodicFilter:
    """Has the methods of `SteadyFilter`. `covs` are the prediction covariances within a block."""

    transition: Square
    covs: Float[Array, "phase state state"]
    gains: Gains
    block_loop: Square
    block_observation: Float[Array, "phase sensor state"]

    @property
    def innovation_cov(self) -> Float[Array, "sensor sensor"]:
        """That of a whitener whose rows are the means over the readings that are due."""
        whitener = self.gains.whitener
        counts = jnp.sum(jnp.diagonal(whitener, axis1=1, axis2=2) != 0, axis=0)
        factor = solve_triangular(whitener.sum(axis=0), jnp.diag(counts * 1.0), lower=True)
        return factor @ factor.T

    def information(self) -> Square:
        seen = blocks.stacked(self.block_observation)
        return solve_lyapunov(self.block_loop.T, seen.T @ seen)

    def unseen_information(self, endless: Square, length: Length, most: int) -> Square:
        whole, rest = divmod(length, len(self.covs))
        seen = seen_before(self, rest)
        decay = blocks.power(self.block_loop, whole, most // len(self.covs))
        return decay.T @ (endless - seen.T @ seen) @ decay

    def log_likelihood(self, squares: Float[Array, ""], length: Length) -> Float[Array, ""]:
        size, scale = len(self.covs), jnp.diagonal(self.gains.whitener, axis1=1, axis2=2)
        log_density = jnp.log(jnp.where(scale == 0, 1.0, scale / math.sqrt(2 * math.pi)))
        repeats = (length + size - 1 - np.arange(size)) // size
        return log_density.sum(axis=1) @ repeats - squares / 2

    def forward_pass(
        self, measurements: Float[Array, "time sensor"], start: Array | None, length: Length
    ) -> Pass:
        size, loop = len(self.covs), self.block_loop
        rows = blocks.to_blocks(measurements, size)
        readings = rows.reshape(len(rows), size, -1).swapaxes(0, 1)
        at_rest = jnp.zeros((len(rows), len(loop)))
        drive, whitened = _run_block(self.transition, self.gains, at_rest, readings)
        _, states = blocks.accumulate(loop, drive, at_rest[0] if start is None else start)
        whitened = _as_rows(whitened) - states @ blocks.stacked(self.block_observation).T
        return Pass(states, within_record(whitened, length, size))

    def reading_responses(self, places: Int[Array, "block unknown"]) -> tuple[Array, Array]:
        size, sensors, states = self.block_observation.shape
        few = places.size < size * sensors
        wanted = places.ravel() if few else jnp.arange(size * sensors)
        units = np.arange(size * sensors).reshape(size, 1, sensors) == wanted[:, None]
        at_rest = jnp.zeros((len(wanted), states))
        ends, whitened = _run_block(self.transition, self.gains, at_rest, units * 1.0)
        rows = np.arange(places.size).reshape(places.shape) if few else places
        return _as_rows(whitened)[rows], -ends[rows]

    def kick_responses(self, directions: Float[Array, "state burst"]) -> tuple[Array, Array]:
        (size, sensors, states), width = self.block_observation.shape, directions.shape[1]
        kicks = jnp.eye(size * width).reshape(size * width, size, width).swapaxes(0, 1)
        at_rest, silence = jnp.zeros((size * width, states)), jnp.zeros((size, 1, sensors))
        ends, whitened = _run_block(
            self.transition, self.gains, at_rest, silence, (kicks, -directions)
        )
        return _as_rows(whitened), -ends

    def smoothed_rows(
        self, corrected: Pass, readout: Array, kicks: tuple[Array, Array] | None
    ) -> Float[Array, "block phase*output"]:
        A, gains, count = self.transition, self.gains, len(corrected.states)
        whitened = corrected.whitened.reshape(count, len(self.covs), -1).swapaxes(0, 1)
        sizes, directions = kicks or (jnp.zeros((count, 0)), jnp.zeros((len(A), 0)))
        sizes = sizes.reshape(count, len(self.covs), directions.shape[1]).swapaxes(0, 1)

        def predict(states: Array, sample: tuple[Array, ...]) -> tuple[Array, Array]:
            gain, e, kick = sample
            return states @ A.T + e @ gain.T + kick @ directions.T, states @ readout.T

        def look_back(scores: Array, sample: tuple[Array, ...]) -> tuple[Array, Array]:
            gain, observation, e, cov = sample
            scores = scores @ A + (e - scores @ gain) @ observation
            return scores, scores @ (cov @ readout.T)

        _, later_scores = backward_pass(self, corrected.whitened)
        _, predicted = jax.lax.scan(predict, corrected.states, (gains.gain, whitened, sizes))
        samples = gains.gain, gains.observation, whitened, self.covs
        return _as_rows(predicted + jax.lax.scan(look_back, later_scores, samples, reverse=True)[1])


def periodic_filter(model: LinearGaussian, due: Due, complete_cov: Square) -> PeriodicFilter:
    """`complete_cov` is the steady covariance with every channel read at every sample."""
    matrices = model.transition, model.observation, model.process_cov, model.noise_cov
    covs = _periodic_covs(matrices, due, jax.lax.stop_gradient(complete_cov))
    gains = jax.vmap(lambda P, present: _gains(matrices, P, present))(covs, due)
    return PeriodicFilter(model.transition, covs, gains, *_block_maps(model.transition, gains))


def _as_rows(samples: Float[Array, "phase block width"]) -> Float[Array, "block phase*width"]:
    size, count, width = samples.shape
    return samples.swapaxes(0, 1).reshape(count, size * width)


def _run_block(
    A: Square,
    gains: Gains,
    starts: Float[Array, "block state"],
    readings: Float[Array, "phase block sensor"],
    kicks: tuple[Array, Array] | None = None,
) -> tuple[Float[Array, "block state"], Float[Array, "phase block sensor"]]:
    """The states after the block, and its whitened innovations. `kicks`: sizes and directions."""

    def step(states: Array, sample: tuple) -> tuple[Array, Array]:
        observation, gain, scaled, kick = sample
        whitened = scaled - states @ observation.T
        states = states @ A.T + whitened @ gain.T
        return states + kick @ kicks[1].T if kicks else states, whitened

    samples = gains.observation, gains.gain, readings @ gains.whitener.mT, kicks and kicks[0]
    return jax.lax.scan(step, starts, samples)


def _block_maps(A: Square, gains: Gains) -> tuple[Square, Float[Array, "phase sensor state"]]:
    """The closed loop over one block, and what the block's innovations see of its first state."""

    def step(loop: Square, sample: tuple[Array, Array]) -> tuple[Square, Array]:
        seen = sample[0] @ loop
        return A @ loop - sample[1] @ seen, seen

    return jax.lax.scan(step, jnp.eye(len(A)), (gains.observation, gains.gain))


def _gains(matrices: _Matrices, P: Square, present: Present) -> Gains:
    A, C, _, R = matrices
    C, R = seen_rows(C, present), seen_noise(R, present)
    factor = jnp.linalg.cholesky(C @ P @ C.T + R)
    whitener = seen_rows(solve_triangular(factor, jnp.eye(len(R)), lower=True), present)
    observation = whitener @ C
    return Gains(whitener, observation, A @ (P @ observation.T))


@jax.custom_jvp
@in_float64
def _periodic_covs(matrices: _Matrices, due: Due, guess: Square) -> Array:
    """One block from `guess` is a stretch of filtering, which doubling repeats without end."""
    A, C, Q, R = matrices

    def step(carry: tuple, present: Present) -> tuple[tuple, Square]:
        P, loop, information = carry
        gains = _gains(matrices, P, present)
        K, seen = P @ gains.observation.T @ gains.whitener, gains.observation @ loop
        following = symmetric(A @ corrected_cov(P, K, C, R) @ A.T + Q)
        return (following, A @ loop - gains.gain @ seen, information + seen.T @ seen), P

    def refine(carry: tuple[Square, Array], _: None) -> tuple[tuple[Square, Array], None]:
        P = carry[0]
        (last, loop, information), covs = jax.lax.scan(step, (P, jnp.eye(len(A)), 0 * P), due)
        return (P + repeated_stretch(A, Q, loop, information, last - P), covs), None

    # The second round is there for its covariances, and shares the compiled code of the first.
    return jax.lax.scan(refine, (guess, jnp.zeros((len(due), *A.shape))), length=2)[0][1]


@_periodic_covs.defjvp
@in_float64
def _implicit_derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    matrices, due, _ = primals
    A, covs = matrices[0], _periodic_covs(*primals)
    gains = jax.vmap(lambda P, present: _gains(matrices, P, present))(covs, due)
    K, L = gains.gain @ gains.whitener, A - gains.gain @ gains.observation
    forcing = jax.vmap(riccati_forcing, (0, 0, 0, None))(covs, K, L, tangents[0])
    # What the rest of the block makes of an error after each of its samples.
    loop, to_end = jax.lax.scan(lambda F, L: (F @ L, F), jnp.eye(len(A)), L, reverse=True)
    first = solve_lyapunov(loop, jnp.sum(to_end @ forcing @ to_end.mT, axis=0))

    def step(change: Square, sample: tuple[Square, Square]) -> tuple[Square, Square]:
        return sample[0] @ change @ sample[0].T + sample[1], change

    return covs, jax.lax.scan(step, first, (L, forcing))[1]
