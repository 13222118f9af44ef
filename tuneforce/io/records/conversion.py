"""From a column's readings to SI values: markers, units, gains, directions and offsets."""

import re
from collections.abc import Mapping, Sequence
from math import isclose
from typing import Literal

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.io.limits import MAX_READING
from tuneforce.io.records.channels import Channel
from tuneforce.io.records.record import Conversion
from tuneforce.io.records.resampling import Series, Signal
from tuneforce.io.records.source import Column
from tuneforce.io.records.tracks import window_rows
from tuneforce.io.units import UNITS, factor_to_si, is_unit, si_unit, split_unit
from tuneforce.quantities import ROTATIONAL

_HAS_STATIC_PART = ("strain", "stress", "displacement", "rotation", "tilt", "force", "moment")
_ACCELERATIONS = ("acceleration", "angular_acceleration")
_OFFSET_BLOCKS = 16_384
_OFFSET_HARMONICS = slice(2, 8)
_OFFSET_CONTRAST = 6.0
_UNIT_SUFFIX = re.compile(r".*?(?:[_,/ ]+|[_ ]in[_ ])([^_, ]+)")
_OFFSET_MESSAGES = {
    "gravity_removed": "A constant offset was removed from {}. It is gravity or the sensor's own, "
    "since a supported structure cannot keep accelerating. State `offset` under `columns` to set "
    "it yourself.",
    "steady_acceleration": "The steady acceleration of {} was kept, since a free structure can "
    "have one. If it is gravity or the sensor's offset, state `offset` under `columns`.",
    "mean_removed": "The mean was removed from {}, and with it the static part of the loads. To "
    "keep that part, take the offset from an unloaded time, as in `offset: [0, 0.5]`.",
}


def convert_to_si(
    channel: Channel, column: Column, series: Series, rows: slice, label: str, free: bool
) -> tuple[Conversion, list[Finding]]:
    """Turn the series' readings into SI values in place. Only `rows` of them will be used."""
    readings, coding = series.values, column.coding
    if channel.missing:
        readings[np.isin(readings, channel.missing)] = np.nan
    _check_readings(channel, column, readings[rows], label)
    file_unit, findings = _file_unit(channel, column, label)
    rotates = channel.direction.rotates if channel.direction else None
    scale = scale_to_si(
        channel.name,
        channel.quantity,
        file_unit=file_unit,
        unit=channel.unit,
        gain=channel.gain,
        rotates=rotates,
    )
    if not (channel.unit or _is_restated(column.unit_factor, channel.gain)):
        scale *= column.unit_factor
    if not _is_restated(coding.scale, channel.gain):
        coding.unpacked(readings)
    sign, turned = _sign(channel, column, label)
    offset = _offset(channel, series, rows, label, free)
    readings -= offset
    readings *= sign * scale
    if column.caveat and channel.gain is None:
        message = f"{channel.name!r} in {label} {column.caveat}"
        findings.append(Finding("file_content", message, [channel.name]))
    return Conversion(sign * scale, offset), findings + turned


def scale_to_si(
    name: str,
    quantity: str,
    *,
    file_unit: str,
    unit: str | None,
    gain: float | None,
    rotates: bool | None = None,
) -> float:
    """The factor from a channel's readings to SI. A stated unit overrules the file's.

    `rotates` says whether the channel is at a rotational DOF. Where that is not known, or the
    unit is stated, rad/s serves for a velocity and N m for a force.
    """
    kinds = [quantity, ROTATIONAL[quantity]] if quantity in ROTATIONAL else [quantity]
    if len(kinds) == 2 and rotates is not None and not unit:
        kinds = [kinds[rotates]]
    for kind in kinds:
        if factor := factor_to_si(unit or file_unit or si_unit(kind), kind):
            return factor * (gain or 1.0)
    if gain and not unit:
        return gain
    kind, units = kinds[0].replace("_", " "), ", ".join(list(UNITS[kinds[0]])[:12])
    if unit:
        raise InputError(
            f"{unit!r} is not a unit of {kind}. Choose from {units}; for volts or counts, "
            "state the `gain` that turns them into one of these."
        )
    raise InputError(
        f"The file gives {name!r} in {file_unit!r}, which is not a unit of {kind}. Under "
        f"`columns`, state its `gain` in {si_unit(kinds[0])} per {file_unit}, or its true "
        f"`unit`, such as {units}."
    )


def evident_offset(signal: Signal) -> float:
    """The signal's constant part if it stands out from the slowest motion, or else zero.

    The plain mean of an acceleration is the change of velocity over the duration, and removing
    it would add an error. A Hann-weighted mean is nearly free of that, and the next harmonics
    show how large it could be without any offset.
    """
    known = ~np.isnan(signal)
    if known.sum() < 32:
        return 0.0
    # Sums over short blocks keep the slowest harmonics, at a fraction of the cost.
    starts = np.arange(0, len(signal), max(1, len(signal) // _OFFSET_BLOCKS))
    sums = np.add.reduceat(np.where(known, signal, 0.0), starts)
    counts = np.add.reduceat(known, starts, dtype=np.int32)
    window = np.hanning(len(starts) + 2)[1:-1]
    window /= np.sum(window * counts)
    offset = float(np.sum(window * sums))
    harmonics = np.abs(np.fft.rfft(window * (sums - offset * counts)))
    floor = np.median(harmonics[_OFFSET_HARMONICS])
    # Without noise every harmonic vanishes, and rounding errors would stand out.
    visible = abs(offset) > 1e-4 * (np.nanmax(signal) - np.nanmin(signal))
    return offset if visible and abs(offset) > _OFFSET_CONTRAST * floor else 0.0


def offset_findings(
    channels: Sequence[Channel],
    conversions: Mapping[str, Conversion],
    signals: Mapping[str, Signal],
    free: bool,
) -> list[Finding]:
    """What was done about the constant parts of these channels."""
    sizes: dict[str, dict[str, float]] = {code: {} for code in _OFFSET_MESSAGES}
    for channel in channels:
        name, conversion = channel.name, conversions[channel.name]
        size = conversion.offset * conversion.scale
        if channel.offset == "auto" and size:
            sizes["gravity_removed"][name] = size
        elif channel.offset == "mean" and channel.quantity in _HAS_STATIC_PART:
            sizes["mean_removed"][name] = size
        elif channel.offset == "auto" and channel.quantity in _ACCELERATIONS and free:
            steady = evident_offset(signals[name])
            sizes["steady_acceleration"] |= {name: steady} if steady else {}
    units = {channel.name: si_unit(channel.quantity) for channel in channels}
    return [
        Finding(
            code,
            _OFFSET_MESSAGES[code].format(
                ", ".join(f"{name} ({size:.3g} {units[name]})" for name, size in found.items())
            ),
            list(found),
            {"offsets": list(found.values())},
            "note" if code == "gravity_removed" else "warning",
        )
        for code, found in sizes.items()
        if found
    ]


def _is_restated(factor: float, gain: float | None) -> bool:
    """A gain that repeats the file's own factor was stated in its place."""
    return gain is not None and factor != 1 and isclose(abs(gain), abs(factor), rel_tol=1e-6)


def _check_readings(channel: Channel, column: Column, readings: Signal, label: str) -> None:
    if np.isnan(readings).all():
        raise InputError(
            f"Column {column.path or channel.column!r} of {label} has no values for "
            f"{channel.name!r}. Choose another column, or remove this channel."
        )
    peak = max(np.nanmax(readings), np.nanmin(readings), key=abs)
    if abs(peak) * max(1, abs(column.coding.scale)) > MAX_READING:
        raise InputError(
            f"{channel.name!r} reads {float(peak)!r} in {label}, which no sensor does. If that "
            "marks an overload, list it under `missing`; otherwise the file is damaged."
        )


def _file_unit(channel: Channel, column: Column, label: str) -> tuple[str, list[Finding]]:
    """The unit that the file gives, beside the name or as the end of it."""
    unit, in_heading = column.stated_unit, split_unit(column.heading)[1]
    if column.heading == (channel.column or channel.name) and not column.unit and not is_unit(unit):
        unit = ""  # the brackets are part of the name
    if channel.unit:
        return unit, []
    factors = {factor_to_si(text, channel.quantity) for text in (unit, in_heading)} - {None}
    if len(factors) > 1:
        raise InputError(
            f"{label} gives {channel.name!r} both in {in_heading!r} and in {unit!r}. State the "
            "true `unit` under `columns`."
        )
    suffix = _UNIT_SUFFIX.fullmatch(column.heading[-200:])
    if unit or channel.gain or not suffix:
        return unit, []
    if suffix[1] == "in" or factor_to_si(suffix[1], channel.quantity) in (None, 1):
        return unit, []
    # A simulated record is in SI units under the study's own names, whatever those end in.
    is_applied = column.heading != channel.name
    message = (
        f"The name of column {column.heading!r} in {label} ends in the unit {suffix[1]}. It was "
        f"read in {suffix[1] if is_applied else si_unit(channel.quantity)}; state the `unit` "
        "under `columns` to confirm or correct that."
    )
    return suffix[1] if is_applied else "", [Finding("unit", message, [channel.name])]


def _sign(channel: Channel, column: Column, label: str) -> tuple[float, list[Finding]]:
    """-1 where the file measures a vector against the direction in which it is wanted."""
    measured, wanted = column.direction, channel.direction
    if measured is None or channel.quantity in ("strain", "stress"):
        return 1.0, []
    found = f"{label} gives {channel.name!r} along {measured}"
    if wanted is None:
        message = f"{found}. Its place has no single direction to compare, so its sign was kept."
        note = Finding("direction", message, [channel.name], level="note")
        return 1.0, [note] if measured.sign < 0 else []
    if wanted.axis and wanted.axis != measured.axis:
        message = (
            f"{found}, but its place is along {wanted}. The two were taken to be the same "
            "direction; state a `gain` of 1 or -1 under `columns` to confirm or correct that."
        )
        return 1.0, [] if channel.gain else [Finding("direction", message, [channel.name])]
    # A DOF's own sense is not known, and a negative gain has turned the channel already.
    is_opposed = measured.sign != wanted.sign and (wanted.axis or measured.sign < 0)
    if not is_opposed or (channel.gain or 1) < 0:
        return 1.0, []
    message = f"{found}, against the direction of its place, so its sign was reversed."
    # Many writers put a positive direction where they know none.
    level: Literal["note", "warning"] = "note" if measured.sign < 0 else "warning"
    return -1.0, [Finding("direction", message, [channel.name], level=level)]


def _offset(channel: Channel, series: Series, rows: slice, label: str, free: bool) -> float:
    if channel.offset == "auto":
        cannot_be_response = channel.quantity in _ACCELERATIONS and not free
        return evident_offset(series[rows].thinned().values) if cannot_be_response else 0.0
    if isinstance(channel.offset, int | float):
        return channel.offset
    quiet = rows if channel.offset == "mean" else window_rows(series.time_s, channel.offset, label)
    if np.isnan(series.values[quiet]).all():
        raise InputError(f"{channel.name!r} has no values in its offset's window. Move it.")
    return float(np.nanmean(series.values[quiet]))
