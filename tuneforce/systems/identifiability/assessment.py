"""The numbers behind the checks. Ranks and ratios do not depend on any unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Complex, Float

from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.noise import noise_correlation
from tuneforce.systems.identifiability.roots import (
    MAX_ZERO_STATES,
    HiddenMode,
    hidden_modes,
    transmission_zeros,
)
from tuneforce.systems.identifiability.transfer import equilibrium, static_response, transfer
from tuneforce.systems.system import System

_FREQUENCIES = 64
_RANK_TOLERANCE = 1e-7

PerForce = Float[np.ndarray, " force"]


@dataclass(frozen=True)
class Amplification:
    """The standard deviation that the sensors' noise gives each force under plain inversion.

    Infinite where the force cannot be found at all.
    """

    static: PerForce
    # The median over the band.
    typical: PerForce


@dataclass(frozen=True)
class Assessment:
    """Of the model as given. Forces are the unknown ones."""

    frequencies_hz: Float[np.ndarray, " mode"]
    band_hz: float
    # How many independent combinations of forces the sensors show: at best, at rest, at once.
    rank: int
    static_rank: int
    feedthrough_rank: int
    # How many such combinations move the model at all, whatever the sensors.
    load_rank: int
    felt: Bool[np.ndarray, "sensor force"]
    # For the noise that was passed, and for noise that is an equal share of every sensor's signal.
    amplification: Amplification
    relative: Amplification
    # By how much the other forces raise each force's amplification; 1 is not at all.
    overlap: Amplification
    hidden: tuple[HiddenMode, ...]
    # In 1/s. None where they were not computed.
    zeros: Complex[np.ndarray, " zero"] | None

    @property
    def identifiable(self) -> bool:
        return self.rank == self.felt.shape[1]


def assess(
    system: System,
    noise_std: Float[np.ndarray, " sensor"],
    derivatives: Sequence[int],
    units: Sequence[object],
) -> Assessment:
    """Needs none of the system's values.

    `derivatives` tells the sensors' kinds as in a modal model, which a plant does not know.
    Forces with equal entries in `units` are taken to be comparable.
    """
    structure, unknown, step_s = system.structure, ~system.is_known, float(system.step_s)
    sensors = slice(len(system.sensors))
    whole = transfer(structure, unknown, step_s)
    measured = whole.of_channels(sensors)
    if isinstance(structure, ModalModel):
        frequencies_hz = np.sqrt(np.diag(structure.stiffness)[: structure.mode_count]) / (2 * np.pi)
    else:
        poles = whole.eigenpairs[0]
        frequencies_hz = np.sort(poles.imag[poles.imag > 0]) / (2 * np.pi)
    band_hz = min(0.5 / step_s, 1.25 * frequencies_hz.max(initial=0) or np.inf)
    # An irrational offset keeps the grid off any undamped resonance.
    grid_hz = band_hz * (np.arange(_FREQUENCIES) + 2**-0.5) / _FREQUENCIES
    response = measured.at(grid_hz)
    if isinstance(structure, ModalModel):
        static = static_response(structure, unknown, grid_hz[0])[:, sensors]
    else:
        # What an identified accelerometer shows at rest is the fit's error.
        static = measured.at(np.zeros(1)).real * (np.array(derivatives) == 0)[:, None]

    sizes = np.sqrt(np.mean(abs(response) ** 2, axis=0))
    row, column = equilibrium(sizes)
    scaled, scaled_static = (row[:, None] * part * column for part in (response, static))
    rank = int(_rank(scaled).max())

    def amplification(whitener: np.ndarray) -> Amplification:
        slow = _spread(np.vstack(whitener @ static * column), np.vstack(scaled_static))
        typical = np.median(_spread(whitener @ response * column, scaled), axis=0)
        return Amplification(column * slow, column * typical)

    factor = noise_std[:, None] * np.linalg.cholesky(noise_correlation(system))
    signals = np.linalg.norm(sizes * _shared(column, units), axis=1)
    weights = 1 / np.where(signals > 0, signals, 1)
    few_states = len(whole.A) <= MAX_ZERO_STATES
    return Assessment(
        frequencies_hz=frequencies_hz,
        band_hz=band_hz,
        rank=rank,
        static_rank=int(_rank(np.vstack(scaled_static))),
        feedthrough_rank=int(_rank(row[:, None] * measured.D * column, floor=1.0)),
        load_rank=_load_rank(system),
        felt=sizes > 0,
        amplification=amplification(np.linalg.inv(factor)),
        relative=amplification(np.diag(weights)),
        overlap=Amplification(_overlap(np.vstack(scaled_static)), np.median(_overlap(scaled), 0)),
        hidden=tuple(
            mode
            for mode in hidden_modes(whole, len(system.sensors))
            # An identified state that dies within a sample is a delay, and no motion.
            if isinstance(structure, ModalModel) or mode.frequency_hz * step_s <= 0.5
        ),
        zeros=transmission_zeros(measured, row, column)
        if few_states and rank == len(column)
        else None,
    )


def _shared(column: PerForce, units: Sequence[object]) -> PerForce:
    """One factor for all the forces of a unit."""
    alike = np.array([[unit == other for other in units] for unit in units])
    return np.exp(alike @ np.log(column) / alike.sum(axis=1))


def _rank(matrices: np.ndarray, floor: float = 0.0) -> np.ndarray:
    strengths = np.linalg.svd(matrices, compute_uv=False)
    return np.sum(strengths > _RANK_TOLERANCE * np.maximum(strengths[..., :1], floor), axis=-1)


def _load_rank(system: System) -> int:
    structure = system.structure
    drive = structure.loads if isinstance(structure, ModalModel) else structure.input
    rows = np.vstack([drive, structure.feedthrough])[:, ~system.is_known]
    sizes = np.linalg.norm(rows, axis=0)
    return int(_rank(rows / np.where(sizes > 0, sizes, 1)))


def _spread(whitened: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """The standard deviation of each least-squares force, for matrices (..., sensor, force).

    What can be found is read off `scaled`, so that it does not depend on the noise.
    """
    _, strengths, directions = np.linalg.svd(scaled, full_matrices=False)
    basis = directions * (strengths > _RANK_TOLERANCE * strengths[..., :1])[..., None]
    found = np.sum(abs(basis) ** 2, axis=-2) > 1 - 1e-8
    inverse = np.linalg.pinv(whitened @ basis.conj().swapaxes(-1, -2) @ basis, rcond=1e-14)
    return np.where(found, np.linalg.norm(inverse, axis=-1), np.inf)


def _overlap(scaled: np.ndarray) -> np.ndarray:
    alone = np.linalg.norm(scaled, axis=-2)
    return _spread(scaled, scaled) * np.where(alone > 0, alone, 1)
