"""Parquet tables, through PyArrow."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tuneforce.io.access import reading, require
from tuneforce.io.limits import check_size
from tuneforce.io.records.arrays import as_signal
from tuneforce.io.records.source import Column, ReadOptions, Source

_KIND = "a Parquet file"
_UNNAMED_INDEX = "__index_level_0__"


def open_parquet(path: Path, options: ReadOptions) -> Source:
    """The table's columns, with units from each field's `unit` metadata."""
    parquet = require("pyarrow.parquet", f"Reading {path.name}")
    with reading(path.name, _KIND), parquet.ParquetFile(path) as file:
        fields, rows = list(file.schema_arrow), file.metadata.num_rows
    columns = []
    for field in fields:
        # pandas stores an index of times under a name of its own.
        is_time = field.name == _UNNAMED_INDEX and not str(field.type).startswith(("int", "uint"))
        unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        columns.append(Column("timestamp" if is_time else field.name, unit))

    def fetch(signals: Sequence[int], clocks: Sequence[int]) -> dict[int, np.ndarray]:
        check_size((rows, len(signals) + len(clocks)), path.name)
        fetched = {}
        with reading(path.name, _KIND), parquet.ParquetFile(path) as file:
            for position in (*signals, *clocks):
                name = fields[position].name
                twin = [field.name for field in fields[:position]].count(name)
                values = file.read([name], use_threads=False).column(twin).to_numpy()
                fetched[position] = as_signal(
                    values, f"{name!r} in {path.name}", position in clocks
                )
        return fetched

    return Source(path.name, columns, fetch)
