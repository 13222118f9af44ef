"""National Instruments' TDMS files, through npTDMS."""

import logging
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import damaged, reading, require
from tuneforce.io.limits import check_size
from tuneforce.io.records.arrays import as_signal
from tuneforce.io.records.source import Column, ReadOptions, Source
from tuneforce.io.units import factor_to_si

_KIND = "a TDMS file"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN_FLAG = 1 << 6


def open_tdms(path: Path, options: ReadOptions) -> Source:
    """Every channel with samples, scaled as the file says."""
    warnings: list[str] = []
    _check_segments(path)
    with _opened(path, warnings) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        addresses = [(channel.group_name, channel.name) for channel in channels if len(channel)]
        columns = [_column(file[group][name]) for group, name in addresses]
    if not columns:
        raise InputError(f"{path.name} holds no samples. Name the .tdms file, not its index.")

    def fetch(signals: Sequence[int], clocks: Sequence[int]) -> dict[int, np.ndarray]:
        fetched = {}
        with _opened(path, warnings) as file:
            for position in (*signals, *clocks):
                group, name = addresses[position]
                what = f"{name!r} in {path.name}"
                check_size((len(file[group][name]),), what)
                fetched[position] = as_signal(file[group][name][:], what, position in clocks)
        return fetched

    return Source(path.name, columns, fetch, warnings)


def _column(channel: Any) -> Column:
    properties = channel.properties
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or ""
    to_seconds = factor_to_si(str(properties.get("wf_xunit_string") or "s"), "time") or 0.0
    step_s = to_seconds * float(properties.get("wf_increment", 0))
    start_s = to_seconds * float(properties.get("wf_start_offset", 0))
    if not (1e-12 < step_s < 1e12 and abs(start_s) < 1e12):
        return Column(channel.name, str(unit), channel.group_name)
    return Column(channel.name, str(unit), channel.group_name, step_s, start_s=start_s)


@contextmanager
def _opened(path: Path, warnings: list[str]) -> Iterator[Any]:
    """The file, with what npTDMS would print kept as warnings."""
    nptdms = require("nptdms", f"Reading {path.name}")
    console = require("nptdms.log", f"Reading {path.name}").log_manager.console_handler

    def keep(entry: logging.LogRecord) -> bool:
        warning = f"{path.name}: {entry.getMessage()}. Check the values against the logger's."
        if warning not in warnings and len(warnings) < 5:
            warnings.append(warning)
        return False

    console.addFilter(keep)
    try:
        # An open file keeps npTDMS from trusting a stale index file beside it.
        with reading(path.name, _KIND), path.open("rb") as raw, nptdms.TdmsFile.open(raw) as file:
            yield file
    finally:
        console.removeFilter(keep)


def _check_segments(path: Path) -> None:
    """npTDMS returns what there is of a truncated file, so the segments are measured first."""
    size, position = path.stat().st_size, 0
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            lead_in = file.read(_LEAD_IN_BYTES)
            if len(lead_in) < _LEAD_IN_BYTES or not lead_in.startswith(b"TDSm"):
                raise damaged(path.name, _KIND, f"no segment starts at byte {position:,}")
            order = ">" if lead_in[4] & _BIG_ENDIAN_FLAG else "<"
            position += _LEAD_IN_BYTES + struct.unpack_from(f"{order}Q", lead_in, 12)[0]
    if position > size:
        raise damaged(path.name, _KIND, "its last segment is incomplete")
