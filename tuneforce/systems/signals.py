"""A record as estimators take it, with what belongs to that one record."""

from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tuneforce.compilation.precision import is_traced
from tuneforce.errors import InputError
from tuneforce.kalman.gaps import Gaps, find_gaps
from tuneforce.kalman.model import BLOCK
from tuneforce.kalman.variance import STRETCH
from tuneforce.pytree import pytree, static

# Samples that share one level of an envelope.
LEVEL = 4

_HISTORIES = ("measurements", "known_forces", "turning")
Levels = Float[np.ndarray, "level transient"]


@pytree
class Envelope:
    """When, and how hard, each transient term is driven. See `kalman.model.Bursts`."""

    blocks: Int[Array, " block"]
    std: Float[Array, "block BLOCK transient"]

    def strengths(self) -> Float[np.ndarray, " transient"]:
        """The standard deviation of each term while it acts."""
        variance = np.asarray(self.std).reshape(-1, self.std.shape[-1]) ** 2
        total = np.maximum(variance.sum(axis=0), np.finfo(float).tiny)
        return np.sqrt(np.sum(variance**2, axis=0) / total)


@pytree
class Signals:
    """An evenly sampled record in SI units, as a pytree. Build it with `make_signals`.

    Attributes:
        measurements: (time, sensor), in the order of `system.sensors`. NaN is a missing sample.
        known_forces: (time, known force).
        gaps: The pattern of the missing samples, for which the filter is compiled.
        envelope: When the hits of transient priors come, which `tune` learns.
        shifts: By how many samples each column has been moved up, for a system's delays.
        envelope_is_start: `tune` is to fit the envelope's levels, and to seek no further hits.
        turning: Of a rotor: the running sum of its speed in rad/s, and the share of the record
            that has passed.
        length: Of a `padded` record, the samples before the filler.
    """

    measurements: Float[Array, "time sensor"]
    known_forces: Float[Array, "time known"]
    gaps: Gaps = static(default=Gaps())
    envelope: Envelope | None = None
    shifts: tuple[int, ...] = static(default=())
    envelope_is_start: bool = static(default=False)
    turning: Float[Array, "time 2"] | None = None
    length: Int[Array, ""] | None = None

    def __len__(self) -> int:
        return self.measurements.shape[-2]

    def padded(self, least: int = 0) -> Self:
        """Filled up with zeros to one of a few sizes, so that records share compiled programs.

        It must be aligned. Only the augmented and the causal estimators ignore the filler.
        """
        if len(self) < STRETCH or self.length is not None:
            return self
        size = max(padded_size(len(self)), least)
        arrays = {name: filled_up(getattr(self, name), size) for name in _HISTORIES}
        return replace(self, **arrays, length=np.array(len(self)))  # type: ignore[arg-type]

    def is_recorded(self) -> Any:
        """For each sample and sensor, whether it is no filler."""
        return True if self.length is None else jnp.arange(len(self))[:, None] < self.length

    def levels(self) -> Levels:
        """The envelope over all whole blocks; zero where it is quiet."""
        count, columns = len(self) // BLOCK, self.envelope.std.shape[-1] if self.envelope else 0
        dense = np.zeros((count, BLOCK // LEVEL, columns))
        if self.envelope is not None:
            dense[self.envelope.blocks] = np.asarray(self.envelope.std)[:, ::LEVEL]
        return dense.reshape(count * (BLOCK // LEVEL), columns)

    def with_levels(self, levels: Levels) -> Self:
        if not levels.shape[1]:
            return replace(self, envelope=None)
        dense = levels.reshape(-1, BLOCK // LEVEL, levels.shape[1])
        quiet = ~dense.any(axis=(1, 2))
        # Quiet blocks fill the list up to a power of two, so that few shapes are compiled.
        count = max(16, 2 ** int(np.sum(~quiet) - 1).bit_length())
        blocks: Any = np.sort(np.argsort(quiet, kind="stable")[:count])
        return replace(self, envelope=Envelope(blocks, np.repeat(dense[blocks], LEVEL, axis=1)))  # type: ignore[arg-type]

    def with_measurements(self, measurements: Any) -> "Signals":
        found = make_signals(measurements, self.known_forces)
        return replace(
            found,
            envelope=self.envelope,
            shifts=self.shifts,
            turning=self.turning,
            envelope_is_start=self.envelope_is_start,
        )

    def aligned(self, shifts: tuple[int, ...]) -> "Signals":
        """With each column moved up by `system.shifts`. What moves in at an end is missing."""
        if shifts == self.shifts:
            return self
        moves = np.subtract(shifts or 0, self.shifts or 0)
        rows = np.arange(len(self))[:, None] + moves
        inside, columns = (rows >= 0) & (rows < len(self)), np.arange(len(moves))
        taken = self.measurements[np.clip(rows, 0, len(self) - 1), columns]
        if not is_traced(taken):
            return replace(self.with_measurements(np.where(inside, taken, np.nan)), shifts=shifts)
        moved, gaps = jnp.where(inside, taken, jnp.nan), self.gaps.moved(moves, len(self))
        return replace(self, measurements=moved, gaps=gaps, shifts=shifts)

    def cut(self, part: slice) -> "Signals":
        """The samples from the start of a block on."""
        if part.start == 0 and part.stop >= len(self):
            return self
        kept = make_signals(np.asarray(self.measurements)[part], self.known_forces[part])
        first, count = part.start // LEVEL, len(kept) // BLOCK * (BLOCK // LEVEL)
        kept = replace(kept, turning=None if self.turning is None else self.turning[part])
        return replace(kept, shifts=self.shifts).with_levels(self.levels()[first : first + count])


def padded_size(length: int) -> int:
    """Powers of two, and finer steps where filler would cost more than a compilation."""
    size = 1 << (length - 1).bit_length()
    step = size if size <= 2**12 else size // 4 if size <= 2**15 else size // 16
    return -(-length // step) * step


def filled_up(history: Any, size: int) -> Any:
    return None if history is None else np.pad(history, ((0, size - len(history)), (0, 0)))


def make_signals(measurements: Any, known_forces: Any = None, speed: Any = None) -> Signals:
    """A record from arrays.

    Args:
        measurements: (time, sensor), in SI units and in the order of the system's sensors. NaN
            or a NumPy mask marks a missing sample. Measurements that JAX traces must be complete.
        known_forces: (time, known force), in the order of the system's known forces.
        speed: (time,), in rad/s: that of the rotor whose harmonics a force holds.
    """
    gaps = Gaps()
    if not is_traced(measurements):
        measurements = _checked(measurements, "measurements")
        gaps = find_gaps(np.isnan(measurements))
    if known_forces is None:
        known_forces = np.zeros((len(measurements), 0))
    elif not is_traced(known_forces):
        known_forces = _checked(known_forces, "known_forces")
        if len(known_forces) != len(measurements) or np.isnan(known_forces).any():
            raise InputError(
                f"known_forces needs a number at each of the {len(measurements)} samples. Fill "
                "its gaps, or cut both to the same stretch."
            )
    turning = None if speed is None else _turning(speed, len(measurements))
    return Signals(measurements, known_forces, gaps, turning=turning)


def _turning(speed: Any, length: int) -> Any:
    speed = _checked(np.reshape(speed, (-1, 1)), "speed")[:, 0]
    present = np.flatnonzero(~np.isnan(speed))
    if len(speed) != length or not len(present):
        raise InputError(f"The speed needs {length} samples, of which only some may be missing.")
    speed = np.interp(np.arange(length), present, speed[present])
    return np.column_stack([np.cumsum(speed) - speed / 2, np.linspace(0, 1, length)])


def _checked(values: Any, name: str) -> np.ndarray:
    array: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    if array.ndim != 2 or not len(array):
        raise InputError(
            f"{name} has the shape {array.shape}. Give one row per sample and one column per "
            f"channel; a single channel is {name}[:, None]."
        )
    if np.isinf(array).any():
        raise InputError(f"{name} holds an infinite value. Replace it by NaN, which is a gap.")
    return array
