"""A fitted system and its record, as the faults' cheap tests see them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.systems.components.fault import Fault, RuledOut
from tuneforce.systems.components.noise import SUSPECT_NOISE
from tuneforce.systems.scales import Scales, bridged
from tuneforce.systems.signals import Signals
from tuneforce.systems.spectral_lines import NEIGHBOURS, find_lines, is_steady
from tuneforce.systems.system import System
from tuneforce.systems.variations import unknowns_to_sensors, variances_from

# A line's power over that of its neighbours. Noise reaches the first once in a billion lines, and
# the second once in three thousand: enough for a further sensor at a frequency that is known.
_CLEAR_LINE, _SHARED_LINE = 22.0, 8.0
# Innovations count as coloured once this share of their variance could be predicted.
_COLOURED, _BANDS, _LINES_PER_BAND = 0.05, 64, 16
_STRETCHES = 32


class Line(NamedTuple):
    """A narrow peak that the system does not explain."""

    frequency_hz: float
    # In the readings of those sensors that show it.
    rms: dict[str, float]
    # The share of its amplitude that no combination of the unknown forces would cause.
    unexplained: float


@dataclass(frozen=True)
class Inspection:
    """Attributes:
    slopes: The log-likelihood's gradient with respect to each reading.
    whitened: The innovations.
    held: The paths that the user has stated.
    fitted: Those that are being learned.
    """

    system: System
    signals: Signals
    scales: Scales
    slopes: Float[np.ndarray, "time sensor"]
    whitened: Float[np.ndarray, "time sensor"]
    held: Collection[str]
    fitted: Collection[str]

    def open_sensors(self, fault: type[Fault], field: str, again: bool = False) -> list[str]:
        """Those in which the fault may be sought. `again` adds those in which it is fitted."""
        stated = (each for each in self.system.components if isinstance(each, RuledOut))
        sound = {name for each in stated if each.code == fault.code for name in each.sensors or ()}
        closed = {*self.held, *(() if again else self.fitted)}
        names = (name for name in self.system.sensors if name not in sound)
        return [name for name in names if f"sensors.{name}.{field}" not in closed]

    def derivative(self, name: str) -> int:
        return self.system.derivative(name)

    def std(self, name: str) -> float:
        return float(self.scales.signal_std[self.system.sensors.index(name)])

    @cached_property
    def _readings(self) -> Float[np.ndarray, "time sensor"]:
        return np.asarray(self.signals.measurements)

    @cached_property
    def _clean(self) -> Float[np.ndarray, "time sensor"]:
        # The slopes are the smoothed noise over its variance, with the other sign.
        noise_std = self.system.numbers([f"sensors.{n}.noise_std" for n in self.system.sensors])
        return bridged(self._readings + self.slopes * noise_std**2)

    def clean(self, name: str) -> Float[np.ndarray, " time"]:
        """A sensor's readings without their white noise and their gaps."""
        return self._clean[:, self.system.sensors.index(name)]

    def integral(self, name: str) -> Float[np.ndarray, " time"]:
        """Over time, without the trend that any error of the mean would add."""
        signal = self.clean(name) - self.clean(name).mean()
        integral = (np.cumsum(signal) - signal / 2) * float(self.system.step_s)
        time = np.linspace(-1, 1, len(signal))
        return integral - np.polyval(np.polyfit(time, integral, 1), time)

    @cached_property
    def _is_mostly_noise(self) -> np.ndarray:
        noise = self.system.numbers([f"sensors.{name}.noise_std" for name in self.system.sensors])
        return np.asarray(noise >= SUSPECT_NOISE * self.scales.signal_std)

    def has_spare_sensor(self) -> bool:
        """One that reads little but white noise cannot contradict the others."""
        is_deaf = self._is_mostly_noise & (self._predictable_shares() <= _COLOURED)
        return int(np.sum(~is_deaf)) > len(self.system.unknown_forces)

    def misfit_share(self) -> float:
        """The largest share of a sensor's signal that is put down to process noise, or to a sensor
        noise that is not white after all."""
        system = self.system
        disturbed = variances_from(system, "noise.process_std") * (
            "noise.process_std" not in self.held
        )
        noise = system.numbers([f"sensors.{name}.noise_std" for name in system.sensors]) ** 2
        shares = np.sqrt(disturbed + noise * (self._predictable_shares() > _COLOURED))
        return float(np.max(shares / self.scales.signal_std))

    def lasting_misfit_share(self) -> float:
        """The same in the record's quietest quarter, where no hit's misfit rings on."""
        powers = [
            np.sum(part**2) / max(np.count_nonzero(part), 1)
            for part in np.array_split(self.whitened, _STRETCHES)
        ]
        return self.misfit_share() * float(np.sqrt(np.quantile(powers, 0.25) / np.mean(powers)))

    def misfit_dies_away(self) -> bool:
        """Whether most of it is in a quarter of the record, as a wrong model's is after a hit."""
        powers = [np.sum(part**2) for part in np.array_split(self.whitened, 4)]
        return bool(max(powers) > sum(powers) / 2)

    def _predictable_shares(self) -> Float[np.ndarray, " sensor"]:
        """Of the innovations' variance: one less the flatness of their spectrum, beyond chance."""
        power = np.abs(np.fft.rfft(self.whitened, axis=0)) ** 2 + np.finfo(float).tiny
        count = max(len(power) // _LINES_PER_BAND, 1)
        bands = np.array([band.mean(axis=0) for band in np.array_split(power, min(count, _BANDS))])
        flatness = np.exp(np.log(bands).mean(axis=0)) / bands.mean(axis=0)
        return 1 - flatness - len(bands) / (2 * len(power))

    def lines(self) -> list[Line]:
        """The highest first."""
        found = [
            line
            for column in self.slopes.T
            for line in find_lines(column, _CLEAR_LINE)
            if is_steady(column, line)
        ]
        distinct: list[float] = []
        for cycles in found:
            if not np.isclose(cycles, distinct, 0, 3 / len(self.signals)).any():
                distinct.append(cycles)
        return [line for cycles in distinct if (line := self._line(cycles)).rms]

    @cached_property
    def leading_lines(self) -> list[Line]:
        """The highest in each sensor's readings, whether or not the system explains it."""
        found = (x for own in self._clean.T for x in find_lines(own - own.mean(), _CLEAR_LINE)[:1])
        return [self._line(cycles) for cycles in dict.fromkeys(found)]

    def _line(self, cycles: float) -> Line:
        system, length = self.system, len(self.signals)
        weights = np.hanning(length)[:, None] * ~np.isnan(self._readings)
        centred = np.nan_to_num(self._readings - np.nanmean(self._readings, axis=0))
        turned = weights * centred * np.exp(-2j * np.pi * cycles * np.arange(length))[:, None]
        nearby = np.fft.fft(turned, axis=0)[np.arange(-NEIGHBOURS, NEIGHBOURS + 1)]
        nearby /= np.maximum(weights.sum(axis=0), 1)
        amplitudes, power = nearby[NEIGHBOURS], np.abs(nearby) ** 2
        shows = np.abs(amplitudes) ** 2 > _SHARED_LINE * np.median(power, axis=0) / np.log(2)

        plant, scale = unknowns_to_sensors(system), self.scales.signal_std
        shifted = np.exp(2j * np.pi * cycles) * np.eye(plant.state_count) - plant.transition
        response = plant.observation @ np.linalg.solve(shifted, plant.input) + plant.feedthrough
        # A sensor that reads nothing of the structure is no witness that a line is absent.
        response *= (shows | ~self._is_mostly_noise)[:, None]
        basis, relative = np.linalg.qr(response / scale[:, None])[0], amplitudes * shows / scale
        rest = relative - basis @ (basis.conj().T @ relative)
        rms = np.sqrt(2) * np.abs(amplitudes)
        return Line(
            cycles / float(system.step_s),
            {name: float(rms[row]) for row, name in enumerate(system.sensors) if shows[row]},
            float(np.linalg.norm(rest) / max(np.linalg.norm(relative), np.finfo(float).tiny)),
        )
