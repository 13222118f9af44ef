"""Departures from the steady state, as a regression on the steady filter's innovations.

A wider initial covariance, a burst of process noise and a missing sample each add unknowns that
the steady filter does not expect. Its prediction then has an extra error d, with

    d ← L d + B u,        e = C d + D u + white noise,

where u is a burst's noise (Gaussian) or the unknown value of a missing sample (flat prior). These
are integrated out exactly, backwards, and only in the blocks where they occur.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from tuneforce.kalman import blocks
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.model import BLOCK, Bursts
from tuneforce.kalman.steady import Pass, SteadyFilter, backward_pass, within_record


class Explained(NamedTuple):
    """The gain in log-likelihood, and the pass given the departures' posterior means."""

    gain: Float[Array, ""]
    corrected: Pass
    # The bursts' noise at every sample, one row per block.
    kicks: Float[Array, "block BLOCK*burst"] | None


class _Inputs(NamedTuple):
    """How a block's unknowns reach its innovations and the next block, and their priors."""

    within: Float[Array, "BLOCK*sensor unknown"]
    to_end: Float[Array, "unknown state"]
    std: Float[Array, "block unknown"]
    # 1 for a Gaussian prior, 0 for a flat one.
    precision: Float[Array, "block unknown"]


def _inputs(steady: SteadyFilter, bursts: Bursts, missing: Array | None) -> _Inputs:
    B, std = bursts.directions, bursts.std
    D, precision = jnp.zeros((len(steady.whitener), B.shape[1])), jnp.ones_like(std)
    if missing is not None:
        B = jnp.hstack([B, -steady.gain @ steady.whitener])
        D = jnp.hstack([D, steady.whitener])
        std = jnp.concatenate([std, missing], axis=2)
        precision = jnp.concatenate([precision, ~missing], axis=2)
    return _Inputs(
        blocks.with_feedthrough(steady.block_observation @ B, D),
        blocks.to_block_end(steady.closed_loop, B),
        std.reshape(len(std), -1),
        precision.reshape(len(std), -1),
    )


def initial_regression(
    excess_cov: Square, score: Float[Array, " state"], information: Square
) -> tuple[Float[Array, ""], Square]:
    """The gain in log-likelihood from a wider start, and the start's remaining covariance."""
    # Balanced, so that pivoting does not depend on the units of the states.
    spread = jax.lax.stop_gradient(jnp.abs(jnp.diag(excess_cov)))
    scale = jnp.sqrt(jnp.where(spread > 0, spread, 1.0))
    outer = jnp.outer(scale, scale)
    matrix = jnp.eye(len(score)) + (excess_cov / outer) @ (information * outer)
    cov = jnp.linalg.solve(matrix, excess_cov / outer) * outer
    return (score @ cov @ score - jnp.linalg.slogdet(matrix)[1]) / 2, cov


def unseen_information(steady: SteadyFilter, endless: Square, length: int) -> Square:
    """The part of the endless future's information that lies beyond `length` samples."""
    decay = blocks.power(steady.closed_loop, length, length)
    return decay.T @ endless @ decay


def explain_start(steady: SteadyFilter, plain: Pass, length: int, excess_cov: Square) -> Explained:
    """A record that starts with the steady covariance plus `excess_cov`."""
    score, _ = backward_pass(steady, plain.whitened)
    endless = steady.information()
    information = endless - unseen_information(steady, endless, length)
    gain, cov = initial_regression(excess_cov, score, information)
    _, errors = blocks.accumulate(steady.block_loop, jnp.zeros_like(plain.states), cov @ score)
    return Explained(gain, _corrected(steady, plain, errors, 0.0, length), None)


def _corrected(
    steady: SteadyFilter, plain: Pass, errors: Array, direct: Array | float, length: int
) -> Pass:
    explained = errors @ blocks.stacked(steady.block_observation).T + direct
    return Pass(plain.states + errors, within_record(plain.whitened - explained, length))


def explain_blocks(
    steady: SteadyFilter,
    plain: Pass,
    length: int,
    excess_cov: Square,
    bursts: Bursts,
    missing: Bool[Array, "block BLOCK sensor"] | None,
) -> Explained:
    """As `explain_start`, with bursts, and with missing samples inside the bursts' blocks."""
    inputs, loop = _inputs(steady, bursts, missing), steady.block_loop
    first_score, later_scores = backward_pass(steady, plain.whitened)
    endless = steady.information()
    own_information = inputs.within.T @ inputs.within
    own_coupling = inputs.within.T @ blocks.stacked(steady.block_observation)
    scores = plain.whitened[bursts.blocks] @ inputs.within
    scores += later_scores[bursts.blocks] @ inputs.to_end.T

    # Quiet blocks before, between and after the listed ones are crossed by one matrix power.
    whole = length // BLOCK
    quiet = jnp.diff(bursts.blocks, prepend=-1, append=whole) - 1
    crossings = blocks.powers(loop, quiet, whole)

    def integrate(future: tuple[Array, Square], block: tuple) -> tuple[tuple, tuple]:
        """`future` is how the score and the information differ from the steady filter's."""
        score, std, precision, cross = block
        extra_score, lost = cross.T @ future[0], cross.T @ future[1] @ cross
        reach = inputs.to_end @ (endless - lost)
        information = jnp.outer(std, std) * (own_information + reach @ inputs.to_end.T)
        factor = jnp.linalg.cholesky(jnp.diag(precision) + information)
        right = jnp.column_stack([score + inputs.to_end @ extra_score, own_coupling + reach @ loop])
        solved = solve_triangular(factor, std[:, None] * right, lower=True)
        fit, coupling = solved[:, 0], solved[:, 1:]
        gain = fit @ fit / 2 - jnp.log(jnp.diag(factor)).sum()
        future = loop.T @ extra_score - fit @ coupling, loop.T @ lost @ loop + coupling.T @ coupling
        return future, (gain, factor, fit, coupling)

    end = jnp.zeros(len(loop)), unseen_information(steady, endless, length % BLOCK)
    per_block = scores, inputs.std, inputs.precision, crossings[1:]
    (extra_score, lost), (gains, *solved) = jax.lax.scan(integrate, end, per_block, reverse=True)
    cross = crossings[0]
    score = first_score + cross.T @ extra_score
    gain, cov = initial_regression(excess_cov, score, endless - cross.T @ lost @ cross)
    gain += gains.sum() + jnp.sum(1 - inputs.precision) * math.log(2 * math.pi) / 2

    def substitute(error: Array, block: tuple) -> tuple[Array, Array]:
        factor, fit, coupling, std, cross = block
        error = cross @ error
        unknowns = std * solve_triangular(factor, fit - coupling @ error, lower=True, trans=1)
        return loop @ error + unknowns @ inputs.to_end, unknowns

    _, unknowns = jax.lax.scan(substitute, cov @ score, (*solved, inputs.std, crossings[:-1]))

    def spread(rows: Array) -> Array:
        return jnp.zeros((len(plain.states), rows.shape[1])).at[bursts.blocks].set(rows)

    _, errors = blocks.accumulate(loop, spread(unknowns @ inputs.to_end), cov @ score)
    corrected = _corrected(steady, plain, errors, spread(unknowns @ inputs.within.T), length)
    kicks = unknowns.reshape(len(unknowns), BLOCK, -1)[:, :, : bursts.std.shape[2]]
    return Explained(gain, corrected, spread(kicks.reshape(len(kicks), -1)))
