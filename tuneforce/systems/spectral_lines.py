"""Narrow peaks in a periodogram."""

import numpy as np
from jaxtyping import Float

NEIGHBOURS = 20
_FINER = 4
_MOST_LINES = 8


def is_steady(series: Float[np.ndarray, " time"], cycles: float) -> bool:
    """Whether a line lasts. A mode that the model lacks leaves one too, but rings down."""
    turned = series * np.exp(-2j * np.pi * cycles * np.arange(len(series)))
    amplitudes = [abs(np.hanning(len(part)) @ part) for part in np.array_split(turned, 4)]
    return bool(np.median(amplitudes) > max(amplitudes) / 2)


def find_lines(
    series: Float[np.ndarray, " time"], least_height: float, floor: float = 1e-7
) -> list[float]:
    """In cycles per sample, the highest first. A height is power over the neighbours', which
    counts as at least the share `floor` of the highest power."""
    length = len(series)
    if length < 8 * NEIGHBOURS:
        return []
    power = np.abs(np.fft.rfft(series * np.hanning(length), _FINER * length)) ** 2
    lines = np.pad(power[::_FINER], NEIGHBOURS, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(lines, 2 * NEIGHBOURS + 1)
    # A strong peak's own side lobes must not count as further peaks.
    background = np.maximum(np.median(around, axis=1) / np.log(2), 1e-3 * around.max(axis=1))
    background = np.maximum(background, floor * power.max() + np.finfo(float).tiny)
    height = power / np.repeat(background, _FINER)[: len(power)]
    height[: 4 * _FINER] = 0
    peaks: list[float] = []
    while (standing := height > least_height).any() and len(peaks) < _MOST_LINES:
        peak = int(np.argmax(power * standing))
        peaks.append(peak / (_FINER * length))
        height[max(0, peak - 4 * _FINER) : peak + 4 * _FINER] = 0
    return peaks
