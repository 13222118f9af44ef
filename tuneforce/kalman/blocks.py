"""Linear recursions taken a block of samples at a time, as a few large matrix products."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tuneforce.compilation import in_float64
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.model import BLOCK


def to_blocks(signal: Float[Array, "time width"], size: int = BLOCK) -> Array:
    """One row per block, the last one filled up with zeros."""
    length, width = signal.shape
    count = -(-length // size)
    return jnp.pad(signal, ((0, count * size - length), (0, 0))).reshape(count, size * width)


def from_blocks(rows: Array, length: int, size: int = BLOCK) -> Float[Array, "time width"]:
    return rows.reshape(len(rows) * size, rows.shape[1] // size)[:length]


def times_powers(
    rows: Float[Array, "row state"], A: Square, count: int = BLOCK
) -> Float[Array, "count row state"]:
    """rows Aʲ for j = 0 … count − 1."""
    return jax.lax.scan(lambda last, _: (last @ A, last), rows, length=count)[1]


def stacked(parts: Float[Array, "BLOCK row state"]) -> Float[Array, "BLOCK*row state"]:
    return parts.reshape(len(parts) * parts.shape[1], parts.shape[2])


def power(A: Square, exponent: int | Int[Array, ""], most: int) -> Square:
    """A to a power that may be traced and is at most `most`."""

    def square(carry: tuple[Square, Square], bit: Array) -> tuple[tuple[Square, Square], None]:
        result, base = carry
        return (jnp.where((exponent >> bit) & 1, result @ base, result), base @ base), None

    return jax.lax.scan(square, (jnp.eye(len(A)), A), jnp.arange(most.bit_length()))[0][0]


def entries(table: Array, places: Int[Array, "..."]) -> Array:
    """`table[places]` as a product, whose gradient is far cheaper than that of indexing."""
    return jnp.tensordot(jax.nn.one_hot(places, len(table), dtype=table.dtype), table, 1)


def powers(A: Square, exponents: Int[Array, " count"], most: int) -> Float[Array, "count n n"]:
    """Many powers at one product each, from a table for either half of their digits."""
    base, identity = math.isqrt(most) + 1, jnp.eye(len(A))
    low = times_powers(identity, A, base)
    high = times_powers(identity, low[-1] @ A, base)
    return entries(low, exponents % base) @ entries(high, exponents // base)


def toeplitz(
    responses: Float[Array, "BLOCK output input"], first_lag: int
) -> Float[Array, "BLOCK*output BLOCK*input"]:
    """The causal map from a block's inputs to its outputs; `responses[0]` acts at `first_lag`."""
    _, outputs, inputs = responses.shape
    lag = np.subtract.outer(np.arange(BLOCK), np.arange(BLOCK)) - first_lag
    select = (lag[:, :, None] == np.arange(BLOCK)).astype(float)
    return jnp.einsum("tsl,loi->tosi", select, responses).reshape(BLOCK * outputs, BLOCK * inputs)


def with_feedthrough(
    responses: Float[Array, "BLOCK output input"], feedthrough: Float[Array, "output input"]
) -> Float[Array, "BLOCK*output BLOCK*input"]:
    """The block map of a system with the impulse response `feedthrough, *responses`."""
    return toeplitz(jnp.concatenate([feedthrough[None], responses[:-1]]), first_lag=0)


def to_block_end(A: Square, B: Float[Array, "state input"]) -> Float[Array, "BLOCK*input state"]:
    """Rows that carry a block's inputs to the state after it."""
    return stacked(times_powers(B.T, A.T)[::-1])


def _recurse(F: Square, drive: Array, start: Array, reverse: bool) -> tuple[Array, Array]:
    return jax.lax.scan(lambda x, push: (F @ x + push, x), start, drive, reverse=reverse)


@partial(jax.custom_jvp, nondiff_argnums=(3,))
def accumulate(
    F: Square,
    drive: Float[Array, "step state"],
    start: Float[Array, " state"],
    reverse: bool = False,
) -> tuple[Float[Array, " state"], Float[Array, "step state"]]:
    """Run x ← F x + drive; return the last state and the state before each step."""
    return _recurse(F, drive, start, reverse)


@accumulate.defjvp
@in_float64
def _accumulated_change(
    reverse: bool, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The change of F acts as more drive: one matrix product, not an outer product per step."""
    (F, drive, start), (dF, d_drive, d_start) = primals, tangents
    last, states = accumulate(F, drive, start, reverse)
    return (last, states), _recurse(F, d_drive + states @ dF.T, d_start, reverse)


@jax.jit
def respond(
    A: Square,
    B: Float[Array, "state input"],
    C: Float[Array, "output state"],
    D: Float[Array, "output input"],
    inputs: Float[Array, "time input"],
    start: Float[Array, " state"] | None = None,
) -> Float[Array, "time output"]:
    """The outputs of  x ← A x + B u,  y = C x + D u,  from rest or from `start`."""
    start = jnp.zeros(len(A)) if start is None else start
    rows, seen = to_blocks(inputs), times_powers(C, A)
    _, states = accumulate(power(A, BLOCK, BLOCK), rows @ to_block_end(A, B), start)
    outputs = states @ stacked(seen).T + rows @ with_feedthrough(seen @ B, D).T
    return from_blocks(outputs, len(inputs))
