"""Damping models, each of which projects itself on modes."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy import sparse

from tuneforce.errors import InputError

Eigenvalues = Float[np.ndarray, " mode"]
Shapes = Float[np.ndarray, "free mode"]


@dataclass(frozen=True)
class ModalDamping:
    """Shares of critical damping from the first mode on. The last serves all higher modes."""

    ratios: tuple[float, ...]

    def project(self, eigenvalues: Eigenvalues, shapes: Shapes) -> Float[np.ndarray, "mode mode"]:
        index = np.minimum(np.arange(len(eigenvalues)), len(self.ratios) - 1)
        return np.diag(2 * np.asarray(self.ratios)[index] * np.sqrt(eigenvalues))


@dataclass(frozen=True)
class RayleighDamping:
    """C = mass_factor M + stiffness_factor K."""

    mass_factor: float
    stiffness_factor: float

    @classmethod
    def through(
        cls, ratios: tuple[float, float], frequencies_hz: tuple[float, float]
    ) -> "RayleighDamping":
        """The damping that has these ratios at these two frequencies."""
        if frequencies_hz[0] == frequencies_hz[1]:
            raise InputError("Rayleigh damping needs two different frequencies.")
        circular = 2 * np.pi * np.asarray(frequencies_hz)
        factors = np.linalg.solve(np.column_stack([1 / circular, circular]) / 2, ratios)
        if (factors * [1 / circular.min(), circular.max()]).min() < -1e-12:
            raise InputError(
                "These ratios give Rayleigh damping that is negative at some frequencies. "
                "Bring them closer together, or use modal damping with a ratio per mode."
            )
        return cls(*np.maximum(factors, 0).tolist())

    def project(self, eigenvalues: Eigenvalues, shapes: Shapes) -> Float[np.ndarray, "mode mode"]:
        return np.diag(self.mass_factor + self.stiffness_factor * eigenvalues)


@dataclass(frozen=True)
class MatrixDamping:
    """A viscous damping matrix. Its coupling of the modes is kept."""

    matrix: sparse.csr_array

    def project(self, eigenvalues: Eigenvalues, shapes: Shapes) -> Float[np.ndarray, "mode mode"]:
        projected = shapes.T @ (self.matrix @ shapes)
        projected = (projected + projected.T) / 2
        extremes = np.linalg.eigvalsh(projected)[[0, -1]]
        if extremes[0] < -1e-6 * abs(extremes[1]):
            raise InputError(
                "The damping matrix is indefinite: it would feed energy into the structure. "
                "Check its signs.",
                ("structure", "damping"),
            )
        return projected


Damping = ModalDamping | RayleighDamping | MatrixDamping
