"""From an opened file to chosen columns on one even clock, still in the file's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import damaged
from tuneforce.io.limits import MAX_READING, check_size
from tuneforce.io.records.clock import IGNORE_CLOCK, Clock, agreed_rate, fit_clock
from tuneforce.io.records.source import Column, Source, split_time_unit
from tuneforce.io.units import UNITS, clean_unit, factor_to_si

Window = tuple[float | None, float | None]
Signals = dict[int, np.ndarray]


@dataclass(frozen=True)
class Timing:
    """What the user says about the clock. With `ignore`, the file's own is not looked at."""

    sample_rate_hz: float | None = None
    column: str | int | None = None
    unit: str | None = None
    ignore: bool = False
    window_s: Window | None = None


def extract(source: Source, positions: Sequence[int], timing: Timing) -> tuple[Signals, Clock]:
    """The columns at these positions over the whole record, with NaN in its gaps."""
    positions = list(dict.fromkeys(positions))
    clocks = [] if timing.ignore else _clock_columns(source, positions, timing)
    signals = source.fetch(positions, clocks)
    is_bare = bool(clocks) and signals[clocks[0]].dtype.kind == "f" and not timing.unit
    is_bare = is_bare and not _time_unit(source.columns[clocks[0]])
    times = [_seconds(signals.pop(n), source.columns[n], timing.unit, source.label) for n in clocks]
    if not clocks:
        clock = _header_clock(source, positions, timing)
    lengths = {len(values) for values in (*signals.values(), *times)}
    if len(lengths) > 1 or min(lengths) < 2:
        sizes = [f"{source.columns[n].path!r} has {len(v):,}" for n, v in signals.items()]
        sizes += [f"the time has {len(values):,}" for values in times[:1]]
        raise InputError(
            f"The channels of {source.label} need equally many samples, and at least two, but "
            f"{', '.join(sizes[:12])}. Choose channels that were recorded together."
        )
    if clocks:
        clock = _column_clock(source, signals, times, timing)
    if is_bare and timing.sample_rate_hz is None and clock.sample_rate_hz <= 1:
        source.warnings.append(
            f"The time of {source.label} has no unit and was read as seconds, which gives only "
            f"{clock.sample_rate_hz:.4g} Hz. State its unit, as in `time: {{unit: ms}}`, or "
            "`time: none` and `sample_rate_hz` if it counts samples."
        )
    if clock.samples is not None:
        length = int(clock.samples[-1]) + 1
        check_size((length, len(signals)), f"{source.label} with its gaps filled")
        for position, values in signals.items():
            signals[position] = np.full(length, np.nan)
            signals[position][clock.samples] = values
    return signals, replace(clock, samples=None, warnings=(*source.warnings, *clock.warnings))


def window_rows(time_s: np.ndarray, window_s: Window, label: str) -> slice:
    """The rows from the window's start to its end, both included."""
    start, end = window_s
    slack = 1e-6 * (time_s[-1] - time_s[0]) / len(time_s)
    first = 0 if start is None else int(np.searchsorted(time_s, start - slack))
    last = len(time_s) if end is None else int(np.searchsorted(time_s, end + slack, "right"))
    if last - first < 2:
        raise InputError(
            f"The window holds fewer than two samples: {label} runs from {time_s[0]:.9g} s to "
            f"{time_s[-1]:.9g} s. Choose a window within that."
        )
    return slice(first, last)


def _clock_columns(source: Source, positions: Sequence[int], timing: Timing) -> list[int]:
    if timing.column is not None:
        clock = source.require(timing.column)
        if clock in positions:
            raise InputError(
                f"Column {timing.column!r} of {source.label} cannot be both the time and a "
                "channel. Column numbers count from 1."
            )
        return [clock]
    clocks = []
    for column in (source.columns[position] for position in positions):
        found = column.clock
        if found is None:
            found = source.find_clock(column.group, taken=positions)
        if found is not None and found not in positions:
            clocks.append(found)
    return list(dict.fromkeys(clocks))


def _header_clock(source: Source, positions: Sequence[int], timing: Timing) -> Clock:
    timed = [source.columns[n] for n in positions if source.columns[n].step_s]
    steps = [column.step_s for column in timed if column.step_s]
    if steps and max(steps) > min(steps) * (1 + 1e-6):
        rates = ", ".join(
            f"{c.path!r} at {1 / s:.7g} Hz" for c, s in zip(timed, steps, strict=True)
        )
        raise InputError(
            f"The channels of {source.label} have different sample rates: {rates}. Choose "
            "channels of one rate, or resample them first."
        )
    if timing.ignore or not steps:
        if timing.sample_rate_hz is None:
            cause = "is not used" if timing.ignore else "was not found in a column or a header"
            raise InputError(
                f"The time of {source.label} {cause}. State `sample_rate_hz`, or name the time "
                "column with `time`."
            )
        return Clock(timing.sample_rate_hz)
    first, step = timed[0], steps[0]
    rate = agreed_rate(step, first.step_rounding_s / step, timing.sample_rate_hz, source.label)
    warnings = []
    if timing.sample_rate_hz is None and abs(rate * step - 1) > 1e-4:
        warnings.append(
            f"{source.label} rounds its time step to {step:g} s, which was taken as {rate:.7g} "
            "Hz. State `sample_rate_hz` to confirm or correct that."
        )
    if (lag := np.ptp([column.start_s for column in timed])) > step / 2:
        raise InputError(
            f"The channels of {source.label} start up to {lag:.4g} s apart. Choose channels "
            "that were recorded together, or state `time: none` and `sample_rate_hz` to align "
            "their first samples."
        )
    return Clock(rate, first.start_s, warnings=tuple(warnings))


def _column_clock(
    source: Source, signals: Signals, columns: Sequence[np.ndarray], timing: Timing
) -> Clock:
    """Fit the clock, and drop from `signals` the rows that have no place on it."""
    times, label, warnings = columns[0], source.label, []

    def keep(rows: slice | np.ndarray) -> np.ndarray:
        signals.update({position: values[rows] for position, values in signals.items()})
        return times[rows]

    for other in columns[1:]:
        if np.nanmax(np.abs(other - times)) > np.nanmax(np.abs(np.diff(times))) / 2:
            raise InputError(
                f"The channels of {label} have time columns that differ. Choose channels that "
                "were recorded together, or name the one to use with `time`."
            )
    if (untimed := np.isnan(times)).any():
        has_values = np.any([~np.isnan(values[untimed]) for values in signals.values()], axis=0)
        if untimed.sum() > len(times) - 2 or has_values.sum() > len(times) / 2:
            raise InputError(f"Most rows of {label} have no time. {IGNORE_CLOCK}")
        if has_values.any():
            warnings.append(
                f"{label} has values without a time in {has_values.sum():,} of its rows, which "
                "were left out. Fill in their times to use them."
            )
        times = keep(~untimed)
    if times[-1] < times[0] and np.all(np.diff(times) <= 0):
        warnings.append(f"{label} lists its newest row first, and was read from the bottom up.")
        times = keep(slice(None, None, -1))
    if times.min() > 1e8:  # seconds since 1970
        times = times - times[0]
    try:
        clock = fit_clock(times, label, timing.sample_rate_hz)
    except InputError:
        if timing.window_s is None or np.any(np.diff(times) < 0):
            raise
        times = keep(window_rows(times, timing.window_s, label))
        clock = fit_clock(times, label, timing.sample_rate_hz)
    return replace(clock, warnings=(*warnings, *clock.warnings))


def _time_unit(column: Column) -> str:
    return clean_unit(column.unit) or clean_unit(split_time_unit(column.heading)[1])


def _seconds(values: np.ndarray, column: Column, unit: str | None, label: str) -> np.ndarray:
    """Times in seconds. Dates and times of day count from the earliest."""
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(values), np.nan)
    if values.dtype.kind in "mM":
        seconds = (values - values[known.argmax()]) / np.timedelta64(1, "s")
        if values.dtype.kind == "m":
            # Times of day start again at midnight, and mm:ss on the hour.
            period = 3600 if values[known].max() < np.timedelta64(1, "h") else 86400
            turns = np.cumsum(np.diff(seconds[known], prepend=0) < -0.9 * period)
            seconds[known] += period * turns
        return seconds - np.nanmin(seconds)
    if np.nanmax(np.abs(values)) > MAX_READING:
        raise damaged(label, "a record", f"its time column {column.path!r} holds absurd values")
    unit = unit or _time_unit(column)
    start, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    is_day_count = 20_000 < start < 80_000 and 0 < span < 2e-6 * len(values)
    factor = factor_to_si(unit, "time") if unit else None if is_day_count or start > 1e11 else 1.0
    if factor is None:
        found = f"is in {unit!r}" if unit else f"starts at {start:.12g}, so it is not in seconds"
        raise InputError(
            f"The time column {column.path!r} of {label} {found}. State its unit, as in "
            f"`time: {{unit: ms}}`: one of {', '.join(UNITS['time'])}."
        )
    if start * factor > 1e8:  # since 1970 or 1900: keep the digits that differ
        values -= start
    values *= factor
    return values
