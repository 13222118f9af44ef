"""Smoothed variances on the fast path. They differ from a constant only near the record's ends."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.kalman import blocks
from tuneforce.kalman.departures import initial_regression
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.model import Length
from tuneforce.kalman.steady import SteadyFilter

Readout = Float[Array, "output state"]

STRETCH = 256


def _quadratic(rows: Array, matrix: Square) -> Array:
    return jnp.sum(rows @ matrix * rows, axis=-1)


def filtered_variance(steady: SteadyFilter, readout: Readout) -> Float[Array, " output"]:
    """Of the causal estimate, long after the start."""
    explained = jnp.sum((readout @ steady.cov @ steady.observation.T) ** 2, axis=1)
    return _quadratic(readout, steady.cov) - explained


def smoothed_variance(steady: SteadyFilter, readout: Readout) -> Float[Array, " output"]:
    """Of the smoothed estimate, far from both ends of the record."""
    return _quadratic(readout, steady.cov) - _quadratic(readout @ steady.cov, steady.information())


def smoothed_variances(
    steady: SteadyFilter,
    readout: Readout,
    rows: int,
    excess_cov: Square | None,
    length: Length | None = None,
) -> Float[Array, "time output"]:
    """Of the smoothed estimate at every sample of a complete record without bursts.

    The rows beyond a `length`, which must be at least `STRETCH`, are zero.
    """
    length = rows if length is None else length
    L, endless, cross_cov = steady.closed_loop, steady.information(), readout @ steady.cov
    middle = _quadratic(readout, steady.cov) - _quadratic(cross_cov, endless)
    whole_decay = blocks.power(L, length, rows)
    start_cov = jnp.zeros_like(L)
    if excess_cov is not None:
        information = endless - whole_decay.T @ endless @ whole_decay
        _, start_cov = initial_regression(excess_cov, jnp.zeros(len(L)), information)
    from_start = readout - cross_cov @ endless

    size = min(STRETCH, rows)
    count = -(-rows // size)
    # The last stretch overlaps the one before it, so that all have one shape.
    firsts = jnp.minimum(jnp.arange(count) * size, length - size)

    def stretch(first: Array) -> Array:
        early = from_start @ blocks.power(L, first, rows)
        late = cross_cov @ blocks.power(L.T, length - first - size + 1, rows)

        def near_an_end() -> Array:
            unseen = blocks.times_powers(late, L.T, size)[::-1]
            shift = blocks.times_powers(early, L, size) + unseen @ (endless @ whole_decay)
            return middle + _quadratic(unseen, endless) + _quadratic(shift, start_cov)

        # Both terms shrink with the distance from their end, as these bounds on them do.
        reach = _quadratic(late, endless) + _quadratic(early, steady.cov)
        reach += jnp.abs(_quadratic(early, start_cov))
        settled = jnp.all(reach <= 1e-14 * jnp.abs(middle))
        return jax.lax.cond(settled, lambda: jnp.tile(middle, (size, 1)), near_an_end)

    parts = jax.lax.map(stretch, firsts)
    places = (firsts[:, None] + jnp.arange(size)).ravel()
    # Where stretches overlap, the first of them counts.
    places = jnp.where(places >= size * jnp.arange(count).repeat(size), places, rows)
    variances = jnp.zeros((rows, len(readout))).at[places].add(blocks.stacked(parts), mode="drop")
    # Rounding can take a variance of zero below it. Its derivative is right all the same.
    return variances - jax.lax.stop_gradient(jnp.minimum(variances, 0.0))
