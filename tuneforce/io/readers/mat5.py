"""A check of a MATLAB v5 to v7 file's structure. SciPy trusts it, and crashes if it is broken.

The file is a sequence of elements, each a type, a byte count and its content. An array is an
element that holds its flags, dimensions and name, and then its values or further arrays.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tuneforce.io.limits import MAX_VALUES

_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _LAST_NUMERIC, _OPAQUE = 1, 2, 3, 4, 5, 15, 17
_COMPLEX_FLAG = 1 << 11
_DEEPEST = 100

Element = tuple[int, memoryview]


def check_structure(path: Path) -> None:
    """Raise `ValueError` unless every element fits its container and its dimensions."""
    content = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}.get(bytes(content[_HEADER_BYTES - 2 : _HEADER_BYTES]))
    if 0 in content[:4]:
        return  # version 4, which SciPy reads in plain Python
    if order is None:
        raise ValueError("its header is incomplete")
    for element in _elements(content[_HEADER_BYTES:], order):
        if element[0] == _COMPRESSED:
            (size,) = struct.unpack(f"{order}4xI", zlib.decompressobj().decompress(element[1], 8))
            unpacked = zlib.decompressobj().decompress(element[1], 8 + size)
            element = next(_elements(memoryview(unpacked), order))
        _check_array(element, order, depth=0)


def _elements(content: memoryview, order: str) -> Iterator[Element]:
    position = 0
    while position < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        start, room = position + 8, len(content) - position - 8
        if kind >> 16:  # a small element, whose content shares the tag's eight bytes
            kind, size, start, room = kind & 0xFFFF, kind >> 16, position + 4, 4
        if size > room:
            raise ValueError("it ends within a variable")
        yield kind, content[start : start + size]
        position = start + size + (0 if kind == _COMPRESSED else -(start + size - position) % 8)


def _numbers(element: Element, order: str) -> np.ndarray:
    if element[0] not in _NUMBER_TYPES:
        raise ValueError(f"an element has the unknown type {element[0]}")
    number = np.dtype(order + _NUMBER_TYPES[element[0]])
    return np.frombuffer(element[1], number, len(element[1]) // number.itemsize)


def _check_array(element: Element, order: str, depth: int) -> None:
    if element[0] != _ARRAY or depth > _DEEPEST:
        raise ValueError("a variable is not an array, or is nested too deeply")
    if not element[1]:
        return
    flags_element, *parts = _elements(element[1], order)
    flags, _ = struct.unpack(f"{order}II", flags_element[1])
    kind = flags & 0xFF
    arrays = [part for part in parts if part[0] == _ARRAY]
    numbers = [_numbers(part, order) for part in parts[: len(parts) - len(arrays)]]
    for array in arrays:
        _check_array(array, order, depth + 1)
    if kind == _OPAQUE and len(arrays) == 1:
        return
    shape, _, *values = numbers
    size, halves = math.prod(shape.tolist()), 2 if flags & _COMPLEX_FLAG else 1
    if kind == _CELL:
        fits = len(arrays) == size and not values
    elif kind in (_STRUCT, _OBJECT):
        name_length, names = values[-2:]
        fields = len(names) // max(1, int(name_length[0]))
        fits = len(values) == kind and len(arrays) == size * fields and size <= MAX_VALUES
    elif kind == _SPARSE:
        fits = len(values) == 2 + halves and _indices_fit(shape, values[0], values[1])
    elif kind == _TEXT:
        fits = len(values) == 1 and size <= max(len(values[0]), 1 << 16)
    elif _SPARSE < kind <= _LAST_NUMERIC:
        fits = [len(half) for half in values] == [size] * halves
    else:
        fits = kind == _LAST_NUMERIC + 1 and len(arrays) == 1  # a function handle
    if not fits or shape.min() < 0 or (arrays and _TEXT <= kind <= _LAST_NUMERIC):
        raise ValueError("a variable's content does not match its dimensions")


def _indices_fit(shape: np.ndarray, rows: np.ndarray, starts: np.ndarray) -> bool:
    starts = starts.astype(np.int64)
    if len(shape) != 2 or len(starts) != shape[1] + 1 or starts[0] or starts[-1] > len(rows):
        return False
    used = rows[: starts[-1]]
    return bool(np.all(np.diff(starts) >= 0) and np.all((used >= 0) & (used < shape[0])))
