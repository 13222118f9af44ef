"""A discrete model from forces and white noise to channels, in the coordinates of its poles."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from jaxtyping import Complex, Float

from tuneforce.systems.discretise import LEAK
from tuneforce.systems.plant import Plant


@dataclass(frozen=True)
class PoleModel:
    """x ← poles x + drive v,  y = 2 Re(shapes x) + direct v.

    The sources v are the forces, then one white noise of unit variance per channel. Of each
    conjugate pair of poles, only one is listed.
    """

    poles: Complex[np.ndarray, " pole"]
    shapes: Complex[np.ndarray, "channel pole"]
    drive: Complex[np.ndarray, "pole source"]
    direct: Float[np.ndarray, "channel source"]

    @property
    def force_count(self) -> int:
        return self.direct.shape[1] - len(self.direct)

    @property
    def order(self) -> int:
        return len(self.poles) + int(np.count_nonzero(self.poles.imag))

    def resolvents(self, angle: Float[np.ndarray, " line"]) -> Complex[np.ndarray, "2 line pole"]:
        """1 / (z − pole) on the unit circle, for the poles and for their conjugates."""
        pairs = np.stack([self.poles, self.poles.conj()])
        return 1 / (np.exp(1j * angle)[:, None] - pairs[:, None])

    def transfer(
        self, angle: Float[np.ndarray, " line"]
    ) -> Complex[np.ndarray, "line channel source"]:
        residues = (self.shapes.T[:, :, None] * self.drive[:, None]).reshape(len(self.poles), -1)
        upper, lower = self.resolvents(angle)
        summed = upper @ residues + lower @ residues.conj()
        return summed.reshape(len(angle), *self.direct.shape) + self.direct

    def stabilised(self) -> Self:
        """Mirror growing poles into the unit circle."""
        radius = np.maximum(np.abs(self.poles), np.finfo(float).tiny)
        allowed = np.minimum(np.minimum(radius, 1 / radius), 1 - LEAK)
        return replace(self, poles=self.poles * (allowed / radius))

    def with_noise(self, mixing: Float[np.ndarray, "channel channel"]) -> Self:
        """The model whose noise sources are this one's times `mixing`."""
        sources = np.eye(self.direct.shape[1])
        sources[self.force_count :, self.force_count :] = mixing
        return replace(self, drive=self.drive @ sources, direct=self.direct @ sources)

    def in_units(
        self, force_scale: Float[np.ndarray, " force"], channel_scale: Float[np.ndarray, " channel"]
    ) -> Self:
        """For signals that are these multiples of the ones it was fitted to."""
        sources = np.concatenate([force_scale, np.ones(len(channel_scale))])
        rows = channel_scale[:, None]
        return replace(
            self,
            shapes=rows * self.shapes,
            drive=self.drive / sources,
            direct=rows * self.direct / sources,
        )

    def balanced(self) -> Self:
        """The same model with shapes of unit length, so that all states have one unit."""
        size = np.maximum(np.linalg.norm(self.shapes, axis=0), np.finfo(float).tiny)
        return replace(self, shapes=self.shapes / size, drive=self.drive * size[:, None])

    def plant(self) -> Plant:
        """The states are the poles' real and imaginary parts, then the current noise.

        The same noise drives the states and enters the channels. Carrying it as states keeps
        that correlation, which a plant could not otherwise express.
        """
        real, imaginary = np.diag(self.poles.real), np.diag(self.poles.imag)
        used = np.concatenate([np.ones(len(self.poles), dtype=bool), self.poles.imag != 0])
        A = np.block([[real, -imaginary], [imaginary, real]])[np.ix_(used, used)]
        B = np.vstack([self.drive.real, self.drive.imag])[used]
        C = 2 * np.hstack([self.shapes.real, -self.shapes.imag])[:, used]
        forces, below = self.force_count, ((0, len(C)), (0, 0))
        matrices = (
            np.pad(np.hstack([A, B[:, forces:]]), below),
            np.pad(B[:, :forces], below),
            np.hstack([C, self.direct[:, forces:]]),
            self.direct[:, :forces],
            np.diag(np.repeat([0.0, 1.0], [len(A), len(C)])),
        )
        return Plant(*matrices)  # type: ignore[arg-type]


def from_matrices(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> PoleModel:
    poles, vectors = np.linalg.eig(A)
    poles, upper = poles.astype(complex), poles.imag >= 0
    real = poles.imag == 0
    shapes, drive = C @ vectors, np.linalg.solve(vectors, B)
    # A real pole is its own conjugate, and would count twice.
    drive = np.where(real[:, None], drive.real / 2, drive).astype(complex)
    return PoleModel(poles[upper], shapes[:, upper].astype(complex), drive[upper], D)
