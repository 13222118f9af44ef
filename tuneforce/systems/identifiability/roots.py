"""Modes that the sensors miss, and forces that leave no trace: hidden poles, and zeros."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Complex, Float
from scipy import linalg

from tuneforce.systems.identifiability.transfer import Transfer

# The zeros of a larger model would take longer than all the other checks together.
MAX_ZERO_STATES = 400
_SAME_ROOT = 1e-6
_UNSEEN = 1e-7


@dataclass(frozen=True)
class HiddenMode:
    """A free vibration or rigid motion that no sensor reads."""

    frequency_hz: float
    # False makes the model undetectable: an error in this mode stays for ever.
    decays: bool
    # The positions of the virtual sensors that would read it.
    readers: tuple[int, ...]


def hidden_modes(system: Transfer, sensor_count: int) -> tuple[HiddenMode, ...]:
    """The eigenvector test of Popov, Belevitch and Hautus, on all of a repeated pole's vectors."""
    poles, vectors = system.eigenpairs
    sizes = np.linalg.norm(system.C, axis=1, keepdims=True)
    readings = system.C / np.where(sizes > 0, sizes, 1)
    slack = _SAME_ROOT * np.maximum(abs(poles), 1e-3 * np.median(abs(poles)))
    waiting, hidden = poles.imag >= -slack, []
    for index in np.argsort(abs(poles)):
        if not waiting[index]:
            continue
        pole, same = poles[index], abs(poles - poles[index]) <= slack[index]
        waiting &= ~same
        seen = readings @ linalg.orth(vectors[:, same], rcond=_SAME_ROOT)
        _, strengths, directions = np.linalg.svd(seen[:sensor_count])
        for direction in directions[np.sum(strengths > _UNSEEN) :]:
            readers = np.flatnonzero(abs(seen[sensor_count:] @ direction.conj()) > _UNSEEN)
            frequency_hz = abs(pole) / (2 * np.pi) * (abs(pole) > slack[index])
            hidden.append(
                HiddenMode(frequency_hz, bool(pole.real < -slack[index]), tuple(readers.tolist()))
            )
    return tuple(hidden)


def transmission_zeros(
    system: Transfer, row: Float[np.ndarray, " channel"], column: Float[np.ndarray, " force"]
) -> Complex[np.ndarray, " zero"]:
    """The zeros in 1/s of a system of full column rank, one of each conjugate pair.

    `row` and `column` scale its response to about one. Mixing the channels down to as many as
    there are forces keeps every zero and adds others, which a second mixture does not share.
    Roots far above the highest pole cannot be told from zeros at infinity, and are left out.
    """
    poles, _ = system.eigenpairs
    slowest = min(abs(poles[abs(poles) > _SAME_ROOT * abs(poles).max()]), default=1.0)
    generator = np.random.default_rng(0)
    mixtures = generator.standard_normal((2, len(column), len(row))) * row
    zeros, others = (_square_zeros(system, mixture, column) for mixture in mixtures)
    # Accelerometers have a double zero at rest, which rounding splits.
    zeros, others = (np.where(abs(z) < 1e-3 * slowest, 0, z) for z in (zeros, others))

    def among(roots: np.ndarray, tolerance: float) -> np.ndarray:
        return (abs(zeros[:, None] - roots) <= tolerance * abs(zeros[:, None])).any(axis=1)

    # A mode that is not driven or not seen is a root too, but blocks nothing.
    real = among(others, 1e-5) & ((zeros == 0) | ~among(poles, _SAME_ROOT))
    zeros = zeros[real & (zeros.imag >= 0) & (abs(zeros) <= 1.5 * abs(poles).max())]
    return zeros[np.argsort(abs(zeros))]


def _square_zeros(system: Transfer, mixture: np.ndarray, column: np.ndarray) -> np.ndarray:
    pace = 1.0 if system.step_s else max(np.abs(system.A).max(), np.finfo(float).tiny)
    B, C, D = system.B * column / pace, mixture @ system.C, mixture @ system.D * column
    balance = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B)) if B.any() and C.any() else 1.0
    pencil = np.block([[system.A / pace, B * balance], [C / balance, D]])
    states = np.diag(np.repeat([1.0, 0.0], [len(B), len(D)]))
    top, bottom = linalg.eigvals(pencil, states, homogeneous_eigvals=True)
    finite = abs(top) < 1e6 * abs(bottom)
    return system.continuous(pace * top[finite] / bottom[finite])
