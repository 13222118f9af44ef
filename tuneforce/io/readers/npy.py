"""NumPy's .npy and .npz files."""

import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import damaged, first_bytes, reading
from tuneforce.io.limits import check_size
from tuneforce.io.records.arrays import Variable, split_fields


def numpy_variables(path: Path) -> list[Variable]:
    """The arrays of a .npy or .npz file. Pickled objects are never loaded."""
    with reading(path.name, "a NumPy file"):
        if not first_bytes(path, 2).startswith(b"PK"):
            with path.open("rb") as file:
                shape, dtype = _numpy_header(file, path.stat().st_size, path.name)
            if dtype.hasobject:
                raise InputError(
                    f"{path.name} holds pickled Python objects, which are never loaded. "
                    "Save it as an array of floats."
                )
            return split_fields("", shape, dtype, lambda: np.load(path, allow_pickle=False))
        variables = []
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                with archive.open(member) as stream:
                    shape, dtype = _numpy_header(stream, member.file_size, path.name)
                name = member.filename.removesuffix(".npy")
                if not dtype.hasobject:
                    variables += split_fields(name, shape, dtype, _member_loader(path, name))
        return variables


def _numpy_header(file: Any, size: int, label: str) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    check_size((*shape, max(1, dtype.itemsize // 8)), label)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size:
        raise damaged(label, "a NumPy file", "it is shorter than its header says")
    return shape, dtype


def _member_loader(path: Path, name: str) -> Callable[[], np.ndarray]:
    def load() -> np.ndarray:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    return load
