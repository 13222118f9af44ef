"""A multifrontal sparse Cholesky factorisation, with LAPACK doing the arithmetic.

SciPy offers only a sparse LU, which on solid models needs several times the memory and time, and
does not say whether the matrix is positive definite.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.linalg import blas, lapack

from tuneforce.errors import InputError
from tuneforce.structures.dissection import Separator, dissect

MAX_FACTOR_BYTES = 16e9


class _Front(NamedTuple):
    """Columns `own` of the factor: a triangle, and below it a block in the rows `border`."""

    own: slice
    border: Int[np.ndarray, " border"]
    triangle: Float[np.ndarray, "own own"]
    below: Float[np.ndarray, "border own"]


class Cholesky:
    """Raises `numpy.linalg.LinAlgError` unless the matrix is positive definite beyond rounding."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        separators = dissect(matrix)
        self._order = np.concatenate([separator.rows for separator in separators])
        upper = sparse.triu(matrix[self._order][:, self._order], format="csr")
        plan = list(_plan(upper, separators))
        needed = 8 * sum(
            (own.stop - own.start) * (own.stop - own.start + len(b)) for own, b in plan
        )
        if needed > MAX_FACTOR_BYTES:
            raise InputError(
                f"Factorising this model would take {needed / 1e9:.0f} GB; the limit is "
                f"{MAX_FACTOR_BYTES / 1e9:.0f} GB. Export its modes, and use `type: modal`.",
                ("structure",),
            )
        self._fronts: list[_Front] = []
        updates: list[tuple[np.ndarray, np.ndarray]] = []
        for (own, border), separator in zip(plan, separators, strict=True):
            rows = np.concatenate([np.arange(own.start, own.stop), border])
            entries = upper[own].tocoo()
            dense = np.zeros((len(rows), len(rows)), order="F")
            dense[np.searchsorted(rows, entries.col), entries.row] = entries.data
            diagonal = dense.diagonal()[: len(separator.rows)].copy()
            for _ in range(separator.children):
                _extend_add(dense, rows, *updates.pop())
            if len(diagonal):
                triangle, below, dense = _eliminate(dense, diagonal)
                self._fronts.append(_Front(own, border, triangle, below))
            updates.append((border, dense))

    def solve(self, right: Float[np.ndarray, "row *column"]) -> Float[np.ndarray, "row *column"]:
        work = right[self._order].reshape(len(right), -1).astype(float)
        for own, border, triangle, below in self._fronts:
            work[own] = lapack.dtrtrs(triangle, work[own], lower=True)[0]
            work[border] -= below @ work[own]
        for own, border, triangle, below in reversed(self._fronts):
            rest = work[own] - below.T @ work[border]
            work[own] = lapack.dtrtrs(triangle, rest, lower=True, trans=True)[0]
        solution = np.empty_like(work)
        solution[self._order] = work
        return solution.reshape(right.shape)


def _plan(
    upper: sparse.csr_array, separators: list[Separator]
) -> Iterator[tuple[slice, Int[np.ndarray, " border"]]]:
    """Each separator's own rows, and the later rows that its elimination fills."""
    borders: list[np.ndarray] = []
    stop = 0
    for rows, children in separators:
        start, stop = stop, stop + len(rows)
        neighbours = upper.indices[upper.indptr[start] : upper.indptr[stop]]
        touched = np.concatenate([neighbours, *(borders.pop() for _ in range(children))])
        borders.append(np.unique(touched[touched >= stop]))
        yield slice(start, stop), borders[-1]


def _extend_add(
    dense: np.ndarray, rows: np.ndarray, border: np.ndarray, update: np.ndarray
) -> None:
    """Add a child's lower triangle, a run of neighbouring columns at a time."""
    places = np.searchsorted(rows, border)
    edges = np.flatnonzero(np.diff(places, prepend=-2, append=-2) != 1)
    for first, last in pairwise(edges):
        columns = slice(places[first], places[first] + last - first)
        dense[places[first:], columns] += update[first:, first:last]


def _eliminate(
    dense: np.ndarray, diagonal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The factor's columns for the leading rows, and the Schur complement of the others."""
    count = len(diagonal)
    triangle, failed = lapack.dpotrf(dense[:count, :count], lower=True)
    if failed or (triangle.diagonal() ** 2 <= 1e-14 * diagonal).any():
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    below, rest = dense[count:, :count], dense[count:, count:]
    if len(rest):
        below = blas.dtrsm(1.0, triangle, below, side=1, lower=True, trans_a=True)
        rest = blas.dsyrk(-1.0, below, beta=1.0, c=rest, lower=True)
    return triangle, below, rest
