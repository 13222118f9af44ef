"""Sizes beyond which a file is refused before memory is spent on it."""

import math
from collections.abc import Iterable

from tuneforce.errors import InputError

MAX_VALUES = 500_000_000  # in one array, or in all the channels read from one file
MAX_COLUMNS = 20_000
MAX_DOFS = 10_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_TEXT_BYTES = 2_000_000_000  # of a text that is held in memory whole
MAX_NESTING = 16
MAX_READING = 1e30  # instruments write 9.9e37 for an overload


def check_size(shape: Iterable[int], what: str) -> None:
    """Refuse an array of this shape if it is beyond the limit."""
    sizes = [int(size) for size in shape]
    if min(sizes, default=0) < 0 or math.prod(sizes) > MAX_VALUES:
        claimed = " × ".join(f"{size:,}" for size in sizes)
        raise InputError(
            f"{what} claims {claimed} values, and the limit is {MAX_VALUES:,}. "
            "Export a smaller part, or the whole again if the file is damaged."
        )


def check_matrix_size(rows: int, columns: int, what: str) -> None:
    """Refuse a sparse matrix with no rows, or with more than any model has."""
    if min(rows, columns) < 1 or max(rows, columns) > MAX_DOFS:
        raise InputError(
            f"{what} claims a size of {rows:,} × {columns:,}, but a matrix has 1 to "
            f"{MAX_DOFS:,} rows and columns. Reduce the model, or export it again if the "
            "file is damaged."
        )
