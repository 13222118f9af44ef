"""From CSV lines or datagrams to a stream's inputs, found as they are in the study's record."""

import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import BufferedIOBase
from itertools import chain

import numpy as np
from jaxtyping import Float, Int

from tuneforce.errors import InputError
from tuneforce.io.limits import MAX_READING
from tuneforce.io.live.datagrams import read_datagrams
from tuneforce.io.live.feed import Faults, Rows
from tuneforce.io.live.lines import LineParser, find_separator, headings, read_lines
from tuneforce.io.records.conversion import scale_to_si
from tuneforce.io.records.source import Column, Source, split_time_unit
from tuneforce.io.text.cells import is_number
from tuneforce.io.units import clean_unit, factor_to_si, is_unit
from tuneforce.study.schema.data import Channel, Time
from tuneforce.study.storage.result import Result

# A column of this name counts the samples.
COUNTER = "sample"
_MAX_LINES_BEFORE_HEADER = 200

# The stamps in seconds, NaN where there are none, and the readings in the order of the inputs.
Batch = tuple[Float[np.ndarray, " time"], Rows]


@dataclass(frozen=True)
class _Wiring:
    """Which columns hold the inputs and the clock. A factor turns each into the record's unit."""

    inputs: Int[np.ndarray, " input"]
    factors: Float[np.ndarray, " input"]
    clock: int | None
    seconds_per_tick: float

    def batch(self, ticks: np.ndarray | None, readings: Rows, faults: Faults) -> Batch:
        if wild := int(np.sum(np.abs(readings) > MAX_READING)):
            faults.add("wild values", f"A value beyond {MAX_READING:g} counts as missing.", wild)
        if missing := int(np.isnan(readings).sum()):
            faults.add("missing values", "Bridged a missing value.", missing)
        if ticks is None:
            ticks = np.full(len(readings), np.nan)
        stamps_s = np.where(np.abs(ticks) < MAX_READING, ticks, np.nan) * self.seconds_per_tick
        with np.errstate(over="ignore"):
            return stamps_s, readings * self.factors


def _source(names: Sequence[str], label: str) -> Source:
    return Source(label, [Column(name) for name in names], lambda *_: {})


def _stated(result: Result) -> dict[str, tuple[str, Channel]]:
    """Each input's quantity, and what the study says of its column."""
    study = result.study
    quantities: dict[str, str] = {sensor.name: sensor.quantity for sensor in study.sensors}
    quantities |= {force.name: force.quantity for force in study.forces if force.known}
    columns = study.data.columns if study.data else {}
    return {name: (kind, columns.get(name, Channel())) for name, kind in quantities.items()}


def _find(source: Source, name: str, channel: Channel) -> int | None:
    """By the record's column name, the study's own name, or last by the column's number."""
    wanted = [channel.column, name] if isinstance(channel.column, str) else [name, channel.column]
    found = (source.find(option) for option in wanted if option is not None)
    return next((position for position in found if position is not None), None)


def _wire(result: Result, source: Source) -> _Wiring:
    record, positions, factors = result.summary["record"], [], []
    for name, (quantity, channel) in _stated(result).items():
        if (position := _find(source, name, channel)) is None:
            raise InputError(
                f"{source.label} has no column for {name!r}, only "
                f"{source.listing(range(len(source.columns)))}. Add it, with NaN if it is missing, "
                "or name the columns with --channels."
            )
        factor, unit = 1.0, source.columns[position].stated_unit
        if is_unit(unit):
            scale = scale_to_si(
                name, quantity, file_unit=unit, unit=channel.unit, gain=channel.gain
            )
            # The record's file may have reversed the channel, which holds for live readings too.
            factor = abs(scale / record["conversions"].get(name, {"scale": 1.0})["scale"])
        positions.append(position)
        factors.append(factor)
    clock, tick_s = _clock(result, source, positions)
    return _Wiring(np.array(positions), np.array(factors), clock, tick_s)


def _clock(result: Result, source: Source, taken: Sequence[int]) -> tuple[int | None, float]:
    time = (result.study.data and result.study.data.time) or Time()
    if time.column != "none":
        clock = source.find(time.column) if time.column else None
        if clock is None or clock in taken:
            clock = source.find_clock("", taken)
        if clock is not None:
            unit = time.unit or clean_unit(split_time_unit(source.columns[clock].heading)[1])
            return clock, factor_to_si(unit or "s", "time") or 1.0
    counter = source.find(COUNTER)
    return None if counter in taken else counter, 1 / result.summary["record"]["sample_rate_hz"]


def csv_feed(
    result: Result, source: BufferedIOBase, names: Sequence[str] | None, faults: Faults
) -> Iterator[Batch]:
    """Without `names`, the header is the first line that names the inputs."""
    batches = read_lines(source, faults)
    if (header := _header(result, batches, names)) is None:
        return
    columns, lines = header
    wiring = _wire(result, _source(columns, "--channels" if names else "The input"))
    positions = [*wiring.inputs.tolist(), *([] if wiring.clock is None else [wiring.clock])]
    parser = LineParser(find_separator(lines[0]), len(columns), positions, wiring.clock, faults)
    for batch in chain([lines if names else lines[1:]], batches):
        rows = parser.rows(batch)
        ticks = None if wiring.clock is None else rows[:, -1]
        yield wiring.batch(ticks, rows[:, : len(wiring.inputs)], faults)


def _header(
    result: Result, batches: Iterator[list[str]], names: Sequence[str] | None
) -> tuple[Sequence[str], list[str]] | None:
    """The columns' names, and the lines that have come from the header on. None without input."""
    stated, skipped = _stated(result), []
    for lines in batches:
        if names:
            return names, lines
        for number, line in enumerate(lines[:_MAX_LINES_BEFORE_HEADER]):
            if _is_header(_source(columns := headings(line), "The input"), stated):
                return columns, lines[number:]
            skipped.append(line[:80])
        if len(skipped) >= _MAX_LINES_BEFORE_HEADER:
            break
    if not skipped:
        return None
    raise InputError(
        f"The input starts with {skipped[0]!r}, and has no header with the columns "
        f"{', '.join(list(stated)[:20])}. Send one first, or name the columns with --channels."
    )


def _is_header(source: Source, stated: dict[str, tuple[str, Channel]]) -> bool:
    """Export details above the header may name a channel too, but seldom half of them."""
    found = sum(_find(source, name, channel) is not None for name, (_, channel) in stated.items())
    has_words = any(
        column.name in stated or not is_number(column.name) for column in source.columns
    )
    return 2 * found >= len(stated) and has_words


def udp_feed(
    result: Result,
    receiver: socket.socket,
    names: Sequence[str] | None,
    dtype: np.dtype,
    faults: Faults,
) -> Iterator[Batch]:
    """Without `names`, a sample holds the inputs in their own order, and no clock."""
    columns = names or list(_stated(result))
    wiring = _wire(result, _source(columns, "--channels"))
    ticks_per_sample = 1 / (wiring.seconds_per_tick * result.summary["record"]["sample_rate_hz"])
    # A counter is exact until the floats are over one apart; a time must be finer than that.
    is_counter = abs(ticks_per_sample - 1) < 1e-9
    largest_tick = 2 / np.finfo(dtype).eps * (1 if is_counter else ticks_per_sample / 4)

    def batch(rows: Rows) -> Batch:
        ticks = None if wiring.clock is None else rows[:, wiring.clock]
        if ticks is not None and (coarse := np.abs(ticks) >= largest_tick).any():
            detail = f"The clock is too large for {dtype.name}, so lost samples go unnoticed."
            faults.add("useless stamps", detail, int(coarse.sum()))
            ticks = np.where(coarse, np.nan, ticks)
        return wiring.batch(ticks, rows[:, wiring.inputs], faults)

    return map(batch, read_datagrams(receiver, dtype, len(columns), faults))
