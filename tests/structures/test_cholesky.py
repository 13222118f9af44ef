import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from tuneforce.structures.cholesky import Cholesky
from tuneforce.structures.dissection import dissect


def network(rng, size, dimensions, neighbours, hub):
    """The Laplacian of random points joined to those nearby; sparse ones fall into pieces."""
    tree = KDTree(rng.random((size, dimensions)))
    pairs = tree.query_pairs((neighbours / size) ** (1 / dimensions) / 2, output_type="ndarray")
    if hub:
        pairs = np.vstack([pairs, np.column_stack([np.zeros(size, int), np.arange(size)])])
    links = sparse.csr_array((rng.random(len(pairs)), tuple(pairs.T)), shape=(size, size))
    return sparse.csr_array(csgraph.laplacian(links + links.T))


@settings(max_examples=25)
@given(
    st.integers(0, 2**31),
    st.sampled_from([1, 30, 400, 900]),
    st.integers(1, 3),
    st.sampled_from([0.5, 8, 40, 3000]),
    st.booleans(),
)
def test_solutions_satisfy_the_equations(seed, size, dimensions, neighbours, hub):
    rng = np.random.default_rng(seed)
    matrix = network(rng, size, dimensions, neighbours, hub) + 0.1 * sparse.eye_array(size)
    factor, right = Cholesky(matrix), rng.normal(size=(size, 2))
    assert_allclose(matrix @ factor.solve(right), right, atol=1e-9)
    assert_allclose(matrix @ factor.solve(right[:, 0]), right[:, 0], atol=1e-9)


def test_one_negative_eigenvalue_is_noticed():
    matrix = network(np.random.default_rng(0), 900, 2, 40, hub=False)
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(matrix - 1e-8 * sparse.eye_array(900))


def test_a_plate_is_cut_across_its_short_side():
    def line(size):
        return sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))

    shuffle = np.random.default_rng(0).permutation(2000)
    plate = sparse.kron(line(20), line(100), format="csr")[shuffle][:, shuffle]
    assert len(dissect(plate)[-1].rows) <= 22
