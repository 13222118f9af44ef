"""From a `data` block to a record in SI units."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.formats import open_record
from tuneforce.io.limits import MAX_READING
from tuneforce.io.records import faults
from tuneforce.io.records.arrays import open_arrays
from tuneforce.io.records.conditioning import decimate, evident_offset, scale_to_si
from tuneforce.io.records.extraction import Timing, extract, window_rows
from tuneforce.io.records.record import Conversion, Record
from tuneforce.io.records.source import ReadOptions, Source
from tuneforce.io.units import is_unit, si_unit
from tuneforce.study.schema.data import Channel, Data, Time

Key = tuple[str | int, ...]
_FEWEST_AFTER_DECIMATION = 8
_HAS_STATIC_PART = ("strain", "stress", "displacement", "tilt")


@dataclass(frozen=True)
class _Wanted:
    """A channel that the study asks for."""

    name: str
    quantity: str
    stated: Channel
    key: Key
    is_reference: bool = False
    is_optional: bool = False

    @property
    def column(self) -> str | int:
        return self.stated.column or self.name


def load_record(
    data: Data,
    quantities: Mapping[str, str],
    *,
    sample_rate_hz: float | None = None,
    references: Mapping[str, str] | None = None,
    optional: Mapping[str, str] | None = None,
    free: bool = False,
    key: Key = ("data",),
) -> Record:
    """Read, convert and check a record.

    The mappings give each name's quantity. `quantities` must be in the file, `optional` ones are
    read if they are, and `references` may be named under `reference`. On a `free` structure a
    steady acceleration can be response, so it is not taken for an offset.
    """
    wanted = _list_wanted(data, quantities, references or {}, optional or {}, key)
    source_key = (*key, "values" if data.file is None else "file")
    with _located(source_key):
        source = _open(data, wanted)
    positions = _find_columns(source, wanted, source_key)
    time = data.time or Time()
    timing = Timing(
        data.sample_rate_hz or sample_rate_hz,
        time.column,
        time.unit,
        ignore=time.column == "none",
        window_s=data.window_s,
    )
    with _located(source_key):
        raw, clock = extract(source, list(positions.values()), timing)
    time_s = clock.start_s + np.arange(len(next(iter(raw.values())))) / clock.sample_rate_hz
    with _located((*key, "window_s")):
        rows = window_rows(time_s, data.window_s or (None, None), source.label)

    found = [channel for channel in wanted if channel.name in positions]
    signals, conversions, warnings = {}, {}, list(clock.warnings)
    for channel in found:
        position = positions.pop(channel.name)
        # Long records are converted in place, unless two channels share a column.
        readings = raw[position].copy() if position in positions.values() else raw.pop(position)
        with _located(channel.key):
            conversion = _convert(channel, readings, source, position, time_s, rows, free)
        signals[channel.name], conversions[channel.name] = readings[rows], conversion
    time_s = time_s[rows]
    with _located(source_key):
        dead, fault_warnings = _inspect(found, signals, time_s, source.label)
    warnings += _offset_warnings(found, conversions, signals, free) + fault_warnings

    if (factor := data.decimate) > 1:
        if len(time_s) < _FEWEST_AFTER_DECIMATION * factor:
            raise InputError(
                f"Decimating {len(time_s):,} samples by {factor} leaves fewer than "
                f"{_FEWEST_AFTER_DECIMATION}. Choose a smaller factor.",
                (*key, "decimate"),
            )
        signals = {name: decimate(signals.pop(name), factor) for name in list(signals)}
    measured = {
        channel.name: signals.pop(channel.name) for channel in found if channel.is_reference
    }
    return Record(
        np.ascontiguousarray(time_s[::factor]),
        clock.sample_rate_hz / factor,
        signals,
        measured,
        conversions,
        dead,
        tuple(warnings),
    )


@contextmanager
def _located(key: Key) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        raise


def _list_wanted(
    data: Data,
    required: Mapping[str, str],
    references: Mapping[str, str],
    optional: Mapping[str, str],
    key: Key,
) -> list[_Wanted]:
    known = {**optional, **references, **required}
    for block, stated, names, kind in (
        ("columns", data.columns, known, "sensor, virtual sensor or force"),
        ("reference", data.reference, references, "force or virtual sensor to be estimated"),
    ):
        for name in stated:
            if name not in names:
                nearest = difflib.get_close_matches(name, list(names), n=1)
                hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
                raise InputError(
                    f"{name!r} is not a {kind}. {hint}Write the study's name first and the "
                    "file's second, as in {name: column}.",
                    (*key, block, name),
                )
    wanted = []
    for name in dict.fromkeys((*required, *data.reference, *optional)):
        block = "reference" if name in data.reference and name not in data.columns else "columns"
        stated_channel = getattr(data, block).get(name)
        is_reference = name in data.reference and name not in required
        is_optional = name not in required and stated_channel is None
        channel_key = (*key, block, name) if stated_channel else key
        channel = stated_channel or Channel()
        wanted.append(_Wanted(name, known[name], channel, channel_key, is_reference, is_optional))
    return wanted


def _open(data: Data, wanted: list[_Wanted]) -> Source:
    if data.file is None:
        return open_arrays(data.values, "the table under `values`")
    names = [channel.column for channel in wanted] + [data.time.column if data.time else None]
    expected = tuple(name for name in names if isinstance(name, str))
    return open_record(data.file, ReadOptions(expected, data.group, data.encoding, data.decimal))


def _find_columns(source: Source, wanted: list[_Wanted], source_key: Key) -> dict[str, int]:
    positions = {}
    for channel in wanted:
        with _located(channel.key if channel.stated.column else source_key):
            position = (source.find if channel.is_optional else source.require)(channel.column)
        if position is not None:
            positions[channel.name] = position
    if not positions:
        raise InputError(f"No channel is read from {source.label}. Add a sensor.", source_key)
    return positions


def _convert(
    channel: _Wanted,
    readings: np.ndarray,
    source: Source,
    position: int,
    time_s: np.ndarray,
    rows: slice,
    free: bool,
) -> Conversion:
    """Turn the readings into SI values in place."""
    stated, column = channel.stated, source.columns[position]
    if stated.missing:
        readings[np.isin(readings, stated.missing)] = np.nan
    if np.isnan(readings[rows]).all():
        raise InputError(
            f"Column {column.path or position + 1!r} of {source.label} has no values for "
            f"{channel.name!r}. Choose another column, or remove this channel."
        )
    peak = max(np.nanmax(readings[rows]), np.nanmin(readings[rows]), key=abs)
    if abs(peak) > MAX_READING:
        raise InputError(
            f"{channel.name!r} reads {float(peak)!r} in {source.label}, which no sensor does. If "
            "that marks an overload, list it under `missing`; otherwise the file is damaged."
        )
    file_unit = column.stated_unit
    if column.heading == channel.column and not column.unit and not is_unit(file_unit):
        file_unit = ""  # the brackets are part of the name
    scale = scale_to_si(
        channel.name, channel.quantity, file_unit=file_unit, unit=stated.unit, gain=stated.gain
    )
    if stated.offset == "auto":
        cannot_be_response = channel.quantity == "acceleration" and not free
        offset = evident_offset(readings[rows]) if cannot_be_response else 0.0
    elif isinstance(stated.offset, float):
        offset = stated.offset
    else:
        quiet = (
            rows if stated.offset == "mean" else window_rows(time_s, stated.offset, source.label)
        )
        if np.isnan(readings[quiet]).all():
            raise InputError(f"{channel.name!r} has no values in its offset's window. Move it.")
        offset = float(np.nanmean(readings[quiet]))
    readings -= offset
    readings *= scale
    return Conversion(scale, offset)


def _inspect(
    channels: list[_Wanted], signals: Mapping[str, np.ndarray], time_s: np.ndarray, label: str
) -> tuple[tuple[str, ...], list[str]]:
    """The dead channels, and warnings of all faults."""
    inputs = [channel for channel in channels if not channel.is_reference]
    dead = tuple(channel.name for channel in inputs if faults.is_constant(signals[channel.name]))
    # A measured force may well be constant.
    sensors = [channel.name for channel in inputs if channel.quantity != "force"]
    if sensors and set(sensors) <= set(dead):
        raise InputError(
            f"Every sensor of {label} is constant ({', '.join(dead)}), so it shows no response. "
            "Check the sensors, `columns` and `window_s`."
        )
    warnings = [
        f"{name!r} is constant in {label}, so it is taken as dead and not used. Check the "
        "sensor, its cable and `columns`."
        for name in dead
        if name in sensors
    ]
    for channel in channels:
        if not faults.is_constant(signals[channel.name]):
            is_force = channel.quantity == "force"
            warnings += faults.fault_warnings(channel.name, signals[channel.name], time_s, is_force)
    alive = {channel.name: signals[channel.name] for channel in inputs if channel.name not in dead}
    return dead, warnings + faults.duplicate_warnings(alive)


def _offset_warnings(
    channels: list[_Wanted],
    conversions: Mapping[str, Conversion],
    signals: Mapping[str, np.ndarray],
    free: bool,
) -> list[str]:
    removed, kept, static = [], [], []
    for channel in channels:
        name, conversion = channel.name, conversions[channel.name]
        size, unit = conversion.offset * conversion.scale, si_unit(channel.quantity)
        if faults.is_constant(signals[name]):
            continue
        if channel.stated.offset == "auto" and size:
            removed.append(f"{name} ({size:.3g} {unit})")
        elif channel.stated.offset == "mean" and channel.quantity in _HAS_STATIC_PART:
            static.append(f"{name} ({size:.3g} {unit})")
        elif channel.stated.offset == "auto" and channel.quantity == "acceleration" and free:
            steady = evident_offset(signals[name])
            kept += [f"{name} ({steady:.3g} {unit})"] if steady else []
    messages = (
        (removed, "A constant offset was removed from {}: a supported structure cannot keep "
         "accelerating. State `offset` under `columns` to set it yourself."),
        (kept, "The steady acceleration of {} was kept, since a free structure can have one. If it "
         "is gravity or the sensor's offset, state `offset` under `columns`."),
        (static, "The mean was removed from {}, and with it the static part of the loads. To keep "
         "that part, take the offset from an unloaded time, as in `offset: [0, 0.5]`."),
    )  # fmt: skip
    return [message.format(", ".join(names)) for names, message in messages if names]
