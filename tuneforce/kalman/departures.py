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
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from tuneforce.kalman import blocks
from tuneforce.kalman.gaps import Gaps
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.model import BLOCK, Bursts, Length
from tuneforce.kalman.periodic import PeriodicFilter
from tuneforce.kalman.steady import Pass, SteadyFilter, backward_pass, seen_before, within_record

Filter = SteadyFilter | PeriodicFilter

# A listed block costs this many times as much where quiet ones must be crossed to reach it.
_CROSSING_COST = 3


class Explained(NamedTuple):
    """The gain in log-likelihood, and the pass given the departures' posterior means."""

    gain: Float[Array, ""]
    corrected: Pass
    # The bursts' noise at every sample, one row per block.
    kicks: Float[Array, "block BLOCK*burst"] | None


class Unknowns(NamedTuple):
    """How the listed blocks' unknowns reach their innovations and the next block, and their priors.

    The bursts' `kicks` come first. Blocks that are all alike share one `within` and `to_end`.
    Otherwise the list ends with the record's last block, which may be cut short.
    """

    blocks: Int[Array, " block"]
    within: Float[Array, "*block unknown BLOCK*sensor"]
    to_end: Float[Array, "*block unknown state"]
    std: Float[Array, "block unknown"]
    # 1 for a Gaussian prior, 0 for a flat one.
    precision: Float[Array, "block unknown"]
    kicks: int


def burst_unknowns(steady: Filter, bursts: Bursts) -> Unknowns:
    std, responses = (
        bursts.std.reshape(len(bursts.std), -1),
        steady.kick_responses(bursts.directions),
    )
    return Unknowns(bursts.blocks, *responses, std, jnp.ones_like(std), std.shape[1])


def gap_unknowns(
    steady: Filter,
    missing: Bool[Array, "time sensor"],
    length: Length,
    gaps: Gaps,
    bursts: Bursts | None,
) -> Unknowns:
    """The readings that are due but missing, after the bursts' noise.

    Blocks without either, and unknowns without variance, fill up to the sizes that `gaps` states.
    A record that lacks more than that gets NaN.
    """
    size = gaps.block_size
    lacking = blocks.to_blocks(missing, size)
    needed, room = lacking.any(axis=1).at[(length - 1) // size].set(True), max(gaps.blocks, 1)
    if bursts is not None:
        first = BLOCK * bursts.blocks
        needed = needed.at[jnp.concatenate([first, first + BLOCK - 1]) // size].set(True)
        room += len(first) * (1 if size % BLOCK == 0 else 2)
    if _CROSSING_COST * room >= len(needed):
        room = len(needed)
    listed = jnp.sort(_first_true(needed, room))

    parts, flat, kicks = [], jnp.zeros((len(listed), 0), dtype=bool), 0
    if bursts is not None:
        std = blocks.to_blocks(bursts.std_per_sample(len(missing)), size)[listed]
        shared, kicks = steady.kick_responses(bursts.directions), std.shape[1]
        parts.append((*(jnp.tile(part, (len(std), 1, 1)) for part in shared), std))
    if gaps.blocks:
        places = _first_true(lacking[listed], gaps.width)
        flat = jnp.take_along_axis(lacking[listed], places, axis=1)
        parts.append((*steady.reading_responses(places), flat * 1.0))
    within, to_end, std = (jnp.concatenate(part, axis=1) for part in zip(*parts, strict=True))
    inside = size * listed[:, None] + np.arange(size).repeat(missing.shape[1]) < length
    precision = jnp.pad(1.0 - flat, ((0, 0), (kicks, 0)), constant_values=1.0)
    precision += jnp.where((flat.sum() == missing.sum()) & (needed.sum() <= room), 0.0, jnp.nan)
    return Unknowns(listed, within * inside[:, None], to_end, std, precision, kicks)


def _first_true(flags: Array, count: int) -> Array:
    """Along the last axis, `count` places: those that are true before any other."""
    return jax.lax.top_k(flags.astype(np.float32), min(count, flags.shape[-1]))[1]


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


def explain_start(steady: Filter, plain: Pass, length: Length, excess_cov: Square) -> Explained:
    """A record that starts with the steady covariance plus `excess_cov`."""
    score, _ = backward_pass(steady, plain.whitened)
    endless, most = steady.information(), len(plain.states) * len(steady.block_observation)
    information = endless - steady.unseen_information(endless, length, most)
    gain, cov = initial_regression(excess_cov, score, information)
    _, errors = blocks.accumulate(steady.block_loop, jnp.zeros_like(plain.states), cov @ score)
    return Explained(gain, _corrected(steady, plain, errors, 0.0, length), None)


def _corrected(
    steady: Filter, plain: Pass, errors: Array, direct: Array | float, length: Length
) -> Pass:
    explained = errors @ blocks.stacked(steady.block_observation).T + direct
    whitened = within_record(plain.whitened - explained, length, len(steady.block_observation))
    return Pass(plain.states + errors, whitened)


def _times(rows: Float[Array, "block row"], matrices: Float[Array, "*block row column"]) -> Array:
    return rows @ matrices if matrices.ndim == 2 else jnp.einsum("br,brc->bc", rows, matrices)


def explain_blocks(
    steady: Filter, plain: Pass, length: Length, excess_cov: Square, unknowns: Unknowns
) -> Explained:
    """As `explain_start`, with further unknowns in some blocks."""
    listed, within, to_end, stds, precisions, kicks = unknowns
    loop, size, are_alike = steady.block_loop, len(steady.block_observation), within.ndim == 2
    first_score, later_scores = backward_pass(steady, plain.whitened)
    endless = steady.information()
    own = within @ within.mT, within @ blocks.stacked(steady.block_observation), to_end
    scores = _times(plain.whitened[listed], within.mT) + _times(later_scores[listed], to_end.mT)

    def crossed(future: tuple[Array, Square], cross: Square | None) -> tuple[Array, Square]:
        return future if cross is None else (cross.T @ future[0], cross.T @ future[1] @ cross)

    # Quiet blocks before, between and after the listed ones are crossed by one matrix power.
    end, crossings, past_end = (jnp.zeros(len(loop)), endless), None, None
    if are_alike:
        whole = length // size
        powers = blocks.powers(
            loop, jnp.diff(listed, prepend=-1, append=whole) - 1, len(plain.states)
        )
        unseen = steady.unseen_information(endless, length % size, size)
        end, crossings = crossed((end[0], unseen), powers[-1]), powers[:-1]
    elif len(listed) < len(plain.states):
        crossings = blocks.powers(loop, jnp.diff(listed, prepend=-1) - 1, len(plain.states))
    if not are_alike:
        # The samples that only fill up the last blocks tell nothing.
        last, seen = (length - 1) // size, blocks.stacked(steady.block_observation)
        beyond = seen - seen_before(steady, length - last * size)
        past_end, beyond_information = jnp.sign(listed - last), beyond.T @ beyond

    def integrate(future: tuple[Array, Square], block: tuple) -> tuple[tuple, tuple]:
        """`future` is how the score and the information differ from the steady filter's."""
        score, std, precision, cross, matrices, past_end = block
        own_information, own_coupling, to_end = matrices or own
        extra_score, lost = future
        reach = to_end @ (endless - lost)
        information = jnp.outer(std, std) * (own_information + reach @ to_end.T)
        factor = jnp.linalg.cholesky(jnp.diag(precision) + information)
        right = jnp.column_stack([score + to_end @ extra_score, own_coupling + reach @ loop])
        solved = solve_triangular(factor, std[:, None] * right, lower=True)
        fit, coupling = solved[:, 0], solved[:, 1:]
        gain = fit @ fit / 2 - jnp.log(jnp.diag(factor)).sum()
        lost = loop.T @ lost @ loop + coupling.T @ coupling
        if past_end is not None:
            lost = jnp.where(past_end > 0, endless, lost + (past_end == 0) * beyond_information)
        future = crossed((loop.T @ extra_score - fit @ coupling, lost), cross)
        return future, (gain, factor, fit, coupling)

    per_block = scores, stds, precisions, crossings, None if are_alike else own, past_end
    (extra_score, lost), (gains, *solved) = jax.lax.scan(integrate, end, per_block, reverse=True)
    score = first_score + extra_score
    gain, cov = initial_regression(excess_cov, score, endless - lost)
    gain += gains.sum() + jnp.sum(1 - precisions) * math.log(2 * math.pi) / 2

    def substitute(error: Array, block: tuple) -> tuple[Array, Array]:
        factor, fit, coupling, std, cross, own_to_end = block
        error = error if cross is None else cross @ error
        means = std * solve_triangular(factor, fit - coupling @ error, lower=True, trans=1)
        return loop @ error + means @ (to_end if are_alike else own_to_end), means

    per_step = *solved, stds, crossings, None if are_alike else to_end
    _, means = jax.lax.scan(substitute, cov @ score, per_step)

    def spread(rows: Array) -> Array:
        return jnp.zeros((len(plain.states), rows.shape[1])).at[listed].set(rows)

    _, errors = blocks.accumulate(loop, spread(_times(means, to_end)), cov @ score)
    corrected = _corrected(steady, plain, errors, spread(_times(means, within)), length)
    return Explained(gain, corrected, spread(means[:, :kicks]) if kicks else None)
