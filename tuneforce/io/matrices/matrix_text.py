"""Matrices as text: Matrix Market, solvers' lists of entries, and plain tables."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.io.access import damaged
from tuneforce.io.limits import check_matrix_size, check_size
from tuneforce.io.matrices.labelled import Matrix, from_entries, from_labelled_entries
from tuneforce.io.records.source import Source
from tuneforce.io.text import cells
from tuneforce.io.text.encoding import open_text

_LINES_PER_BLOCK = 100_000
_COMMENTS = ("%", "#", "*", "```")
_FORTRAN = str.maketrans("dD,;", "ee  ")
_MARKET = "a Matrix Market file"


def read_matrix_market(path: Path) -> Matrix:
    """A real matrix in coordinate or array form.

    SciPy's reader stops at a Fortran `D` or a decimal comma without a word, so it is not used.
    """
    with open_text(path) as file:
        lines = enumerate(file, start=1)
        banner = next(line for _, line in lines if line.lstrip().startswith("%%")).lower().split()
        if len(banner) < 5 or banner[2] not in ("coordinate", "array"):
            raise damaged(path.name, _MARKET, "its first line is incomplete")
        _, _, form, field, symmetry = banner[:5]
        if field not in ("real", "double", "integer") or symmetry not in ("general", "symmetric"):
            raise InputError(
                f"{path.name} is a {field} {symmetry} matrix. Export it as real, and as general "
                "or symmetric."
            )
        sizes = next((line for _, line in lines if _has_content(line)), "").split()
        if len(sizes) != (3 if form == "coordinate" else 2) or not all(map(str.isdecimal, sizes)):
            raise damaged(path.name, _MARKET, "its line of sizes is missing")
        rows, columns, *count = map(int, sizes)
        check_matrix_size(rows, columns, path.name)
        check_size(count or (rows, columns), path.name)
        numbers = _read_rows(lines, 3 if count else 1, path.name)
    symmetric = symmetry == "symmetric"
    expected = count[0] if count else rows * (rows + 1) // 2 if symmetric else rows * columns
    if len(numbers) != expected or (symmetric and rows != columns):
        cause = f"it has {len(numbers):,} entries where its header promises {expected:,}"
        raise damaged(path.name, _MARKET, cause)
    if count:
        row, column = _indices(numbers[:, :2], (rows, columns), path.name).T - 1
        matrix = from_entries(row, column, numbers[:, 2], max(rows, columns), mirror=symmetric)
        return Matrix(matrix if rows == columns else sparse.csr_array(matrix[:rows, :columns]))
    if not symmetric:
        return Matrix(numbers.reshape(columns, rows).T)
    dense = np.zeros((rows, rows))
    dense[np.triu_indices(rows)] = numbers[:, 0]
    return Matrix(dense + np.triu(dense, 1).T)


def is_entry_list(head: list[str], path: Path) -> bool:
    """Whether the lines are `row column value` or `node dof node dof value`, not a table."""
    rows = [_words(line) for line in head if _has_content(line)]
    width = len(rows[0]) if rows else 0
    # The last line may be cut short.
    labels = [word for row in rows[:-1] or rows for word in row[: width - 1]]
    if width not in (3, 5) or not all(word.lstrip("-").isdecimal() for word in labels):
        return False
    # Three rows of three whole numbers can be either, and then the extension decides.
    could_be_table = len(rows) == width or "0" in labels
    return path.suffix.lower() in (".mtx", ".sti", ".mas") or not could_be_table


def read_entry_list(path: Path) -> Matrix:
    """Entries as Abaqus and CalculiX write them. One triangle stands for both."""
    with open_text(path) as file:
        lines = enumerate(file, start=1)
        first = next(item for item in lines if _has_content(item[1]))
        width = len(_words(first[1]))
        numbers = _read_rows(chain([first], lines), width, path.name)
    if width == 5:
        labels = numbers[:, :4]
        if np.any(labels != np.rint(labels)) or np.abs(labels).max() > 1e12:
            raise damaged(path.name, "a list of matrix entries", "its nodes are not whole numbers")
        return from_labelled_entries(labels[:, :2], labels[:, 2:], numbers[:, 4], mirror=True)
    size = int(numbers[:, :2].max())
    check_matrix_size(size, size, path.name)
    row, column = _indices(numbers[:, :2], (size, size), path.name).T - 1
    # These files state no size, but a whole one ends with the last diagonal entry it needs.
    if width != 3 or not np.any((row == size - 1) & (column == size - 1)):
        raise damaged(path.name, "a list of matrix entries", f"entry ({size}, {size}) is missing")
    return Matrix(from_entries(row, column, numbers[:, 2], size, mirror=True), open_ended=True)


def read_matrix_table(source: Source) -> Matrix:
    """A full table, with or without a header row and a column of row labels."""
    try:
        fetched = source.fetch(range(len(source.columns)), ())
    except InputError:
        if len(source.columns) < 2 or not any(column.heading for column in source.columns):
            raise
        fetched = source.fetch(range(1, len(source.columns)), ())
        # The first column was labels only if a square matrix remains without it.
        if len(fetched[1]) != len(fetched):
            raise
    filled = [values for values in fetched.values() if not np.isnan(values).all()]
    table = _without_numbering(np.column_stack(filled or [np.empty(0)]))
    if not table.size or np.isnan(table).any():
        row, column = np.argwhere(np.isnan(table))[0] + 1 if table.size else (1, 1)
        raise InputError(
            f"{source.label} has no number in row {row}, column {column} of its matrix. Fill every "
            "cell, with 0 where there is no entry."
        )
    return Matrix(table)


def _without_numbering(table: np.ndarray) -> np.ndarray:
    """A square matrix without the numbers that data frames put above and beside it."""

    def counts(values: np.ndarray) -> bool:
        return len(values) > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))

    rows, columns = table.shape
    if rows == columns > 0 and np.isnan(table[0, 0]) and counts(table[0, 1:]):
        return table[1:, 1:]
    if rows == columns + 1 and counts(table[0]):
        return table[1:]
    return table[:, 1:] if columns == rows + 1 and counts(table[:, 0]) else table


def _words(line: str) -> list[str]:
    """A line's numbers. Commas separate them, unless something else does that alone."""
    line = line.strip(" \t\n,;\xa0")
    has_decimal_commas = re.search(r"\d[\s;]", line) and not re.search(r"\.|,\s", line)
    return re.split(r"[\s;]+" if has_decimal_commas else r"[\s,;]+", line)


def _has_content(line: str) -> bool:
    return bool(line.strip(" \t\n,;\x1a\xa0")) and not line.lstrip().startswith(_COMMENTS)


def _read_rows(lines: Iterator[tuple[int, str]], width: int, label: str) -> np.ndarray:
    """The remaining lines, each of `width` numbers."""
    blocks, count = [np.empty((0, width))], 0
    while block := list(islice(lines, _LINES_PER_BLOCK)):
        try:
            numbers = np.loadtxt(
                "".join(n for _, n in block).translate(_FORTRAN).split("\n"), ndmin=2
            )
            is_plain = numbers.shape[1] == width and np.isfinite(numbers).all()
        except ValueError:
            is_plain = False
        if not is_plain:
            rows = [_read_row(line, n, width, label) for n, line in block if _has_content(line)]
            numbers = np.reshape(rows, (-1, width))
        blocks.append(numbers)
        check_size((count := count + len(numbers),), label)
        ending = block[-2:]
    if count > 1 and len(ending) == 2:
        _check_ending(ending[0][1], *ending[1], label)
    return np.concatenate(blocks)


def _read_row(line: str, number: int, width: int, label: str) -> np.ndarray:
    words = _words(line) if width > 1 else [line.strip()]
    decimal = "," if any("," in word for word in words) else "."
    row = cells.parse_numbers(words, decimal, lambda _: f"{label}, line {number}")
    if len(row) != width or not np.isfinite(row).all():
        cause = f"line {number} should hold {width} finite numbers, but is {line.strip()[:60]!r}"
        raise damaged(label, "a list of matrix entries", cause)
    return row


def _check_ending(before: str, number: int, last: str, label: str) -> None:
    """Solvers write every value alike, so a shorter last one without a line end was cut."""
    fixed = re.compile(r"[.,]\d{6,}[eEdD][+-]\d\d\s*$")
    is_open = not last.endswith("\n") and _has_content(last)
    if is_open and fixed.search(before) and not re.search(r"[eEdD][+-]\d\d\s*$", last):
        raise damaged(label, "a list of matrix entries", f"it ends within line {number}")


def _indices(pairs: np.ndarray, shape: tuple[int, int], label: str) -> np.ndarray:
    wrong = np.any((pairs < 1) | (pairs > shape) | (pairs != np.rint(pairs)), axis=1)
    if wrong.any():
        row, column = pairs[wrong.argmax()]
        raise InputError(
            f"{label} has an entry at ({row:g}, {column:g}), outside its {shape[0]} × {shape[1]} "
            "matrix. Rows and columns count from 1."
        )
    return pairs.astype(np.int64)
