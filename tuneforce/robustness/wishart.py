"""Random mass and stiffness matrices that stay symmetric and positive.

A Wishart matrix projected on a basis is Wishart with the same degrees of freedom, so a draw costs
no more for a million DOFs than for the few modes that are kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from jaxtyping import Float
from scipy import sparse, special

from tuneforce.errors import InputError

Keep = Literal["mean", "inverse"]

# A larger matrix is drawn in modal space alone, as a singular one is.
MAX_FULL_SIZE = 1000


@dataclass(frozen=True)
class Wishart:
    """The scatter of one matrix G. `keep` says whether the mean of G or of its inverse is kept.

    `size` is the size of the full matrix, or 0 where only its projection is random.
    """

    degrees_of_freedom: float
    size: int = 0
    keep: Keep = "mean"

    @classmethod
    def from_dispersion(cls, matrix: Any, dispersion: float, keep: Keep = "mean") -> Self:
        """The dispersion δ is given by  δ² = E‖G − E G‖² / ‖E G‖²  for the full matrix."""
        matrix = sparse.csr_array(matrix)
        spread = 1 + matrix.trace() ** 2 / matrix.multiply(matrix).sum()
        size = matrix.shape[0] if _is_small_and_regular(matrix) else 0
        if size and spread / dispersion**2 <= size + 1:
            raise InputError(
                f"No Wishart matrix of size {size} scatters by {dispersion:g} about this one. "
                f"Keep the dispersion well below {np.sqrt(spread / (size + 1)):.3g}, or state "
                "`frequency_scatter` instead."
            )
        return cls(float(spread / dispersion**2), size, keep)

    @classmethod
    def from_frequency_scatter(cls, scatter: float, keep: Keep = "mean") -> Self:
        """The law that alone gives each well separated frequency this relative deviation."""
        return cls(1 / (2 * scatter**2), 0, keep)

    @property
    def frequency_scatter(self) -> float:
        return float(1 / np.sqrt(2 * self.degrees_of_freedom))

    def draw(
        self,
        matrix: Float[np.ndarray, "n n"],
        generator: np.random.Generator,
        quantiles: Sequence[float] | np.ndarray = (),
        *,
        condensed: bool = False,
    ) -> Float[np.ndarray, "n n"]:
        """One draw about a projected matrix, by Bartlett's factorisation. Empty rows stay empty.

        `quantiles` fix the first pivots, so that a design can spread the lowest modes evenly.
        With `condensed`, the coordinates outside the basis are left free instead of held, which
        gives a stiffness the flexibility of the full random matrix.
        """
        rows = np.flatnonzero(np.diag(matrix) > 0)
        n, freedom = len(rows), self.degrees_of_freedom
        size = max(self.size, n)
        if freedom <= size + 1:
            raise InputError(
                f"This scatter leaves {freedom:.3g} degrees of freedom, but a Wishart matrix on "
                f"{size} shapes needs more than {size + 1}. Lower it, or keep fewer modes."
            )
        divisor = freedom if self.keep == "mean" else freedom - size - 1
        shapes = (freedom - condensed * (size - n) - np.arange(n)) / 2
        pivots, fixed = generator.standard_gamma(shapes), min(len(quantiles), n)
        pivots[:fixed] = special.gammaincinv(shapes[:fixed], quantiles[:fixed])
        factor = np.tril(generator.standard_normal((n, n)), -1) + np.diag(np.sqrt(2 * pivots))
        root = np.zeros((len(matrix), n))
        root[rows] = np.linalg.cholesky(matrix[rows][:, rows]) @ factor
        return root @ root.T / divisor


def _is_small_and_regular(matrix: sparse.csr_array) -> bool:
    diagonal = matrix.diagonal()
    if len(diagonal) > MAX_FULL_SIZE or diagonal.min() <= 0:
        return False
    scaled = matrix.toarray() / np.sqrt(np.outer(diagonal, diagonal))
    return bool(np.linalg.eigvalsh(scaled)[0] > 1e-14 * len(diagonal))
