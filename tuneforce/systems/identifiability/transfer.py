"""The map from the unknown forces to the channels, as a function of frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Complex, Float
from scipy import linalg

from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant

# A response this far below what its parts could give has cancelled, and is only rounding.
_CANCELLED = 1e-9


@dataclass(frozen=True)
class Transfer:
    """C (pI − A)⁻¹ B + D, with p = iω, or with p = exp(iω step) where there is a step.

    A modal model stays in continuous time. Sampling would add zeros that the structure does not
    have, and make a displacement and an acceleration of one point look like two sensors.
    """

    A: Float[np.ndarray, "state state"]
    B: Float[np.ndarray, "state force"]
    C: Float[np.ndarray, "channel state"]
    D: Float[np.ndarray, "channel force"]
    step_s: float | None = None

    def of_channels(self, rows: slice) -> "Transfer":
        return replace(self, C=self.C[rows], D=self.D[rows])

    def continuous(self, roots: Complex[np.ndarray, " root"]) -> Complex[np.ndarray, " root"]:
        """Poles or zeros in 1/s."""
        if self.step_s is None:
            return roots.astype(complex)
        return np.log(np.where(roots == 0, 1e-30, roots).astype(complex)) / self.step_s

    @cached_property
    def eigenpairs(
        self,
    ) -> tuple[Complex[np.ndarray, " state"], Complex[np.ndarray, "state state"]]:
        """The poles in 1/s, and their states."""
        roots, vectors = np.linalg.eig(self.A)
        return self.continuous(roots), vectors

    def at(self, frequencies_hz: np.ndarray) -> Complex[np.ndarray, "frequency channel force"]:
        """The frequency response, with exact zeros where a channel never feels a force."""
        points = 2j * np.pi * frequencies_hz
        points = points if self.step_s is None else np.exp(points * self.step_s)
        triangle, basis = linalg.schur(self.A, output="complex")
        inputs, identity = basis.conj().T @ self.B, np.eye(len(triangle))
        states = np.stack(
            [linalg.solve_triangular(point * identity - triangle, inputs) for point in points]
        )
        response = self.C @ basis @ states + self.D
        reach = np.linalg.norm(self.C, axis=1)[:, None] * np.linalg.norm(states, axis=1)[:, None]
        return response * (abs(response) > _CANCELLED * reach).any(axis=0)


def transfer(structure: ModalModel | Plant, unknown: np.ndarray, step_s: float) -> Transfer:
    """From the forces marked `unknown` to all channels, with states of comparable size."""
    feedthrough = np.asarray(structure.feedthrough)[:, unknown]
    if isinstance(structure, Plant):
        A, (scale, _) = linalg.matrix_balance(structure.transition, permute=False, separate=True)
        B, C = np.asarray(structure.input)[:, unknown], np.asarray(structure.observation)
        return Transfer(A, B / scale[:, None], C * scale, feedthrough, step_s)
    if structure.tilts is not None:
        both = transfer(structure.with_tilts_apart(), unknown, step_s)
        C, D = (np.add(*np.split(rows, 2)) for rows in (both.C, both.D))
        return replace(both, C=C, D=D)
    n, stiffness = structure.mode_count, np.diag(structure.stiffness)
    loads, shapes = np.asarray(structure.loads)[:, unknown], np.asarray(structure.shapes)
    omega = np.sqrt(stiffness[:n])
    scale = np.where(omega > 0, omega, min(omega[omega > 0], default=1 / step_s))
    displacement, velocity = np.eye(n, 2 * n) / scale[:, None], np.eye(n, 2 * n, k=n)
    acceleration = -stiffness[:n, None] * displacement - np.asarray(structure.damping) @ velocity
    order = np.array(structure.derivatives)[:, None]
    motions = enumerate([displacement, velocity, acceleration])
    return Transfer(
        A=np.vstack([scale[:, None] * velocity, acceleration]),
        B=np.vstack([np.zeros_like(loads[:n]), loads[:n]]),
        C=np.sum([(order == k) * shapes[:, :n] @ motion for k, motion in motions], axis=0),
        D=feedthrough
        + (order == 0) * _product(shapes[:, n:] / stiffness[n:], loads[n:])
        + (order == 2) * _product(shapes[:, :n], loads[:n]),
    )


def static_response(
    model: ModalModel, unknown: np.ndarray, slow_hz: float
) -> Float[np.ndarray, "2 channel force"]:
    """What constant forces leave in each channel: first by deformation, then by rigid motion.

    A free structure's displacement and velocity grow without end, so they are taken at `slow_hz`.
    """
    if model.tilts is not None:
        both = static_response(model.with_tilts_apart(), unknown, slow_hz)
        return np.asarray(np.add(*np.split(both, 2, axis=1)))
    stiffness, order = np.diag(model.stiffness), np.array(model.derivatives)[:, None]
    loads, shapes = np.asarray(model.loads)[:, unknown], np.asarray(model.shapes)
    elastic = stiffness > 0
    root = np.sqrt(stiffness[elastic])
    deformation = _product(shapes[:, elastic] / root, loads[elastic] / root[:, None])
    # Strain has no share in a rigid mode, but for rounding.
    moves = _product(shapes * ~elastic, loads, np.linalg.norm(shapes, axis=1))
    rigid = (
        moves * (2 * np.pi * slow_hz) ** (order - 2.0) + np.asarray(model.feedthrough)[:, unknown]
    )
    return np.stack([(order == 0) * deformation, rigid])


def _product(left: np.ndarray, right: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    sizes = np.linalg.norm(left, axis=1) if sizes is None else sizes
    product = left @ right
    return product * (abs(product) > _CANCELLED * np.outer(sizes, np.linalg.norm(right, axis=0)))


def equilibrium(sizes: Float[np.ndarray, "row column"]) -> Sequence[np.ndarray]:
    """Factors on the rows and columns that remove their units from a matrix of magnitudes."""
    rows, columns = sizes.shape
    present = sizes > 0
    logs = np.log(np.where(present, sizes, 1))
    # Least squares on the logarithms gives the same matrix in any units.
    normal = np.block(
        [[np.diag(present.sum(axis=1)), present], [present.T, np.diag(present.sum(axis=0))]]
    )
    solved = np.linalg.lstsq(normal, np.append(logs.sum(axis=1), logs.sum(axis=0)), rcond=1e-12)[0]
    row, column = np.exp(-solved[:rows]), np.exp(-solved[rows : rows + columns])
    # Tiny entries mislead the logarithms, so the largest ones have the last word.
    for _ in range(8):
        column /= _nonzero(np.linalg.norm(row[:, None] * sizes * column, axis=0))
        row /= _nonzero(np.linalg.norm(row[:, None] * sizes * column, axis=1))
    return row, column


def _nonzero(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, sizes, 1.0)
