"""The fast path: likelihood and smoothed means from the steady filter, a block at a time."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from tuneforce.kalman import blocks
from tuneforce.kalman.departures import (
    Explained,
    Filter,
    burst_unknowns,
    explain_blocks,
    explain_start,
    gap_unknowns,
)
from tuneforce.kalman.gaps import Gaps
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.model import Bursts, Innovations, LinearGaussian
from tuneforce.kalman.periodic import periodic_filter
from tuneforce.kalman.steady import SteadyFilter


class Conditions(NamedTuple):
    """How a record departs from the steady state. Schedules in `gaps` need `on_schedule`."""

    initial_mean: Float[Array, " state"] | None = None
    excess_cov: Square | None = None
    bursts: Bursts | None = None
    gaps: Gaps = Gaps()
    # Given, the measurements from this one on are zeros that only fill up.
    length: Int[Array, ""] | None = None


def on_schedule(
    model: LinearGaussian, steady: SteadyFilter, conditions: Conditions
) -> tuple[Filter, Conditions]:
    """The filter that expects only the readings that are due, with the same start."""
    gaps, excess_cov = conditions.gaps, conditions.excess_cov
    if not gaps.schedules:
        return steady, conditions
    due = jnp.asarray(gaps.is_due(gaps.block_size, len(model.noise_cov)))
    periodic = periodic_filter(model, due, steady.cov)
    excess_cov = steady.cov - periodic.covs[0] + (0.0 if excess_cov is None else excess_cov)
    return periodic, conditions._replace(excess_cov=excess_cov)


def solve(
    steady: Filter, measurements: Float[Array, "time sensor"], conditions: Conditions
) -> tuple[Float[Array, ""], Explained]:
    """The exact likelihood, and the departures that it has integrated out."""
    start, excess_cov, bursts, gaps, _ = conditions
    rows, unknowns = len(measurements), None
    length = rows if conditions.length is None else conditions.length
    if gaps:
        count = -(-rows // gaps.block_size)
        due = jnp.tile(gaps.is_due(gaps.block_size, measurements.shape[1]), (count, 1))[:rows]
        missing = due & jnp.isnan(measurements)
        measurements = jnp.where(due & ~missing if gaps.blocks else due, measurements, 0.0)
        if gaps.blocks or bursts is not None:
            unknowns = gap_unknowns(steady, missing, length, gaps, bursts)
    elif bursts is not None:
        unknowns = burst_unknowns(steady, bursts)
    plain = steady.forward_pass(measurements, start, length)
    if unknowns is not None:
        excess_cov = jnp.zeros_like(steady.block_loop) if excess_cov is None else excess_cov
        explained = explain_blocks(steady, plain, length, excess_cov, unknowns)
    elif excess_cov is not None:
        explained = explain_start(steady, plain, length, excess_cov)
    else:
        explained = Explained(jnp.zeros(()), plain, None)
    squares = jnp.vdot(plain.whitened, plain.whitened)
    return steady.log_likelihood(squares, length) + explained.gain, explained


def innovations(
    steady: Filter, measurements: Float[Array, "time sensor"], conditions: Conditions
) -> Innovations:
    """The exact likelihood, and the innovations that are left once departures are explained."""
    log_likelihood, explained = solve(steady, measurements, conditions)
    size = conditions.gaps.block_size
    whitened = blocks.from_blocks(explained.corrected.whitened, len(measurements), size)
    return Innovations(whitened, steady.innovation_cov, log_likelihood)


def smoothed_mean(
    steady: Filter,
    measurements: Float[Array, "time sensor"],
    readout: Float[Array, "output state"],
    conditions: Conditions,
) -> Float[Array, "time output"]:
    return smoothed_with_innovations(steady, measurements, readout, conditions)[0]


def smoothed_with_innovations(
    steady: Filter,
    measurements: Float[Array, "time sensor"],
    readout: Float[Array, "output state"],
    conditions: Conditions,
) -> tuple[Float[Array, "time output"], Float[Array, "time sensor"]]:
    _, (_, corrected, kicks) = solve(steady, measurements, conditions)
    bursts = conditions.bursts
    driven = None if bursts is None or kicks is None else (kicks, bursts.directions)
    rows = steady.smoothed_rows(corrected, readout, driven)
    shape = len(measurements), conditions.gaps.block_size
    return blocks.from_blocks(rows, *shape), blocks.from_blocks(corrected.whitened, *shape)
