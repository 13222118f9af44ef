"""LabVIEW measurement files: a header of keys, then a text table in one or more segments."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import damaged, reading
from tuneforce.io.readers.delimited import Table
from tuneforce.io.records.source import Column, ReadOptions, Source
from tuneforce.io.text.cells import decimal_mark
from tuneforce.io.text.encoding import open_string, read_text
from tuneforce.io.text.layout import Layout

_KIND = "a LabVIEW measurement file"
_TIME = "X_Value"


def open_lvm(path: Path, options: ReadOptions) -> Source:
    """The channels of a file, with its segments joined."""
    lines = read_text(path, encoding=options.encoding).content.split("\n")
    separator = "," if any(line.startswith("Separator,") for line in lines[:30]) else "\t"
    start = next((n for n, line in enumerate(lines) if line.startswith(_TIME)), None)
    if start is None:
        raise damaged(path.name, _KIND, f"it has no line of names that starts with {_TIME}")
    header = _keys(lines[:start], separator)
    headings = lines[start].rstrip(separator + " ").split(separator)
    with reading(path.name, _KIND):
        positions, columns = _columns(headings, header, path.name)
        warnings = _blank_later_headers(lines, start, separator, header, path.name)
    content = "\n".join(lines)
    sample = separator.join(lines[start + 1 : start + 100]).split(separator)
    decimal = decimal_mark(sample) or header.get("Decimal_Separator", ["."])[0] or "."
    # Comments may hold the separator themselves, so the table is given room for that.
    slots = [*headings, *[""] * 8]
    layout = Layout(separator, start + 1, slots, [""] * len(slots), decimal)
    table = Table(lambda: open_string(content, path.name), layout, path.name, options.decimal)

    def fetch(signals: Sequence[int], clocks: Sequence[int]) -> dict[int, np.ndarray]:
        fetched = table.fetch([positions[n] for n in signals], [positions[n] for n in clocks])
        warnings.extend(warning for warning in table.warnings if "without numbers" not in warning)
        return {positions.index(position): values for position, values in fetched.items()}

    return Source(path.name, columns, fetch, warnings)


def _keys(lines: Sequence[str], separator: str) -> dict[str, list[str]]:
    rows = (line.split(separator) for line in lines)
    return {key: [value.strip() for value in values] or [""] for key, *values in rows}


def _columns(
    headings: Sequence[str], header: dict[str, list[str]], label: str
) -> tuple[list[int], list[Column]]:
    """The table's useful columns and their positions. Header cells line up with them."""

    def entry(key: str, position: int) -> str:
        values = header.get(key, [])
        return values[position - 1] if 0 < position <= len(values) else ""

    if (dimension := entry("X_Dimension", 1)) == "Frequency":
        raise InputError(f"{label} runs over {dimension.lower()}, so it holds no time record.")
    has_times = header.get("X_Columns", ["One"])[0] != "No"
    positions: list[int] = []
    columns: list[Column] = []
    clock = None
    for position, heading in enumerate(headings):
        if heading == _TIME and has_times:
            clock = len(columns)
            columns.append(Column(heading, entry("X_Unit_Label", position + 1)))
        elif heading == _TIME or (heading == "Comment" and position == len(headings) - 1):
            continue
        else:
            step = Decimal(entry("Delta_X", position).replace(",", ".") or 0)
            columns.append(
                Column(
                    heading,
                    entry("Y_Unit_Label", position),
                    step_s=float(step) if 1e-12 < step < 1e12 else None,
                    step_rounding_s=0.5 * 10.0 ** min(int(step.as_tuple().exponent), -6),
                    start_s=float(entry("X0", position).replace(",", ".") or 0),
                    clock=clock,
                )
            )
        positions.append(position)
    return positions, columns


def _blank_later_headers(
    lines: list[str], start: int, separator: str, header: dict[str, list[str]], label: str
) -> list[str]:
    """Empty the header lines of later segments, which keeps the line numbers true."""
    segments = 1
    for number in range(start + 1, len(lines)):
        line = lines[number]
        if not (line[:1].isalpha() or line.startswith("***")) or line.startswith(("NaN", "Inf")):
            continue
        key, *values = line.rstrip(separator + " ").split(separator)
        first = lines[start].split(separator)[1:] if key == _TIME else header.get(key, [])
        if key in (_TIME, "Delta_X", "Y_Unit_Label") and values != first[: len(values)]:
            raise InputError(
                f"{label}: the segment at line {number + 1} has other channels, units or time "
                "steps than the first. Save each measurement in a file of its own."
            )
        segments += key == _TIME
        lines[number] = ""
    if segments > 1 and header.get("X_Columns") and header["X_Columns"][0] == "No":
        return [
            f"The {segments} segments of {label} were joined as one record. If they are "
            "separate measurements, choose one with `window_s`."
        ]
    return []
