"""HDF5 files, including MATLAB's v7.3, which is HDF5 with reversed axes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import reading, require
from tuneforce.io.limits import MAX_NESTING, check_matrix_size, check_size
from tuneforce.io.records.arrays import Variable, split_fields

_UNIT_ATTRIBUTES = ("unit", "units", "Unit", "Units", "unit_string")
_KIND = "an HDF5 file"


def hdf5_variables(path: Path, matlab: bool = False) -> list[Variable]:
    """The numeric datasets and attributes. Links that lead out of the file are not followed."""
    h5py = require("h5py", f"Reading {path.name}")
    seen = set()

    def walk(item: Any, name: str, depth: int) -> Iterator[Variable]:
        if item.id in seen or depth > MAX_NESTING:
            return
        if not matlab:
            yield from _numeric_attributes(item, name)
        if isinstance(item, h5py.Dataset):
            yield from _dataset(path, item, name, matlab)
        elif isinstance(item, h5py.Group) and "MATLAB_sparse" in item.attrs:
            yield _sparse(path, item, name)
        elif isinstance(item, h5py.Group):
            if "pandas_type" in item.attrs:
                raise InputError(
                    f"{path.name} is in pandas' own HDF5 layout, which may hold pickles and is "
                    "not read. Save the table with `to_parquet` or `to_csv`."
                )
            seen.add(item.id)
            for key in item:
                if not key.startswith("#") and isinstance(
                    item.get(key, getlink=True), h5py.HardLink
                ):
                    yield from walk(item[key], f"{name}/{key}".lstrip("/"), depth + 1)

    with reading(path.name, _KIND), h5py.File(path, "r") as file:
        return list(walk(file, "", 0))


def _numeric_attributes(item: Any, name: str) -> Iterator[Variable]:
    """Scalars such as a sample rate."""
    for key in item.attrs:
        attribute = item.attrs.get_id(key)
        if attribute.shape in ((), (1,)) and attribute.dtype.kind in "iuf":
            yield Variable.of(f"{name}/{key}".lstrip("/"), np.asarray(item.attrs[key]))


def _dataset(path: Path, dataset: Any, name: str, matlab: bool) -> list[Variable]:
    is_text = _text(dataset.attrs.get("MATLAB_class", "")) in ("char", "string", "table")
    is_object = "MATLAB_object_decode" in dataset.attrs or "MATLAB_empty" in dataset.attrs
    is_elsewhere = dataset.external or dataset.is_virtual
    if is_text or is_object or is_elsewhere or dataset.shape is None or dataset.dtype.kind == "O":
        return []
    address = dataset.name

    def load() -> np.ndarray:
        values = _read(path, address)
        return values.T if matlab else values

    shape = dataset.shape[::-1] if matlab else dataset.shape
    if dataset.dtype.names and not matlab:
        return split_fields(name, shape, dataset.dtype, load)
    units = [_text(dataset.attrs[key]) for key in _UNIT_ATTRIBUTES if key in dataset.attrs]
    return [Variable(name, shape, load, units[0] if units else "")]


def _sparse(path: Path, group: Any, name: str) -> Variable:
    shape = (int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1)
    address, is_empty = group.name, "data" not in group

    def load() -> Any:
        from scipy.sparse import csc_array

        check_matrix_size(*shape, f"{name!r} in {path.name}")
        if is_empty:
            return csc_array(shape)
        data, rows, starts = (_read(path, f"{address}/{part}") for part in ("data", "ir", "jc"))
        matrix = csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
        matrix.check_format(full_check=True)
        return matrix

    return Variable(name, shape, load)


def _read(path: Path, address: str) -> np.ndarray:
    with require("h5py", f"Reading {path.name}").File(path, "r") as file:
        dataset = file[address]
        check_size(
            (*dataset.shape, max(1, dataset.dtype.itemsize // 8)), f"{address} in {path.name}"
        )
        values = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    return values


def _text(value: Any) -> str:
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
