"""A record's own scale, from which all starting values and bounds follow, so units drop out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled
from tuneforce.kalman.gaps import find_schedule
from tuneforce.systems.augment import without_known_forces
from tuneforce.systems.components.fault import Fault
from tuneforce.systems.components.gain import Gain
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.systems.variations import unknowns_to_sensors

_BANDS = 32
_POINTS_PER_BAND = 5
# Of the first resonance. There an accelerometer reads a quarter of a percent of a force.
_REACH = 0.05


class Scales(NamedTuple):
    """Rough sizes of what is to be learned. Each is within a factor of ten or so."""

    signal_rms: Float[np.ndarray, " sensor"]
    signal_std: Float[np.ndarray, " sensor"]
    noise_std: Float[np.ndarray, " sensor"]
    # By the name of each unknown force.
    force_std: dict[str, float]
    force_corner_hz: dict[str, float]
    process_std: float
    start_std: float
    duration_s: float
    # The mean and the standard deviation of a rotor's speed, in rad/s.
    speed: tuple[float, float] = (0.0, 0.0)
    # Below this frequency the sensors see no force, so no prior may gather its strength there.
    reach_hz: float = 0.0


def bridged(measurements: np.ndarray) -> np.ndarray:
    """With straight lines across the gaps."""
    samples, columns = np.arange(len(measurements)), []
    for column in measurements.T:
        present = ~np.isnan(column)
        columns.append(
            np.interp(samples, samples[present], column[present]) if present.any() else 0 * samples
        )
    return np.column_stack(columns)


def _band_gains(plant: Plant, cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per band and sensor, the power that each unit force and the unit process noise cause."""
    shifted = np.exp(2j * np.pi * cycles)[..., None, None] * np.eye(len(plant.transition))
    seen = np.linalg.solve(shifted - plant.transition.T, plant.observation.T).mT
    by_force = np.abs(seen @ plant.input + plant.feedthrough) ** 2
    by_noise = np.sum(seen @ plant.process_cov * seen.conj(), axis=-1).real
    return by_force.mean(axis=1), by_noise.mean(axis=1)


def _least_ratio(above: np.ndarray, below: np.ndarray, axis: int = 0) -> np.ndarray:
    """The smallest of the finite, positive ratios, or 1 where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = above / below
    least = np.where(ratio > 0, ratio, np.inf).min(axis=axis)
    return np.where(np.isfinite(least), least, 1.0)


def _reach_hz(system: System) -> float:
    """Far below its first resonance a supported structure hardly accelerates, and what a sensor of
    motion reads there is its own drift."""
    is_blind = not system.sees_statics and all(map(system.derivative, system.sensors))
    is_shaken = system.has_matrices and np.any(system.structure.feedthrough)
    lowest_hz = system.resonances_hz[:1].sum()
    return float(_REACH * lowest_hz) if is_blind and not is_shaken else 0.0


def measure_scales(system: System, signals: Signals) -> Scales:
    """Of ideal sensors, since the values of their errors may yet have to be learned."""
    kept = [c for c in system.components if not isinstance(c, Fault) or isinstance(c, Gain)]
    system = system.rebuilt(components=kept)
    y = np.asarray(signals.measurements)
    if system.is_known.any():
        y = np.asarray(compiled(without_known_forces)(system, signals.aligned(()))[0])
    rates = np.array([find_schedule(~np.isnan(column)).rate for column in y.T])
    y, length = bridged(y), len(y)
    taper = np.hanning(length + 2)[1:-1, None]
    periodogram = np.abs(np.fft.rfft(y * taper, axis=0)) ** 2 / np.sum(taper**2)
    edges = np.unique(np.geomspace(1, len(periodogram), _BANDS).round().astype(int))
    edges[0], widths = 0, np.diff(edges[1:], prepend=0)
    power = np.add.reduceat(periodogram, edges[:-1]) / widths[:, None]
    rms = np.sqrt(np.mean(y**2, axis=0))
    rms = np.where(rms > 0, rms, 1.0)
    floor = np.sqrt(power[widths >= min(16, widths.max())].min(axis=0))

    plant = unknowns_to_sensors(system)
    offsets = (np.arange(_POINTS_PER_BAND) + 0.5) / _POINTS_PER_BAND
    cycles = (edges[:-1, None] + offsets * widths[:, None]) / length
    by_force, by_noise = _band_gains(plant, cycles)
    shares = widths / widths.sum()

    # No force can be stronger than the sensor that would see it best allows.
    # Bridging a slow channel removes what lies above half its rate, which is then no bound.
    is_seen = (cycles[:, :1] <= rates / 2) | (rates == rates.max())
    spectrum = _least_ratio(np.where(is_seen, power, np.inf)[..., None], by_force, axis=1)
    audible = (is_seen & (power > 4 * floor**2)).any(axis=1)
    weights = shares * (audible if audible.any() else 1.0)
    amplitude = np.cumsum(weights[:, None] * np.sqrt(spectrum), axis=0)
    corner = cycles[np.argmax(amplitude >= 0.7 * amplitude[-1], axis=0), _POINTS_PER_BAND // 2]
    speed = np.zeros(1) if signals.turning is None else abs(np.diff(signals.turning[:, 0]))
    names = [force.name for force in system.unknown_forces]
    return Scales(
        signal_rms=rms,
        signal_std=np.maximum(y.std(axis=0), 1e-3 * rms),
        # Ample noise at the start keeps the first steps away from the errors of the model.
        noise_std=np.clip(floor, 0.1 * rms, 0.3 * rms),
        force_std=dict(zip(names, np.sqrt(weights @ spectrum), strict=True)),
        force_corner_hz=dict(zip(names, corner / float(system.step_s), strict=True)),
        process_std=float(_least_ratio(rms, np.sqrt(shares @ by_noise))),
        start_std=float(_least_ratio(rms, np.linalg.norm(plant.observation, axis=1))),
        duration_s=length * float(system.step_s),
        speed=(float(speed.mean()), float(speed.std())),
        reach_hz=_reach_hz(system),
    )


def learnable(system: System, scales: Scales) -> dict[str, Parameter]:
    """By path, the start, bounds and prior of all that the components offer to the tuning."""
    parts = (*system.components, *system.terms)
    return {each.path: each for part in parts for each in part.parameters(system, scales)}
