"""Load histories. Each shape is a function of the time since the load started."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError

History = Float[np.ndarray, " time"]

# A jump that falls on a sample must not slip to the next one by rounding.
_ROUNDING = 1e-9


def sine(time_s: History, amplitude: float, frequency_hz: float, phase_deg: float = 0) -> History:
    return amplitude * np.sin(2 * np.pi * frequency_hz * time_s + np.radians(phase_deg))


def _pulse_progress(time_s: History, duration_s: float, period_s: float | None) -> History:
    return (time_s if period_s is None else time_s % period_s) / duration_s


def impact(
    time_s: History, amplitude: float, duration_s: float, period_s: float | None = None
) -> History:
    """Half a sine, repeated if there is a period."""
    progress = _pulse_progress(time_s, duration_s, period_s)
    return amplitude * np.sin(np.pi * progress) * (progress < 1)


def triangle(
    time_s: History, amplitude: float, duration_s: float, period_s: float | None = None
) -> History:
    """A symmetric triangular pulse, repeated if there is a period."""
    progress = _pulse_progress(time_s, duration_s, period_s)
    return amplitude * np.interp(progress, [0, 0.5, 1], [0, 1, 0])


def step(time_s: History, amplitude: float) -> History:
    return np.full(len(time_s), float(amplitude))


def ramp(time_s: History, amplitude: float, duration_s: float) -> History:
    """Rises for the duration, then holds."""
    return amplitude * np.clip(time_s / duration_s, 0, 1)


def sawtooth(
    time_s: History, amplitude: float, frequency_hz: float, rise_share: float = 1
) -> History:
    """Rises from zero to the amplitude in that share of each period, and falls in the rest."""
    cycles = frequency_hz * time_s
    phase = cycles - np.floor(cycles + _ROUNDING)
    if rise_share == 1:
        return amplitude * phase
    return amplitude * np.interp(phase, [0, rise_share, 1], [0, 1, 0])


def ice_peak(thickness: float, width: float, strength: float = 2.8e6) -> float:
    """The global ice action of ISO 19906 on a vertical structure, in N, from m and Pa."""
    exponent = -0.5 + thickness / 5 if thickness < 1 else -0.3
    return strength * thickness**exponent * (width / thickness) ** -0.16 * thickness * width


def ice(
    time_s: History,
    thickness: float,
    width: float,
    frequency_hz: float,
    strength: float = 2.8e6,
    fluctuation: float = 0.5,
    rise_share: float = 1,
) -> History:
    """Frequency lock-in: a sawtooth that falls from the peak by the share `fluctuation`."""
    teeth = sawtooth(time_s, fluctuation, frequency_hz, rise_share)
    return ice_peak(thickness, width, strength) * (1 - fluctuation + teeth)


def sampled(time_s: History, values: History, sample_rate_hz: float) -> History:
    """Straight lines between the values, and zero outside them."""
    position = np.round(time_s * sample_rate_hz, 7)
    return np.interp(position, np.arange(len(values)), values, left=0, right=0)


def random(
    time_s: History, std: float, band_hz: tuple[float, float], generator: np.random.Generator
) -> History:
    """Gaussian, with a flat spectrum inside the band and none outside.

    Only the band's own lines are drawn, so a finer step gives the same load.
    """
    step_s = (time_s[-1] - time_s[0]) / (len(time_s) - 1)
    lines_hz = np.fft.rfftfreq(len(time_s), step_s)
    low_hz, high_hz = band_hz[0] * (1 - _ROUNDING), band_hz[1] * (1 + _ROUNDING)
    inside = (lines_hz > 0) & (lines_hz >= low_hz) & (lines_hz <= high_hz)
    if not inside.any():
        raise InputError(
            f"The band from {band_hz[0]:g} to {band_hz[1]:g} Hz is narrower than a record of this "
            f"length resolves ({lines_hz[1]:.3g} Hz). Widen it, or lengthen the record."
        )
    spectrum = np.zeros(len(lines_hz), dtype=complex)
    spectrum[inside] = generator.standard_normal((inside.sum(), 2)) @ [1, 1j]
    history = np.fft.irfft(spectrum, len(time_s))
    return std * history / history.std()


SHAPES: dict[str, Callable[..., History]] = {
    shape.__name__: shape
    for shape in (sine, impact, triangle, step, ramp, sawtooth, ice, sampled, random)
}


@dataclass(frozen=True)
class Term:
    """One of `SHAPES` with its arguments. A force's load is a sum of terms.

    Without `start_s` it has always acted, and its own time is the record's.
    """

    shape: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    start_s: float | None = None
    end_s: float = math.inf
    # The place in the study that errors point at.
    key: tuple[str | int, ...] = ()

    @property
    def is_random(self) -> bool:
        return self.shape == "random"

    def history(self, time_s: History, generator: np.random.Generator) -> History:
        """The values at evenly spaced times."""
        chance = {"generator": generator} if self.is_random else {}
        try:
            values = SHAPES[self.shape](time_s - (self.start_s or 0), **self.arguments, **chance)
        except InputError as error:
            raise InputError(str(error), self.key) from None
        nudged_s = time_s + 1e-6 * (time_s[1] - time_s[0])
        start_s = -math.inf if self.start_s is None else self.start_s
        return np.where((nudged_s >= start_s) & (nudged_s < self.end_s), values, 0.0)
