"""The lowest solutions of K x = λ M x, where either matrix may be singular.

Both solvers work on M x = μ (K + σ M) x with a positive shift σ: rigid modes are then ordinary
ones, and motions without mass fall to μ = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from jaxtyping import Float
from scipy import sparse
from threadpoolctl import threadpool_limits

from tuneforce.errors import ComputationError, InputError
from tuneforce.structures.cholesky import Cholesky

Vectors = Float[np.ndarray, "free vector"]

INDEFINITE_STIFFNESS = (
    "The stiffness matrix is indefinite, or some motion has neither stiffness nor mass, like "
    "the twist of a free beam with lumped mass. Check the signs of its entries, and hold or "
    "remove what is loose."
)


@dataclass(frozen=True)
class ShiftedStiffness:
    """A factorisation of K + shift M."""

    shift: float
    solve: Callable[[Vectors], Vectors]


def factorise(stiffness: sparse.csr_array, mass: sparse.csr_array) -> ShiftedStiffness:
    """Shift as little as the rounding of the rigid modes allows, for fast convergence."""
    for share in (1e-10, 1e-7, 1e-4):
        shift = share * _typical_eigenvalue(stiffness, mass)
        if (solve := _definite_solver(stiffness + shift * mass)) is not None:
            return ShiftedStiffness(shift, solve)
    raise InputError(INDEFINITE_STIFFNESS, ("structure", "stiffness"))


def all_modes(stiffness: sparse.csr_array, mass: sparse.csr_array) -> Vectors:
    """Every mode that has mass, by dense algebra on the DOFs that have any."""
    heavy = mass.diagonal() > 0
    basis = np.zeros((len(heavy), heavy.sum()))
    basis[heavy] = np.eye(heavy.sum())
    if not heavy.all():
        # DOFs without mass follow the others statically, which is exact.
        if (solve := _definite_solver(stiffness[~heavy][:, ~heavy])) is None:
            raise InputError(INDEFINITE_STIFFNESS, ("structure", "stiffness"))
        basis[~heavy] = -solve(stiffness[~heavy][:, heavy].toarray())
    dense_mass = mass[heavy][:, heavy].toarray()
    root = np.sqrt(np.diag(dense_mass))
    if np.linalg.eigvalsh(dense_mass / root / root[:, None])[0] < -1e-4:
        raise InputError(
            "The mass matrix is indefinite: some motion has negative kinetic energy. "
            "Check its entries off the diagonal.",
            ("structure", "mass"),
        )
    # A shift in the middle of the spectrum resolves both of its ends.
    shift = 1e-3 * _typical_eigenvalue(stiffness, mass)
    try:
        inverses, vectors = scipy.linalg.eigh(
            dense_mass, stiffness[heavy] @ basis + shift * dense_mass
        )
    except np.linalg.LinAlgError:
        raise InputError(INDEFINITE_STIFFNESS, ("structure", "stiffness")) from None
    return basis @ vectors[:, inverses > 1e-13 * inverses[-1]][:, ::-1]


def lowest_modes(
    stiffness: sparse.csr_array, mass: sparse.csr_array, shifted: ShiftedStiffness, count: int
) -> Vectors:
    """The lowest `count` modes by shift-invert Lanczos."""
    from scipy.sparse import linalg

    inverse = linalg.LinearOperator(mass.shape, shifted.solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(mass.shape[0])
    # ARPACK's test of convergence is absolute for small numbers, so it gets numbers near one.
    unit = _typical_eigenvalue(stiffness, mass)
    try:
        # The solves are bound by memory, and NumPy's and SciPy's threads would wait on each other.
        with threadpool_limits(1, "blas"):
            _, vectors = linalg.eigsh(
                stiffness, count, unit * mass, sigma=-shifted.shift / unit, OPinv=inverse, v0=start
            )
    except linalg.ArpackError as error:
        raise ComputationError(
            f"The sparse eigensolver did not find {count} modes ({error}). Check that the mass "
            "matrix is positive semidefinite, or ask for fewer `modes`."
        ) from None
    return vectors


def _typical_eigenvalue(stiffness: sparse.csr_array, mass: sparse.csr_array) -> float:
    """The median keeps penalty springs and token masses from setting the scale."""
    springs, masses = stiffness.diagonal(), mass.diagonal()
    both = (springs > 0) & (masses > 0)
    return float(np.median(springs[both] / masses[both])) if both.any() else 1.0


def _definite_solver(matrix: sparse.csr_array) -> Callable[[Vectors], Vectors] | None:
    """A solver for a positive definite matrix, or None for any other."""
    try:
        return Cholesky(matrix).solve
    except np.linalg.LinAlgError:
        return None
