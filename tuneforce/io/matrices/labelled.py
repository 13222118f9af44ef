"""A matrix with what its file says about its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from tuneforce.errors import InputError
from tuneforce.io.limits import check_size

# A node's label and a direction: x, y, z, rx, ry, rz, or the solver's number for anything else.
Dof = tuple[int, str]
DIRECTIONS = ("x", "y", "z", "rx", "ry", "rz")


@dataclass(frozen=True)
class Matrix:
    """A dense or sparse matrix. If `open_ended`, the file omits empty rows and states no size."""

    values: Any
    dofs: tuple[Dof, ...] | None = None
    open_ended: bool = False

    def dense(self) -> np.ndarray:
        check_size(self.values.shape, "As a full table, the matrix")
        return self.values.toarray() if sparse.issparse(self.values) else self.values


def direction(component: int) -> str:
    """The direction that solvers number 1 to 6."""
    return DIRECTIONS[component - 1] if 1 <= component <= 6 else str(component)


def from_entries(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int, mirror: bool
) -> sparse.csr_array:
    """A square matrix. With `mirror`, entries whose transposes are absent stand for both."""
    stored = values != 0
    entries = (values[stored], (rows[stored], columns[stored]))
    matrix = sparse.coo_array(entries, shape=(size, size)).tocsr()
    if mirror:
        present = matrix.astype(bool)
        if present.multiply(present.T).nnz == np.count_nonzero(matrix.diagonal()):
            matrix = matrix + matrix.T - sparse.diags_array(matrix.diagonal())
    return sparse.csr_array(matrix)


def from_labelled_entries(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, mirror: bool
) -> Matrix:
    """Like `from_entries`, where each row and column is a pair of node and component."""
    pairs = np.concatenate([rows, columns]).astype(np.int64)
    if len(pairs) == 0 or pairs[:, 1].min() < 0 or pairs[:, 1].max() > 99:
        raise ValueError("its entries are not addressed by node and component")
    keys, places = np.unique(100 * pairs[:, 0] + pairs[:, 1], return_inverse=True)
    dofs = tuple((key // 100, direction(key % 100)) for key in keys.tolist())
    matrix = from_entries(places[: len(rows)], places[len(rows) :], values, len(keys), mirror)
    return Matrix(matrix, dofs, open_ended=True)


def align(matrices: Sequence[Matrix]) -> list[Matrix]:
    """The matrices of one model on the same DOFs, restoring the empty rows that files omit."""
    labelled = [matrix.dofs for matrix in matrices if matrix.dofs]
    if len(set(labelled)) <= 1 and len(labelled) == len(matrices):
        return list(matrices)
    dofs = tuple(sorted(set().union(*labelled), key=_solver_order))
    size = len(dofs) or max(matrix.values.shape[0] for matrix in matrices)
    places = {dof: place for place, dof in enumerate(dofs)}
    aligned = []
    for matrix in matrices:
        if matrix.dofs or (matrix.open_ended and matrix.values.shape[0] < size):
            moved = np.array([places[dof] for dof in matrix.dofs or ()] or range(size))
            entries = sparse.coo_array(matrix.values)
            values = from_entries(moved[entries.row], moved[entries.col], entries.data, size, False)
            matrix = replace(matrix, values=values)
        if dofs and matrix.values.shape[0] != size:
            raise InputError(
                f"One matrix has {matrix.values.shape[0]} rows, but the others name {size} DOFs. "
                "Export all the matrices from the same model."
            )
        aligned.append(replace(matrix, dofs=dofs or None))
    return aligned


def _solver_order(dof: Dof) -> tuple[int, int]:
    node, name = dof
    return node, DIRECTIONS.index(name) + 1 if name in DIRECTIONS else int(name)
