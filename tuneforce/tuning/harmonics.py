"""Narrow lines in a force that its prior does not yet explain. Frequencies are per sample."""

import numpy as np
from jaxtyping import Float

History = Float[np.ndarray, " time"]

MOST_HARMONICS = 4
# A peak's power over that of its neighbours. Noise reaches the first once in a billion lines;
# a wrong natural frequency may pass it too, but hardly the second.
_FAINT_PEAK, _PLAIN_PEAK = 22.0, 150.0
_NEIGHBOURS = 20
_FINER = 4
_NEAR_RESONANCE = 0.08


def _peaks(history: History, least_height: float) -> list[float]:
    """The highest first."""
    length = len(history)
    if length < 8 * _NEIGHBOURS:
        return []
    power = np.abs(np.fft.rfft(history * np.hanning(length), _FINER * length)) ** 2
    lines = np.pad(power[::_FINER], _NEIGHBOURS, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(lines, 2 * _NEIGHBOURS + 1)
    # A strong peak's own side lobes must not count as further peaks.
    background = np.maximum(np.median(around, axis=1) / np.log(2), 1e-3 * around.max(axis=1))
    background = np.maximum(background, 1e-7 * power.max() + np.finfo(float).tiny)
    height = power / np.repeat(background, _FINER)[: len(power)]
    height[: 4 * _FINER] = 0
    peaks: list[float] = []
    while (standing := height > least_height).any() and len(peaks) < 2 * MOST_HARMONICS:
        peak = int(np.argmax(power * standing))
        peaks.append(peak / (_FINER * length))
        height[max(0, peak - 4 * _FINER) : peak + 4 * _FINER] = 0
    return peaks


def plain_lines(estimate: History) -> list[float]:
    """Lines that a first estimate of the force shows beyond doubt."""
    return _peaks(estimate - estimate.mean(), _PLAIN_PEAK)


def faint_lines(scores: History, doubtful: Float[np.ndarray, " mode"]) -> list[float]:
    """Lines that the force's scores hint at, away from natural frequencies that may be wrong."""
    peaks = _peaks(scores, _FAINT_PEAK)
    return [peak for peak in peaks if not np.isclose(peak, doubtful, rtol=_NEAR_RESONANCE).any()]


def best_sinusoid(scores: History, cycles: float) -> History:
    """The unit sinusoid of this frequency whose phase the scores favour."""
    wave = np.exp(2j * np.pi * cycles * np.arange(len(scores)))
    return (wave * np.exp(-1j * np.angle(scores @ wave))).real
