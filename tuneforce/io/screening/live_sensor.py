"""What the live screening remembers of one sensor, and how a reading or a block changes that."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from tuneforce.io.limits import MAX_READING

FRAME, FRAMES_KEPT = 16, 8
# Times the largest deviation in the kept frames, which for noise makes 8 standard deviations.
CLEAR = 3.0
# So many readings at one interval give a line and a deviation from it.
_REGULAR = 3


@dataclass(slots=True)
class Sensor:
    last: float = 0.0
    slope: float = 0.0
    # Samples since the last usable reading and between the last two, and how many readings in
    # a row came at that interval.
    age: int = 0
    interval: int = 1
    regular: int = 0
    # Of each kept frame and then the present one: the largest deviation, and the repeated values.
    peaks: list[float] = field(default_factory=lambda: [MAX_READING] * FRAMES_KEPT + [0.0])
    repeats: list[int] = field(default_factory=lambda: [1] * FRAMES_KEPT + [0])
    flat_frames: int = 0
    stuck_at: float | None = None
    is_dead: bool = False

    def deviation(self, value: float) -> float:
        return abs(value - self.last - self.slope * (self.age + 1))

    @property
    def is_due(self) -> bool:
        """Whether its last readings came evenly, and the next one comes now."""
        return self.regular == _REGULAR and self.age + 1 == self.interval

    def take(self, value: float) -> None:
        interval = self.age + 1
        self.regular = min(self.regular + 1, _REGULAR) if interval == self.interval else 1
        if self.regular == _REGULAR:
            self.peaks[-1] = max(self.peaks[-1], self.deviation(value))
        self.repeats[-1] += value == self.last
        self.slope, self.last = (value - self.last) / interval, value
        self.age, self.interval = 0, interval


class _Readings(NamedTuple):
    """Those of a block that are present, each with the sensor's state once it is taken."""

    rows: Int[np.ndarray, " reading"]
    last: Float[np.ndarray, " reading"]
    slope: Float[np.ndarray, " reading"]
    interval: Int[np.ndarray, " reading"]
    regular: Int[np.ndarray, " reading"]


class Course(NamedTuple):
    """What `Sensor.take` would make of whole frames, worked out at once.

    `peaks` and `repeats` begin with the kept frames. A quiet frame holds nothing to examine.
    """

    sensor: Sensor
    is_quiet: Bool[np.ndarray, " frame"]
    peaks: Float[np.ndarray, " kept+frame"]
    repeats: Int[np.ndarray, " kept+frame"]
    readings: _Readings | None = None

    @classmethod
    def of(cls, sensor: Sensor, values: Float[np.ndarray, " time"]) -> Self:
        frames, missing = len(values) // FRAME, np.isnan(values)
        peaks = np.append(sensor.peaks[:-1], np.zeros(frames))
        repeats = np.append(sensor.repeats[:-1], np.zeros(frames, dtype=int))
        if sensor.is_dead:
            is_silent = _by_frame(np.logical_and, missing | (values == sensor.stuck_at))
            return cls(sensor, is_silent, peaks, repeats)
        if sensor.stuck_at is not None or sensor.interval > FRAME or missing.all():
            return cls(sensor, np.zeros(frames, dtype=bool), peaks, repeats)
        follow = _uneven if missing.any() or sensor.age or not sensor.is_due else _even
        readings, bends, is_repeated, longest = follow(sensor, values)
        own_peaks, own_repeats = peaks[FRAMES_KEPT:], repeats[FRAMES_KEPT:]
        own_peaks[:] = _by_frame(np.maximum, bends)
        own_repeats[:] = _by_frame(np.add, is_repeated.view(np.int8))
        usual = np.max([peaks[k : k + frames] for k in range(FRAMES_KEPT)], axis=0)
        is_coarse = np.any([repeats[k : k + frames] for k in range(FRAMES_KEPT - 1)], axis=0)
        is_quiet = (own_peaks <= CLEAR * usual) & (is_coarse | (own_repeats == 0))
        is_flat = (own_repeats + 1) * longest > FRAME
        return cls(sensor, is_quiet & ~is_flat, peaks, repeats, readings)

    def after(self, frames: int) -> Sensor:
        """The sensor after so many frames, which must be quiet."""
        kept, count = slice(frames, frames + FRAMES_KEPT), frames * FRAME
        peaks, repeats = [*self.peaks[kept].tolist(), 0.0], [*self.repeats[kept].tolist(), 0]
        sensor = replace(self.sensor, peaks=peaks, repeats=repeats, flat_frames=0)
        if self.readings is None:
            return replace(sensor, age=sensor.age + count)
        latest = np.searchsorted(self.readings.rows, count) - 1
        state = {name: each[latest].item() for name, each in self.readings._asdict().items()}
        return replace(sensor, age=count - 1 - state.pop("rows"), **state)


# The readings; by sample, the deviation and whether it repeats; by frame, the longest interval.
_Followed = tuple[_Readings, np.ndarray, np.ndarray, np.ndarray | int]


def _even(sensor: Sensor, values: np.ndarray) -> _Followed:
    """The usual case of `_uneven`, in a third of its time."""
    steps, rows = np.diff(values, prepend=sensor.last), np.arange(len(values))
    interval, regular = (np.broadcast_to(each, len(rows)) for each in (1, _REGULAR))
    bends = np.abs(np.diff(steps, prepend=sensor.slope))
    return _Readings(rows, values, steps, interval, regular), bends, steps == 0, 1


def _uneven(sensor: Sensor, values: np.ndarray) -> _Followed:
    rows = np.flatnonzero(~np.isnan(values))
    intervals = np.diff(rows, prepend=-1 - sensor.age)
    steps, numbers = np.diff(values[rows], prepend=sensor.last), np.arange(len(rows))
    slopes, is_new = steps / intervals, np.diff(intervals, prepend=sensor.interval) != 0
    began = np.maximum.accumulate(np.where(is_new, numbers, -sensor.regular))
    regular = np.minimum(numbers - began + 1, _REGULAR)
    deviations = np.abs(steps - np.append(sensor.slope, slopes[:-1]) * intervals)
    bends, is_repeated = np.zeros(len(values)), np.zeros(len(values), dtype=bool)
    bends[rows], is_repeated[rows] = deviations * (regular == _REGULAR), steps == 0
    spans = np.zeros(len(values), dtype=int)
    spans[rows] = intervals
    # A frame without a reading may be where the sensor dies.
    longest = np.where((longest := _by_frame(np.maximum, spans)) > 0, longest, FRAME + 1)
    return _Readings(rows, values[rows], slopes, intervals, regular), bends, is_repeated, longest


def _by_frame(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """By halving, which is several times as fast as a reduction along so short an axis."""
    for _ in range(FRAME.bit_length() - 1):
        values = combine(values[::2], values[1::2])
    return values
