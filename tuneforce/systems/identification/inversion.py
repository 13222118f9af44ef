"""How well a model gives back the calibration's own forces, on lines that it has not seen."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.ndimage import uniform_filter1d

from tuneforce.systems.identification.misfit import Misfit, Residuals, times

# A spectrum is taken as level over so many neighbouring lines.
_NEIGHBOURS = 15


def force_errors(validation: Misfit) -> Float[np.ndarray, " force"]:
    """‖estimated − measured‖ / ‖measured‖ of Wiener's inversion, line by line.

    With several hits it includes their spread in place and direction, as one model serves all.
    """
    whitener = np.linalg.inv(np.linalg.cholesky(validation.noise_cov))
    records: Sequence[Residuals] = validation.records
    missed = sum(r.lines.weight @ abs(_error(r, whitener)) ** 2 for r in records)
    whole = sum(r.lines.weight @ abs(r.lines.forces) ** 2 for r in records)
    return np.asarray(np.sqrt(missed / whole))


def _power(lines: np.ndarray) -> np.ndarray:
    return np.maximum(uniform_filter1d(abs(lines) ** 2, _NEIGHBOURS, axis=0), np.finfo(float).tiny)


def _misfit(record: Residuals) -> np.ndarray:
    """What is unexplained beyond each channel's white noise, the floor of its spectrum."""
    power = _power(record.unexplained)
    floor = np.quantile(power, 0.25, axis=0)
    return np.asarray(record.unexplained * np.sqrt(1 - floor / np.maximum(power, floor)))


def _error(record: Residuals, whitener: np.ndarray) -> np.ndarray:
    """The misfit's share alone. What the noise costs an inversion is in any band already."""
    forces = record.lines.forces
    spread = np.sqrt(_power(forces))
    seen = whitener @ record.whitener @ record.transfer[:, :, : forces.shape[1]] * spread[:, None]
    normal = seen.conj().mT @ seen + np.eye(forces.shape[1])
    pull = times(seen.conj().mT, times(record.whitener, _misfit(record)) @ whitener.T)
    return np.asarray(spread * np.linalg.solve(normal, pull[..., None])[..., 0])
