"""A causal filter whose gains have stopped changing: a plain linear system, run in NumPy."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.kalman import blocks
from tuneforce.kalman.model import BLOCK

State = Float[np.ndarray, " state"]


class Settled(NamedTuple):
    """Each matrix takes [state, inputs] to [next state, outputs], for one sample or one block.

    A call into JAX costs more than a whole step here, and every new length would be compiled.
    """

    per_sample: Float[np.ndarray, "state+output state+input"]
    per_block: Float[np.ndarray, "state+BLOCK*output state+BLOCK*input"]
    std: Float[np.ndarray, " output"]

    def step(self, state: State, sample: Float[np.ndarray, " input"]) -> tuple[State, np.ndarray]:
        both = self.per_sample.dot(np.concatenate((state, sample)))
        return both[: len(state)], both[len(state) :]

    def run(
        self, state: State, samples: Float[np.ndarray, "time input"]
    ) -> tuple[State, np.ndarray]:
        size, count = len(state), len(samples) // BLOCK
        whole, outputs = count * BLOCK, np.empty((len(samples), len(self.std)))
        if count:
            rows = samples[:whole].reshape(count, -1)
            loop = np.ascontiguousarray(self.per_block[:size, :size])
            starts = np.empty((count, size))
            for block, drive in enumerate(rows @ self.per_block[:size, size:].T):
                starts[block] = state
                state = loop.dot(state) + drive
            by_block = np.hstack([starts, rows]) @ self.per_block[size:].T
            outputs[:whole] = by_block.reshape(whole, -1)
        for row in range(whole, len(samples)):
            state, outputs[row] = self.step(state, samples[row])
        return state, outputs


def block_matrix(per_sample: Float[Array, "state+output state+input"], size: int) -> Array:
    """The matrix that takes a system of `size` states over a whole block."""
    A, B = per_sample[:size, :size], per_sample[:size, size:]
    C, D = per_sample[size:, :size], per_sample[size:, size:]
    seen = blocks.times_powers(C, A)
    return jnp.block(
        [
            [blocks.power(A, BLOCK, BLOCK), blocks.to_block_end(A, B).T],
            [blocks.stacked(seen), blocks.with_feedthrough(seen @ B, D)],
        ]
    )
