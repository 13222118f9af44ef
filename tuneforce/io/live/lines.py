"""Live samples as lines of CSV."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from io import BufferedIOBase

import numpy as np

from tuneforce.io.live.feed import Faults, Rows
from tuneforce.io.table import unguard
from tuneforce.io.text.cells import is_missing, is_time
from tuneforce.io.text.layout import SPACES, split

MAX_LINE_BYTES = 1 << 20
_BATCH_BYTES = 1 << 16


def read_lines(source: BufferedIOBase, faults: Faults) -> Iterator[list[str]]:
    """The whole lines that have arrived, without waiting for more. Skips blanks and comments."""
    rest, overlong = b"", False
    while True:
        arrived = source.read1(_BATCH_BYTES)
        *lines, rest = (rest + (arrived or b"\n")).replace(b"\r", b"\n").split(b"\n")
        if overlong and lines:
            lines, overlong = lines[1:], False
        if len(rest) > MAX_LINE_BYTES:
            if not overlong:
                faults.add("malformed lines", f"Dropped a line of over {MAX_LINE_BYTES:,} bytes.")
            rest, overlong = b"", True
        if batch := [_decoded(line) for line in lines if line.strip(b" ")]:
            yield batch
        if not arrived:
            return


def _decoded(line: bytes) -> str:
    try:
        return line.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def find_separator(line: str) -> str:
    return next((mark for mark in "\t;," if mark in line), SPACES)


def headings(line: str) -> list[str]:
    """The names in a header, which may be written as a comment."""
    return [
        unguard(cell) for cell in split(line.removeprefix("#").lstrip(" "), find_separator(line))
    ]


@dataclass
class LineParser:
    """Reads some of the columns. If one is the `clock`, it is the last of the `positions`."""

    separator: str
    width: int
    positions: Sequence[int]
    clock: int | None
    faults: Faults
    _has_seen_stamp: bool = False

    def rows(self, lines: Sequence[str]) -> Rows:
        """One row for each sample among the lines, with NaN for what is missing or spoilt."""
        rows = [self._row(line) for line in lines if not line.startswith("#")]
        return np.array([row for row in rows if row is not None]).reshape(-1, len(self.positions))

    def _row(self, line: str) -> list[float] | None:
        text = line if self.separator == "," else line.replace(",", ".")
        cells = text.split(None if self.separator == SPACES else self.separator)
        if len(cells) < self.width or any(cell.strip() for cell in cells[self.width :]):
            self._note(line, f"has {len(cells)} cells instead of {self.width}")
            # Without stamps, only keeping a place for the spoilt sample keeps the time right.
            is_sample = self.clock is None and any(_number(cell) is not None for cell in cells)
            return [math.nan] * len(self.positions) if is_sample else None
        values: list[float | None]
        try:
            values = [float(cells[position]) for position in self.positions]
        except ValueError:
            values = [
                (_stamp if position == self.clock else _number)(cells[position])
                for position in self.positions
            ]
        row = [math.nan if value is None else value for value in values]
        if self.clock is not None and math.isfinite(row[-1]):
            self._has_seen_stamp = True
        elif self._has_seen_stamp:
            # Taken as the next sample, it could push out the true one.
            self._note(line, "has no time")
            return None
        if None in values:
            self._note(line, "has a cell that is no number")
        return None if all(value is None for value in values) else row

    def _note(self, line: str, fault: str) -> None:
        self.faults.add("malformed lines", f"The line {line[:60]!r} {fault}.")


def _number(cell: str, parse: Callable[[str], float] = float) -> float | None:
    cell = cell.strip().strip('"')
    try:
        return math.nan if is_missing(cell) else parse(cell)
    except (ValueError, OverflowError, OSError):
        return None


def _stamp(cell: str) -> float | None:
    """Seconds, or an ISO date as seconds since 1970. Other clock times count as missing."""
    stamp = _number(cell)
    if stamp is None:
        stamp = _number(cell, lambda text: datetime.fromisoformat(text).timestamp())
    return math.nan if stamp is None and is_time(cell) else stamp
