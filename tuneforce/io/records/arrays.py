"""Named arrays as a record: from memory, and from the formats that are containers of arrays."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.access import reading
from tuneforce.io.limits import MAX_COLUMNS, check_size
from tuneforce.io.records.source import Column, Source, plain_name
from tuneforce.io.text import cells

_RATE_NAMES = {
    *("fs", "samplerate", "sampleratehz", "samplingrate", "samplingfrequency", "samplefrequency")
}
_STEP_NAMES = {"dt", "deltat"}


@dataclass(frozen=True)
class Variable:
    """An array in a container, loaded on demand. Its `path` has `/` between levels."""

    path: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    unit: str = ""

    @classmethod
    def of(cls, path: str, value: Any) -> "Variable":
        return cls(path, tuple(value.shape), lambda: value)


def split_fields(
    path: str, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray]
) -> list[Variable]:
    """An array as one variable, or as one for each field if it is structured."""
    if not dtype.names:
        return [Variable(path, shape, load)]
    whole = cache(load)

    def field(name: str) -> Variable:
        size = shape + dtype[name].shape
        return Variable(f"{path}/{name}".lstrip("/"), size, lambda: whole()[name])

    return [field(name) for name in dtype.names]


def open_arrays(arrays: Mapping[str, np.ndarray] | np.ndarray, label: str) -> Source:
    """Arrays in memory, by name or as one (time, column) table."""
    named = arrays if isinstance(arrays, Mapping) else {"": arrays}
    return open_variables([Variable.of(name, array) for name, array in named.items()], label)


def open_variables(variables: Sequence[Variable], label: str) -> Source:
    """Each vector as a column, and each table as columns `name/1`, `name/2` and so on."""
    columns: list[Column] = []
    origins: list[tuple[Variable, int | None]] = []
    for variable in variables:
        group, _, name = variable.path.rpartition("/")
        if " / " in variable.path or group.count("[") + group.count("(") > 0:
            group, name = "", variable.path
        sizes = [size for size in variable.shape if size != 1]
        if len(sizes) == 1 and sizes[0]:
            columns.append(Column(name, variable.unit, group))
            origins.append((variable, None))
        elif len(sizes) == 2 and min(sizes) <= MAX_COLUMNS:
            for index in range(min(sizes)):
                columns.append(Column(str(index + 1), variable.unit, variable.path))
                origins.append((variable, index))
    if not columns:
        raise InputError(f"{label} holds no vector or table of numbers, so it is not a record.")
    steps = _stated_steps(variables, label)
    columns = [
        replace(column, step_s=_nearest(steps, variable.path))
        for column, (variable, _) in zip(columns, origins, strict=True)
    ]

    def fetch(signals: Sequence[int], clocks: Sequence[int]) -> dict[int, np.ndarray]:
        fetched = {}
        loaded: dict[str, np.ndarray] = {}
        for position in (*signals, *clocks):
            variable, index = origins[position]
            what = f"{columns[position].path!r} in {label}"
            check_size(variable.shape, what)
            if variable.path not in loaded:
                with reading(label, "a file of arrays"):
                    value = variable.load()
                    if hasattr(value, "toarray"):
                        value = value.toarray()
                    loaded = {variable.path: np.squeeze(value)}
            array = loaded[variable.path]
            if index is not None:
                array = array[:, index] if array.shape[0] >= array.shape[1] else array[index]
            fetched[position] = as_signal(array, what, position in clocks)
        return fetched

    return Source(label, columns, fetch)


def as_signal(array: np.ndarray, what: str, is_clock: bool) -> np.ndarray:
    """A new vector of floats, or of times for a clock."""

    def place(row: int) -> str:
        return f"{what}, row {row + 1}"

    if is_clock and array.dtype.kind in "mM":
        return array.copy()
    if array.dtype.kind in "OUS":
        texts = ["" if cell is None else _as_text(cell) for cell in array.tolist()]
        if is_clock and any(":" in text for text in texts[:20]):
            return cells.parse_times(texts, place)
        array = cells.parse_numbers(texts, cells.decimal_mark(texts[:2000]), place)
    if array.dtype.kind not in "biuf":
        kind = "complex, as a spectrum is" if array.dtype.kind == "c" else "not made of numbers"
        raise InputError(f"{what} is {kind}. Choose a real signal over time.")
    if np.isinf(array).any():
        raise InputError(
            f"{place(int(np.isinf(array).argmax()))}: the value is infinite. Correct it, or "
            "write NaN if the sample is missing."
        )
    return array.astype(float)


def _as_text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _stated_steps(variables: Sequence[Variable], label: str) -> dict[str, float]:
    """The time step of each group that has a scalar such as `fs` or `dt`."""
    steps = {}
    for variable in variables:
        group, _, name = variable.path.rpartition("/")
        name = plain_name(name)
        if math.prod(variable.shape) == 1 and name in _RATE_NAMES | _STEP_NAMES:
            with reading(label, "a file of arrays"):
                value = np.asarray(variable.load()).reshape(())
            if value.dtype.kind in "iuf" and 1e-12 < value < 1e12:
                steps[group] = 1 / float(value) if name in _RATE_NAMES else float(value)
    return steps


def _nearest(steps: Mapping[str, float], path: str) -> float | None:
    """The step of the array itself, which HDF5 may give as an attribute, or of a group above."""
    while path and path not in steps:
        path = path.rpartition("/")[0]
    return steps.get(path)
