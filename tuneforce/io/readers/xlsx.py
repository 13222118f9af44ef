"""Excel workbooks. A sheet is read as a text table, so titles and unit rows work the same."""

import datetime
import zipfile
from pathlib import Path
from typing import Any

from tuneforce.errors import InputError
from tuneforce.io.access import reading, require
from tuneforce.io.limits import MAX_TEXT_BYTES
from tuneforce.io.readers.delimited import open_table
from tuneforce.io.records.source import ReadOptions, Source, plain_name
from tuneforce.io.text.encoding import open_string

_MOST_ROWS = 1 << 20  # of a sheet in Excel


def open_xlsx(path: Path, options: ReadOptions) -> Source:
    """The sheet named `options.group`, or else the only one that has the expected columns."""
    openpyxl = require("openpyxl", f"Reading {path.name}")
    with reading(path.name, "an Excel workbook"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
                raise InputError(
                    f"{path.name} unpacks to over {MAX_TEXT_BYTES:,} bytes. Save the table as CSV."
                )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        titles = ", ".join(repr(sheet.title) for sheet in book.worksheets)
        sheets = [
            sheet
            for sheet in book.worksheets
            if options.group is None or plain_name(sheet.title) == plain_name(options.group)
        ]
        if not sheets:
            raise InputError(f"{path.name} has no sheet {options.group!r}, only {titles}.")
        if len(sheets) > 1:
            merits = [_merit(sheet, path, options) for sheet in sheets]
            if max(merits) > 0 and merits.count(max(merits)) > 1:
                raise InputError(
                    f"Several sheets of {path.name} could be meant. Choose one of {titles} "
                    "with `group` for a record, or `name` for a matrix."
                )
            sheets = [sheets[merits.index(max(merits))]]
        return _open_sheet(sheets[0], path, options, _MOST_ROWS)


def _merit(sheet: Any, path: Path, options: ReadOptions) -> int:
    """Zero without a table, and more for each expected column."""
    try:
        source = _open_sheet(sheet, path, options, rows=300)
        return 1 + sum(source.find(name) is not None for name in options.expected)
    except InputError:
        return 0


def _open_sheet(sheet: Any, path: Path, options: ReadOptions, rows: int) -> Source:
    sheet.reset_dimensions()  # some programs write wrong ones
    lines = ("\t".join(map(_spell, row)) for row in sheet.iter_rows(max_row=rows, values_only=True))
    content = "\n".join(lines).rstrip() + "\n"
    label = f"{path.name} (sheet {sheet.title})"
    return open_table(lambda: open_string(content, label), options)


def _spell(cell: Any) -> str:
    if isinstance(cell, float):
        # The exponent keeps 1.234 from looking like a thousand.
        return f"{cell:.17e}"
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():.17e}"
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())
