"""A causal filter whose gains have stopped changing: a plain linear system, run in NumPy."""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float

from tuneforce.kalman.model import BLOCK

State = Float[np.ndarray, " state"]


class Settled(NamedTuple):
    """The gains repeat with the pattern of the missing inputs, whose period is most often 1.

    Each matrix takes [state, inputs] to [next state, outputs], for one sample or one block of whole
    periods. A call into JAX costs more than a whole step here, and every new length would be
    compiled.
    """

    missing: Bool[np.ndarray, "phase input"]
    gains: Float[np.ndarray, "phase gain"]
    std: Float[np.ndarray, "phase output"]
    per_sample: Float[np.ndarray, "phase state+output state+input"]
    per_block: Float[np.ndarray, "state+block*output state+block*input"]

    @classmethod
    def of(
        cls, missing: np.ndarray, gains: np.ndarray, std: np.ndarray, per_sample: np.ndarray
    ) -> Self:
        (period, width), size = missing.shape, per_sample.shape[1] - std.shape[1]
        length = period * -(-BLOCK // period)
        state, outputs = np.eye(size, size + length * width), []
        for number in range(length):
            matrix, own = per_sample[number % period], size + number * width
            both = matrix[:, :size] @ state
            both[:, own : own + width] += matrix[:, size:]
            state = both[:size]
            outputs.append(both[size:])
        return cls(missing, gains, std, per_sample, np.vstack([state, *outputs]))

    def step(self, state: State, sample: np.ndarray, phase: int) -> tuple[State, np.ndarray]:
        both = self.per_sample[phase].dot(np.concatenate((state, sample)))
        return both[: len(state)], both[len(state) :]

    def run(
        self, state: State, samples: Float[np.ndarray, "time input"], phase: int
    ) -> tuple[State, np.ndarray]:
        (period, width), size = self.missing.shape, len(state)
        outputs, length = np.empty((len(samples), self.std.shape[1])), len(samples)
        block, first = (self.per_block.shape[1] - size) // width, min(-phase % period, length)
        last = first + (length - first) // block * block
        for row in range(first):
            state, outputs[row] = self.step(state, samples[row], phase + row)
        if last > first:
            rows = samples[first:last].reshape(-1, block * width)
            loop = np.ascontiguousarray(self.per_block[:size, :size])
            starts = np.empty((len(rows), size))
            for number, drive in enumerate(rows @ self.per_block[:size, size:].T):
                starts[number] = state
                state = loop.dot(state) + drive
            by_block = np.hstack([starts, rows]) @ self.per_block[size:].T
            outputs[first:last] = by_block.reshape(last - first, -1)
        for row in range(last, length):
            state, outputs[row] = self.step(state, samples[row], (row - last) % period)
        return state, outputs
