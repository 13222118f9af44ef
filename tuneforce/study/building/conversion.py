"""From a column's readings to SI values: markers, units, gains and offsets."""

from collections.abc import Mapping

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.limits import MAX_READING
from tuneforce.io.records import faults
from tuneforce.io.records.conditioning import evident_offset, scale_to_si
from tuneforce.io.records.extraction import window_rows
from tuneforce.io.records.record import Conversion
from tuneforce.io.records.source import Source
from tuneforce.io.units import is_unit, si_unit
from tuneforce.study.building.columns import Wanted

_HAS_STATIC_PART = ("strain", "stress", "displacement", "tilt")


def convert_to_si(
    channel: Wanted,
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


def offset_warnings(
    channels: list[Wanted],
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
        (removed, "A constant offset was removed from {}. It is gravity or the sensor's own, since "
         "a supported structure cannot keep accelerating, and does not harm the estimates. State "
         "`offset` under `columns` to set it yourself and end this warning."),
        (kept, "The steady acceleration of {} was kept, since a free structure can have one. If it "
         "is gravity or the sensor's offset, state `offset` under `columns`."),
        (static, "The mean was removed from {}, and with it the static part of the loads. To keep "
         "that part, take the offset from an unloaded time, as in `offset: [0, 0.5]`."),
    )  # fmt: skip
    return [message.format(", ".join(names)) for names, message in messages if names]
