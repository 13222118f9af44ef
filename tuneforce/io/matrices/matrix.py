"""Matrices from files of any format."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.io.access import first_bytes, reading
from tuneforce.io.formats import detect_format
from tuneforce.io.limits import check_matrix_size
from tuneforce.io.matrices import matrix_text
from tuneforce.io.matrices.dmig import read_dmig
from tuneforce.io.matrices.labelled import Matrix, align
from tuneforce.io.matrices.op4 import is_op4, read_op4
from tuneforce.io.readers.containers import CONTAINERS, list_variables
from tuneforce.io.readers.delimited import open_delimited
from tuneforce.io.readers.xlsx import open_xlsx
from tuneforce.io.records.source import ReadOptions
from tuneforce.io.text.encoding import open_text

__all__ = ["Matrix", "align", "read_matrix"]

_NASTRAN_SUFFIXES = (".pch", ".bdf", ".nas", ".dmig", ".blk")


def read_matrix(path: Path, name: str | None = None) -> Matrix:
    """A real, finite matrix. `name` chooses among several in the file, or a workbook's sheet."""
    with reading(path.name, "a matrix"):
        matrix = _read(path, name)
    values, what = matrix.values, f"{name!r} in {path.name}" if name else path.name
    if values.dtype.kind not in "biuf" or values.ndim > 2 or 0 in values.shape:
        found = "complex" if values.dtype.kind == "c" else f"{values.shape} of {values.dtype}"
        raise InputError(f"{what} is {found}, but a matrix of real numbers is needed.")
    if sparse.issparse(values):
        values = sparse.csr_array(values, dtype=float)
    else:
        values = np.array(values, dtype=float, ndmin=2)
    if not np.isfinite(values.data if sparse.issparse(values) else values).all():
        raise InputError(f"{what} holds NaN or infinite entries. Check the model and its export.")
    return replace(matrix, values=values)


def _read(path: Path, name: str | None) -> Matrix:
    kind = detect_format(path)
    if kind in CONTAINERS:
        return _from_container(path, name)
    if kind == "xlsx":
        return matrix_text.read_matrix_table(open_xlsx(path, ReadOptions(group=name)))
    if kind == "op4" or is_op4(first_bytes(path, 200)):
        matrices = read_op4(path)
        return Matrix(matrices[_choose(matrices, name, path)])
    if kind != "text":
        remedy = "Use it in a structure of type `modal`" if kind == "uff" else "Name a matrix file"
        raise InputError(f"{path.name} is a {kind} file, which holds no matrix. {remedy}.")
    with open_text(path) as file:
        head = list(islice(file, 200))
    if path.suffix.lower().startswith(_NASTRAN_SUFFIXES) or any(
        re.match(r"DMIG\b", line, re.IGNORECASE) for line in head
    ):
        readers = read_dmig(path)
        return readers[_choose(readers, name, path)]()
    if name is not None:
        raise InputError(f"{path.name} holds one matrix without a name. Remove `name`.")
    if any(line.lstrip().lower().startswith("%%matrixmarket") for line in head[:5]):
        return matrix_text.read_matrix_market(path)
    if matrix_text.is_entry_list(head, path):
        return matrix_text.read_entry_list(path)
    return matrix_text.read_matrix_table(open_delimited(path, ReadOptions()))


def _from_container(path: Path, name: str | None) -> Matrix:
    variables = {variable.path: variable for variable in list_variables(path)}
    if {"format", "shape", "data"} <= set(variables):  # as scipy.sparse.save_npz writes
        rows, columns = variables["shape"].load()
        check_matrix_size(int(rows), int(columns), path.name)
        values = sparse.load_npz(path)
        if hasattr(values, "check_format"):
            values.check_format(full_check=True)
        return Matrix(values)
    return Matrix(variables[_choose(variables, name, path)].load())


def _choose(names: Collection[str], wanted: str | None, path: Path) -> str:
    if wanted is None and len(names) == 1:
        return next(iter(names))
    if wanted in names:
        return str(wanted)
    spelled = (wanted or "").replace(".", "/").strip("/").lower()
    matches = [name for name in names if spelled and f"/{name.lower()}".endswith(f"/{spelled}")]
    if len(matches) == 1:
        return matches[0]
    if not any(names):
        raise InputError(f"{path.name} holds no named matrix. Remove `name`, or check the file.")
    listing = ", ".join(islice(names, 30))
    problem = "holds several matrices" if wanted is None else f"has no single matrix {wanted!r}"
    raise InputError(
        f"{path.name} {problem}. Choose one of {listing}, as in "
        f"{{file: {path.name}, name: {next(iter(names))}}}."
    )
