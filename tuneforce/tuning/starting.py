"""Starting values and search ranges, all from the record's own scale, so that units drop out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled
from tuneforce.estimators.contract import Signals, without_known_forces
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System
from tuneforce.systems.variations import unknowns_to_sensors, with_prior
from tuneforce.tuning.parameters import Parameter

# A band of random load, and a slow part that may be static.
DEFAULT_PRIOR = ("cascade", "markov")
_BANDS = 32
_POINTS_PER_BAND = 5


class Scales(NamedTuple):
    """Rough sizes of what is to be learned. Each is within a factor of ten or so."""

    signal_rms: Float[np.ndarray, " sensor"]
    noise_std: Float[np.ndarray, " sensor"]
    force_std: Float[np.ndarray, " force"]
    force_corner_hz: Float[np.ndarray, " force"]
    process_std: float
    start_std: float
    duration_s: float


def _bridged(measurements: np.ndarray) -> np.ndarray:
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


def measure_scales(system: System, signals: Signals) -> Scales:
    y = np.asarray(signals.measurements)
    if system.is_known.any():
        y = np.asarray(compiled(without_known_forces)(system, signals)[0])
    y, length = _bridged(y), len(y)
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
    spectrum = _least_ratio(power[..., None], by_force, axis=1)
    audible = (power > 4 * floor**2).any(axis=1)
    weights = shares * (audible if audible.any() else 1.0)
    amplitude = np.cumsum(weights[:, None] * np.sqrt(spectrum), axis=0)
    corner = cycles[np.argmax(amplitude >= 0.7 * amplitude[-1], axis=0), _POINTS_PER_BAND // 2]
    return Scales(
        signal_rms=rms,
        # Ample noise at the start keeps the first steps away from the errors of the model.
        noise_std=np.clip(floor, 0.1 * rms, 0.3 * rms),
        force_std=np.sqrt(weights @ spectrum),
        force_corner_hz=corner / float(system.step_s),
        process_std=float(_least_ratio(rms, np.sqrt(shares @ by_noise))),
        start_std=float(_least_ratio(rms, np.linalg.norm(plant.observation, axis=1))),
        duration_s=length * float(system.step_s),
    )


def _fading(path: str, start: float, scale: float) -> tuple[float, Parameter]:
    """A strength that sinks out of sight unless the record asks for it."""
    return start, Parameter(path, 1e-7 * scale, 1e4 * scale, prior_std=4.0, prior_mean=1e-3 * scale)


def _lasting(path: str, start: float, scale: float) -> tuple[float, Parameter]:
    """A strength that stays unless the record rules it out."""
    return start, Parameter(path, 1e-7 * scale, 1e4 * scale, prior_std=1.5, prior_mean=0.5 * scale)


def _sees_statics(system: System) -> bool:
    model = system.structure
    return isinstance(model, ModalModel) and 0 in model.derivatives[: len(system.sensors)]


def may_hide(system: System, family: str) -> bool:
    """Whether a term is one or two numbers that the sensors see, but may not tell from another
    force's. Letting such a term fade would pick one explanation, and hide the doubt."""
    return family == "oscillator" or (family == "markov" and _sees_statics(system))


def _shape_limits(
    system: System, family: str, corner_hz: float, duration_s: float
) -> tuple[float, float, float]:
    """A term's lowest frequency, and its least and most damping."""
    if family == "oscillator":
        return 0.05 / duration_s, 1e-6, 30.0
    # No other term may ring, which would explain a wrong natural frequency away. Nor may a cascade
    # take the place of the slow term, which does that job better.
    if family != "transient":
        return 0.05 / duration_s, 0.25, 3.0
    # Heavy damping makes a step. Where no sensor sees statics, any slow misfit would become one.
    if _sees_statics(system):
        return 0.003 / float(system.step_s), 0.25, 30.0
    return corner_hz / 3, 0.25, 1.5


def _ranged(path: str, start: float, lower: float, upper: float) -> tuple[float, Parameter]:
    start = min(max(start, lower), upper)
    return start, Parameter(path, lower, upper, prior_std=4.0, prior_mean=start)


def searchable(system: System, scales: Scales) -> dict[str, tuple[float, Parameter]]:
    """For each noise level and each value of a prior: where a search starts, and its range."""
    step_s, duration_s = float(system.step_s), scales.duration_s
    found = [
        _ranged(f"sensors.{name}.noise_std", noise, 1e-6 * rms, 10 * rms)
        for name, noise, rms in zip(
            system.sensors, scales.noise_std, scales.signal_rms, strict=True
        )
    ]
    found.append(_ranged("noise.start_share", 1.0, 1e-3, 3.0))
    found.append(_fading("noise.start_std", 0.1 * scales.start_std, scales.start_std))
    if isinstance(system.structure, Plant):
        found.append(_ranged("noise.process_std", 1.0, 1e-2, 1e2))
        found.append(_ranged("noise.drift_time_s", 100 * step_s, 5 * step_s, 10 * duration_s))
        found += [
            _fading(f"sensors.{name}.drift_std", 0.01 * rms, rms)
            for name, rms in zip(system.sensors, scales.signal_rms, strict=True)
        ]
    else:
        found.append(_fading("noise.process_std", 0.03 * scales.process_std, scales.process_std))
    forces = zip(system.unknown_forces, scales.force_std, scales.force_corner_hz, strict=True)
    for force, std, corner_hz in forces:
        for number, (family, prefix) in enumerate(force.terms()):
            # Each further term starts slower, so that two of one family can part ways.
            rate_hz = corner_hz / 30**number
            if family == "markov" and number:
                rate_hz = min(rate_hz, 1 / duration_s)
            strength = (
                std * np.sqrt(rate_hz) if family == "random_walk" else std / (2 if number else 1)
            )
            least_hz, least_damping, most_damping = _shape_limits(
                system, family, corner_hz, duration_s
            )
            found += [
                (_lasting if may_hide(system, family) else _fading)(
                    prefix + "std", strength, strength
                ),
                _ranged(prefix + "time_constant_s", 0.16 / rate_hz, step_s / 10, 1e3 * duration_s),
                _ranged(prefix + "frequency_hz", rate_hz, least_hz, 0.5 / step_s),
                _ranged(prefix + "damping_ratio", 0.7, least_damping, most_damping),
                _ranged(prefix + "second_frequency_hz", 3 * rate_hz, 0.05 / duration_s, 2 / step_s),
                _ranged(prefix + "second_damping_ratio", 0.7, least_damping, most_damping),
            ]
    return {item[1].path: item for item in found if item[1].path in system.layout}


def with_default_priors(system: System) -> System:
    for force in system.unknown_forces:
        if not force.prior:
            system = with_prior(system, force.name, [{"type": f} for f in DEFAULT_PRIOR])
    return system
