"""Spikes and dead sensors in samples as they come, judged from the past alone.

A reading is measured against the line through its sensor's last two. What a frame of samples
showed sets the limits for the next frames, so a quiet block can be checked at once, and the
outcome does not depend on how the samples are divided into blocks.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from math import isnan
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.findings import Finding
from tuneforce.io.screening.live_sensor import CLEAR, FRAME, FRAMES_KEPT, Course, Sensor

Rows = Float[np.ndarray, "time input"]
# Rows to estimate from; "doubtful" ones that begin with a skipped reading; or the rows since
# then once more, as they were read, because they "proved" to be motion.
Part = tuple[Literal["next", "doubtful", "proved"], Rows]

# A reading that stays away for longer is motion, or a dropout if it is constant.
_WIDEST = 4
# What several sensors feel at once is a hit, up to so many times the hardest that is expected.
_SHARED = 10.0
# A sensor is reported after so many samples without a reading. Shorter gaps pass by themselves.
_DEAD_AFTER = 128
# A sensor sees motion if it deviates by more than noise alone does, in units of that noise.
_MOVING = 20.0
# A block check is wasted from its first suspect on, so it covers fewer rows after finding one.
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 512, 16384


class HitSizes(NamedTuple):
    """By how much the hardest expected hit of each force moves each sensor."""

    at_once: Float[np.ndarray, "sensor force"]
    by_next_sample: Float[np.ndarray, "sensor force"]


class LiveScreen:
    """Turns spikes, and the readings of a stuck sensor, into NaN.

    Args:
        names: Of the sensors, which are the first columns of each row.
        noise_std: Of each sensor.
        report: Is given each finding as it arises.
    """

    def __init__(
        self,
        names: Sequence[str],
        noise_std: Sequence[float],
        hit_sizes: HitSizes,
        step_s: float,
        report: Callable[[Finding], None],
    ) -> None:
        self._names, self._noise_std, self._hit_sizes = names, noise_std, hit_sizes
        self._step_s, self._report = step_s, report
        self._sensors = [Sensor() for _ in names]
        self._samples = self._last_hit = 0
        # The sensors whose readings are being skipped, and the rows since then as they were read.
        self._doubted: list[int] = []
        self._pending: list[list[float]] = []

    def screen_row(self, row: Float[np.ndarray, " input"]) -> list[Part]:
        """What must come before this row's estimate, if anything. The row is changed in place."""
        values = row.tolist()
        parts = [] if self._take_if_quiet(values) else self._examine(row, values)
        self._samples += 1
        if not self._samples % FRAME:
            self._end_frame()
        return parts

    def _take_if_quiet(self, values: list[float]) -> bool:
        """The usual case of `_examine`, in a third of its time."""
        # Known forces follow the sensors.
        pairs = [*zip(self._sensors, values)]  # noqa: B905
        for sensor, value in pairs:
            step = value - sensor.last
            is_steady = sensor.regular == 3 and sensor.interval == 1 and not sensor.age
            if not (is_steady and step and abs(step - sensor.slope) <= CLEAR * sensor.peaks[-2]):
                return False
        for sensor, value in pairs:
            step = value - sensor.last
            if (size := abs(step - sensor.slope)) > sensor.peaks[-1]:
                sensor.peaks[-1] = size
            sensor.last, sensor.slope, sensor.stuck_at = value, step, None
        return True

    def _examine(self, row: Float[np.ndarray, " input"], values: list[float]) -> list[Part]:
        parts: list[Part] = []
        for column, sensor in enumerate(self._sensors):
            if values[column] == sensor.last and self._is_frozen(column):
                sensor.stuck_at = sensor.last
            if sensor.stuck_at is not None:
                if values[column] == sensor.stuck_at:
                    row[column] = values[column] = np.nan
                elif not isnan(values[column]):
                    sensor.stuck_at = None
        if self._doubted:
            parts = self._settle(values)
        elif doubted := self._outlying(values):
            self._doubted, parts = doubted, [("doubtful", row[None][:0])]
        if self._doubted:
            self._pending.append(values.copy())
        for column, sensor in enumerate(self._sensors):
            value = values[column]
            if value != value or value == sensor.stuck_at or column in self._doubted:
                row[column] = np.nan
                self._miss(column, sensor)
                continue
            if sensor.is_dead:
                sensor.is_dead = False
                self._tell("sensor_back", column, "gives readings again from {}.", level="note")
            sensor.take(value)
        return parts

    def screen(self, rows: Rows) -> Iterator[Part]:
        """The rows in order, changed in place, and divided where a doubt begins or is revised."""
        start, done, retry, span = 0, 0, 0, _MOST_AT_ONCE
        while done < len(rows):
            if done >= retry and not self._samples % FRAME:
                count = self._pass_quiet(rows[done : done + span])
                span = (8 if count == span else 2) * count
                span = min(max(span, _FEWEST_AT_ONCE), _MOST_AT_ONCE)
                if count:
                    done += count
                    continue
                retry = done + 4 * FRAME
            if parts := self.screen_row(rows[done]):
                yield from [("next", rows[start:done]), *parts]
                start = done
            done += 1
        yield "next", rows[start:]

    def saved(self) -> dict[str, Any]:
        sensors = [asdict(sensor) for sensor in self._sensors]
        counts = [self._samples, self._last_hit]
        return {"sensors": sensors, "counts": counts, "doubt": [self._doubted, self._pending]}

    def restored(self, state: dict[str, Any] | None, samples: int) -> "LiveScreen":
        """A screen that goes on from `saved`, or without that state starts at this sample."""
        new = LiveScreen(self._names, self._noise_std, self._hit_sizes, self._step_s, self._report)
        new._samples = samples
        if state is not None:
            new._sensors = [Sensor(**entry) for entry in state["sensors"]]
            new._samples, new._last_hit = map(int, state["counts"])
            new._doubted, new._pending = state["doubt"]
            if len(new._sensors) != len(self._names):
                raise ValueError("its numbers do not fit this filter")
        return new

    def _outlying(self, values: list[float]) -> list[int]:
        """The sensors whose reading leaps further than a hit would take it."""
        if not (leaps := self._leaps(values)):
            return []
        is_shared = len(leaps) > 1 or self._samples - self._last_hit < FRAME
        if any(self._may_be_hit(c, size, is_shared, values) for c, size in leaps.items()):
            self._last_hit = self._samples
            return []
        return list(leaps)

    def _may_be_hit(self, column: int, size: float, is_shared: bool, values: list[float]) -> bool:
        at_once, reach = self._hit_sizes
        if is_shared:
            return bool(size < _SHARED * reach[column].sum())
        # A force that moves this sensor so far must not move another one clearly, for none leapt.
        others = [
            other
            for other, sensor in enumerate(self._sensors)
            if other != column and sensor.is_due and not isnan(values[other])
        ]
        limits = np.array([2 * self._limit(other) for other in others])[:, None]
        is_unseen = np.all(at_once[others] * size <= limits * reach[column], axis=0)
        return bool(np.any(is_unseen & (size < reach[column])))

    def _is_frozen(self, column: int) -> bool:
        """Whether a sensor whose noise never let it repeat a value now keeps doing so."""
        sensor = self._sensors[column]
        was_lively = not any(sensor.repeats[:-2]) and sensor.peaks[-3] > self._noise_std[column]
        return was_lively and not sensor.slope and sum(sensor.repeats[-2:]) >= _WIDEST - 1

    def _leaps(self, values: list[float]) -> dict[int, float]:
        leaps = {}
        for column, sensor in enumerate(self._sensors):
            size = sensor.deviation(values[column])
            # The first test is the cheap one, and nearly always enough.
            is_large = size > CLEAR * sensor.peaks[-2] and size > self._limit(column)
            if is_large and sensor.is_due:
                leaps[column] = size
        return leaps

    def _limit(self, column: int) -> float:
        # A coarse converter at rest may flicker by a step, which is 3.5 times its noise.
        return CLEAR * max(*self._sensors[column].peaks, CLEAR * self._noise_std[column])

    def _settle(self, values: list[float]) -> list[Part]:
        """After a spike the readings return to their course. After a hit they do not."""
        doubted, pending = self._doubted, self._pending
        if all(isnan(values[column]) for column in doubted) and len(pending) < _DEAD_AFTER:
            return []
        skipped = [row[doubted[0]] for row in pending if not isnan(row[doubted[0]])]
        is_back = all(
            self._sensors[c].deviation(values[c]) < self._limit(c) * (len(skipped) + 1)
            and values[c] != pending[0][c]
            for c in doubted
        )
        is_felt = any(column not in doubted for column in self._leaps(values))
        if not (is_back or is_felt or len(skipped) >= _WIDEST or len(pending) >= _DEAD_AFTER):
            return []
        self._doubted, self._pending = [], []
        if not is_felt and is_back:
            for column in doubted:
                text = "had a spike at {}, which was skipped. Check its cable and shield."
                self._tell("spikes", column, text, ago=len(pending))
            return []
        if not is_felt and set(skipped) == {values[doubted[0]]}:
            for column in doubted:
                self._sensors[column].stuck_at = values[column]
            return []
        self._last_hit = self._samples
        for column in doubted:
            sensor = self._sensors[column]
            sensor.peaks[-1] = max(sensor.peaks[-1], sensor.deviation(pending[0][column]))
        return [("proved", np.array(pending))]

    def _miss(self, column: int, sensor: Sensor) -> None:
        sensor.age += 1
        # A slow sensor is silent between its samples.
        usual = sensor.interval if sensor.regular > 1 else 1
        if not sensor.is_dead and sensor.age >= max(_DEAD_AFTER, 4 * usual):
            sensor.is_dead = True
            fault = "has given no reading" if sensor.stuck_at is None else "has held one value"
            text = f"{fault} since {{}}, and counts as missing. Check its cable and its power."
            self._tell("dead_channel", column, text, ago=sensor.age - 1)

    def _end_frame(self) -> None:
        both = zip(self._sensors, self._noise_std, strict=True)
        is_moving = any(_MOVING * noise < sensor.peaks[-1] for sensor, noise in both)
        for sensor in self._sensors:
            is_flat = sensor.repeats[-1] * sensor.interval > FRAME - sensor.interval
            sensor.flat_frames = (sensor.flat_frames + is_moving) * (is_flat and not sensor.is_dead)
            # A coarse or noise-free sensor may rest, but not for long while others see motion.
            if sensor.flat_frames > FRAMES_KEPT:
                sensor.stuck_at = sensor.last
            sensor.peaks, sensor.repeats = [*sensor.peaks[1:], 0.0], [*sensor.repeats[1:], 0]

    def _pass_quiet(self, rows: Rows) -> int:
        """Take the first whole frames in which `screen_row` would find nothing; count the rows."""
        if len(rows) < FRAME or self._doubted:
            return 0
        columns = rows[: len(rows) // FRAME * FRAME, : len(self._sensors)].T.copy()
        courses = list(map(Course.of, self._sensors, columns))
        is_quiet = np.all([course.is_quiet for course in courses], axis=0)
        if not (frames := int(np.argmin(np.append(is_quiet, False)))):
            return 0
        self._sensors, count = [course.after(frames) for course in courses], frames * FRAME
        rows[:count, np.flatnonzero([sensor.is_dead for sensor in self._sensors])] = np.nan
        self._samples += count
        return count

    def _tell(
        self, code: str, column: int, text: str, ago: int = 0, level: Any = "warning"
    ) -> None:
        name, sample = self._names[column], self._samples - ago
        time_s = sample * self._step_s
        message = f"{name!r} {text.format(f'{time_s:.9g} s into the stream')}"
        self._report(Finding(code, message, [name], {"sample": sample, "time_s": time_s}, level))
