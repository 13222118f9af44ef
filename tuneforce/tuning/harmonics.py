"""Narrow lines in a force that its prior does not yet explain."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

MOST_HARMONICS = 4
# Power over the neighbouring lines' that makes a peak. Noise does so once in a billion lines.
_PEAK = 22.0
_PLAIN_PEAK = 200.0
_NEIGHBOURS = 20
_FINER = 4
# This close to a natural frequency, a peak is more likely that frequency's error than a force,
# unless it carries this share of some sensor's variance.
_NEAR_RESONANCE = 0.08
_DOMINANT = 0.25


class Line(NamedTuple):
    cycles_per_sample: float
    # So sharp that no random load, and no resonance that the record resolves, gives it.
    is_plain: bool


def _power(signal: np.ndarray, finer: int = 1) -> np.ndarray:
    return np.abs(np.fft.rfft(signal.T * np.hanning(len(signal)), finer * len(signal)).T) ** 2


def _peaks(scores: Float[np.ndarray, " time"]) -> list[Line]:
    power = _power(scores, _FINER)
    lines = np.pad(power[::_FINER], _NEIGHBOURS, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(lines, 2 * _NEIGHBOURS + 1)
    # A strong peak's own side lobes must not count as further peaks.
    background = np.maximum(np.median(around, axis=1) / np.log(2), 1e-3 * around.max(axis=1))
    height = power / (np.repeat(background, _FINER)[: len(power)] + np.finfo(float).tiny)
    height[: 3 * _FINER] = 0
    peaks: list[Line] = []
    while height.max() > _PEAK and len(peaks) < 3 * MOST_HARMONICS:
        peak = int(height.argmax())
        peaks.append(Line(peak / (_FINER * len(scores)), bool(height[peak] > _PLAIN_PEAK)))
        height[max(0, peak - 4 * _FINER) : peak + 4 * _FINER] = 0
    return peaks


def best_sinusoid(scores: Float[np.ndarray, " time"], cycles: float) -> Float[np.ndarray, " time"]:
    """The unit sinusoid of this frequency whose phase the scores favour."""
    wave = np.exp(2j * np.pi * cycles * np.arange(len(scores)))
    return (wave * np.exp(-1j * np.angle(scores @ wave))).real


def find_harmonics(
    scores: Float[np.ndarray, " time"],
    measurements: Float[np.ndarray, "time sensor"],
    doubtful: Float[np.ndarray, " mode"],
) -> list[Line]:
    """The peaks of a force's scores, the highest first. `doubtful` natural frequencies are
    in cycles per sample."""
    if len(scores) < 8 * _NEIGHBOURS:
        return []
    power = _power(np.nan_to_num(measurements - np.nanmean(measurements, axis=0)))

    def dominates(cycles: float) -> bool:
        near = np.abs(np.arange(len(power)) - cycles * len(scores)) <= 2
        return bool((power[near].sum(axis=0) > _DOMINANT * power.sum(axis=0)).any())

    def is_clear(cycles: float) -> bool:
        return dominates(cycles) or not np.isclose(cycles, doubtful, rtol=_NEAR_RESONANCE).any()

    return [line for line in _peaks(scores) if line.is_plain or is_clear(line.cycles_per_sample)]
