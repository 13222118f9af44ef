"""Which of a model's poles are resonances of the structure."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from tuneforce.systems.identification.misfit import Residuals
from tuneforce.systems.identification.model import PoleModel

_MOST_DAMPING = 0.25
# A resonance makes up at least this share of the response at its own frequency ...
_LEAST_SHARE = 0.25
# ... and its response in the calibration has at least the energy of so many lines of noise.
_LEAST_ENERGY = 100.0


def resonances(
    model: PoleModel, records: Sequence[Residuals], sample_rate_hz: float
) -> tuple[Float[np.ndarray, " mode"], Float[np.ndarray, " mode"]]:
    """Natural frequencies in Hz, rising, and damping ratios. Other poles only shape the noise."""
    count, radius = model.force_count, np.maximum(np.abs(model.poles), 1e-12)
    angle = np.abs(np.angle(model.poles))
    natural = np.hypot(np.log(radius), angle)
    damping = -np.log(radius) / natural

    drive = model.drive[:, :count]
    peak = np.linalg.norm(model.shapes, axis=0) * np.linalg.norm(drive, axis=1) / (1 - radius)
    whole = np.linalg.norm(model.transfer(angle)[:, :, :count], axis=(1, 2))
    energy = np.zeros(len(angle))
    for record in records:
        lines = record.lines
        state = np.abs(model.resolvents(lines.angle)).max(axis=0) * np.abs(lines.forces @ drive.T)
        seen = np.linalg.norm(record.whitener @ model.shapes, axis=1)
        energy += lines.weight @ (seen * state) ** 2

    real = (peak >= _LEAST_SHARE * whole) & (energy >= _LEAST_ENERGY)
    chosen = np.flatnonzero(real & (model.poles.imag != 0) & (damping <= _MOST_DAMPING))
    chosen = chosen[np.argsort(natural[chosen])]
    return natural[chosen] * sample_rate_hz / (2 * np.pi), damping[chosen]
