"""Nested dissection: an order of elimination that keeps a Cholesky factor sparse."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy import sparse

# Below this size, dense algebra beats the bookkeeping.
_LEAF_SIZE = 160


class Separator(NamedTuple):
    """Rows that are eliminated together, after the `children` subtrees that they separate."""

    rows: Int[np.ndarray, " row"]
    children: int


def dissect(matrix: sparse.csr_array) -> list[Separator]:
    """The separators of a symmetric matrix's graph, each after those below it."""
    graph = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    rows, degrees = np.arange(graph.shape[0]), np.diff(graph.indptr)
    # The master node of a rigid link brings everything close together, and hides the good cuts.
    hubs = degrees > max(10 * np.median(degrees), _LEAF_SIZE)
    if hubs.any():
        return [*_dissect(graph[~hubs][:, ~hubs], rows[~hubs]), Separator(rows[hubs], 1)]
    return list(_dissect(graph, rows))


def _dissect(graph: sparse.csr_array, rows: Int[np.ndarray, " row"]) -> Iterator[Separator]:
    if len(rows) <= _LEAF_SIZE:
        yield Separator(rows, 0)
        return
    cuts = [(side & (graph @ ~side > 0), side) for half in _halves(graph) for side in (half, ~half)]
    border, side = min(cuts, key=lambda cut: cut[0].sum())
    pieces = [piece for piece in (side & ~border, ~side) if piece.any()]
    for piece in pieces:
        yield from _dissect(graph[piece][:, piece], rows[piece])
    yield Separator(rows[border], len(pieces))


def _halves(graph: sparse.csr_array) -> Iterator[Bool[np.ndarray, " row"]]:
    """Candidate bisections: between loose pieces, or midway between far-apart vertices."""
    from scipy.sparse import csgraph

    size = graph.shape[0]
    # The graph is symmetric, and the directed routines do not copy it.
    count, pieces = csgraph.connected_components(graph, connection="strong")
    if count > 1:
        totals = np.cumsum(np.bincount(pieces))[:-1]
        yield pieces <= np.argmin(abs(totals - size / 2))
        return
    degrees = np.diff(graph.indptr)
    nearest, distances = _distances(graph, 0), []
    for _ in range(4):
        # Among equally distant vertices, corners have the fewest neighbours.
        distances.append(_distances(graph, int(np.argmax(nearest + 1 / (degrees + 1)))))
        nearest = np.min(distances, axis=0)
    # Distances on a mesh tie over whole regions; diffusion turns them into smooth coordinates.
    smooth = np.column_stack(distances).astype(float)
    for _ in range(round(size ** (1 / 3) / 4)):
        smooth = graph @ smooth / degrees[:, None]
    for score in (distances[0], *(first - second for first, second in combinations(smooth.T, 2))):
        half = np.zeros(size, dtype=bool)
        half[np.argpartition(score, size // 2)[: size // 2]] = True
        yield half


def _distances(graph: sparse.csr_array, start: int) -> Int[np.ndarray, " row"]:
    """Depths in the breadth-first tree, by pointer doubling."""
    from scipy.sparse import csgraph

    _, parents = csgraph.breadth_first_order(graph, start)
    depths = (parents >= 0).astype(int)
    parents[start] = start
    while (parents != start).any():
        depths, parents = depths + depths[parents], parents[parents]
    return depths
