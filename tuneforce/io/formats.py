"""Which format a file has, and which reader opens it as a record."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import first_bytes
from tuneforce.io.records.source import ReadOptions, Source, plain_name
from tuneforce.io.text.encoding import detect_encoding

_SIGNATURES = {
    b"\x93NUMPY": "numpy",
    b"MATLAB ": "matlab",
    b"\x89HDF": "hdf5",
    b"PAR1": "parquet",
    b"TDSm": "tdms",
}
_SUFFIXES = {
    **{".npy": "numpy", ".npz": "numpy", ".mat": "matlab", ".h5": "hdf5", ".hdf5": "hdf5"},
    **{".parquet": "parquet", ".tdms": "tdms", ".bin": "catman", ".op4": "op4"},
    **{".xlsx": "xlsx", ".xlsm": "xlsx", ".uff": "uff", ".unv": "uff", ".lvm": "lvm"},
}
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# Modules are named here and imported on use, so that a CSV file does not wait for the others.
_RECORD_READERS = {
    "text": ("delimited", "open_delimited"),
    "xlsx": ("xlsx", "open_xlsx"),
    "parquet": ("parquet", "open_parquet"),
    "numpy": ("containers", "open_container"),
    "matlab": ("containers", "open_container"),
    "hdf5": ("containers", "open_container"),
    "uff": ("uff", "open_uff"),
    "tdms": ("tdms", "open_tdms"),
    "lvm": ("lvm", "open_lvm"),
    "catman": ("catman", "open_catman"),
}


def detect_format(path: Path) -> str:
    """The format by the file's first bytes, or else by its extension, or else `text`."""
    start, by_suffix = first_bytes(path, 1024), _SUFFIXES.get(path.suffix.lower())
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if start.startswith(b"PK\x03\x04"):
        if b".npy" in start[:300]:
            return "numpy"
        return by_suffix or ("xlsx" if b"xl/" in start or b"[Content_Types]" in start else "text")
    if start.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path.name} is an old or password-protected Office file. Save it as a plain "
            ".xlsx or as CSV."
        )
    text = start.decode(detect_encoding(start), errors="replace").lstrip()
    if text.startswith("LabVIEW Measurement"):
        return "lvm"
    words = text.split(maxsplit=2)
    if words[:1] == ["-1"] and words[1:2] in (["15"], ["55"], ["58"], ["58b"], ["151"], ["164"]):
        return "uff"
    return by_suffix or "text"


def open_record(path: Path, options: ReadOptions) -> Source:
    """Open a record file of any format, limited to `options.group` if that is given."""
    kind = detect_format(path)
    if kind not in _RECORD_READERS:
        raise InputError(f"{path.name} holds matrices, not a record over time.")
    module, function = _RECORD_READERS[kind]
    reader = importlib.import_module(f"tuneforce.io.readers.{module}")
    source = getattr(reader, function)(path, options)
    return source if options.group is None or kind == "xlsx" else _within(source, options.group)


def _within(source: Source, group: str) -> Source:
    """The columns of one group, numbered from 1, then the time columns around it."""
    wanted = plain_name(group.strip("/").replace(".", "/")) + "/"
    inside = [
        position
        for position, column in enumerate(source.columns)
        if (plain_name(column.group.replace(".", "/")) + "/").startswith(wanted)
    ]
    if not inside:
        groups = [repr(name) for name in dict.fromkeys(c.group for c in source.columns) if name]
        known = f"Its groups are {', '.join(groups[:20])}." if groups else "Remove `group`."
        raise InputError(f"{source.label} has no group {group!r}. {known}")
    outer = source.find_clock(source.columns[inside[0]].group, taken=())
    kept = inside + ([] if outer is None or outer in inside else [outer])
    columns = [
        replace(column, clock=kept.index(column.clock) if column.clock in kept else None)
        for column in (source.columns[position] for position in kept)
    ]

    def fetch(signals: Sequence[int], clocks: Sequence[int]) -> dict[int, np.ndarray]:
        fetched = source.fetch([kept[n] for n in signals], [kept[n] for n in clocks])
        return {kept.index(position): values for position, values in fetched.items()}

    return replace(source, columns=columns, fetch=fetch)
