"""Power spectral densities of what was measured and of what was estimated."""

import numpy as np
from jaxtyping import Float

from tuneforce.study.context import Problem, Solution
from tuneforce.study.section import Section

# A segment is a power of two, and a quarter to half of the record within these lengths.
_SHORTEST, _LONGEST = 16, 1 << 16
_SEGMENTS_AT_ONCE = 16
# Each row is then at most 0.5% above the last, or one line where the lines are farther apart.
_MOST_ROWS = 2048


def spectra_section(problem: Problem, solution: Solution) -> Section:
    """spectra.csv, for any record that fills a segment."""
    record = problem.record
    assert record is not None
    if len(record.time_s) < _SHORTEST:
        return Section()
    rate_hz = record.sample_rate_hz
    length = int(np.clip(1 << (len(record.time_s) // 2).bit_length() - 1, _SHORTEST, _LONGEST))
    densities = {}
    for name, mean in solution.mean.items():
        densities[f"estimate: {name}"] = density(mean, rate_hz, length)
        if (truth := problem.reference.get(name)) is not None:
            densities[f"reference: {name}"] = density(truth, rate_hz, length)
            densities[f"error: {name}"] = density(mean - truth, rate_hz, length)
    for name in solution.system.sensors:
        densities[f"sensor: {name}"] = density(record.channels[name], rate_hz, length)
    columns = {"frequency_hz": np.fft.rfftfreq(length, 1 / rate_hz)} | densities
    return Section(tables={"spectra.csv": {key: _banded(lines) for key, lines in columns.items()}})


def density(
    history: Float[np.ndarray, " time"], sample_rate_hz: float, length: int
) -> Float[np.ndarray, " line"]:
    """Welch's one-sided density about the mean, with Hann windows that overlap by three quarters.

    The windows run past both ends, where the record is faded out briefly, so that an early hit
    counts as much as any other. SciPy's `welch` does not do that, and is slow to import.
    """
    present = np.isfinite(history)
    if not present.any():
        return np.full(length // 2 + 1, np.nan)
    step = length // 4
    fade = np.hanning(length // 8 + 3)[1 : length // 16 + 1]
    weights = present.astype(float)
    weights[: len(fade)] *= fade
    weights[-len(fade) :] *= fade[::-1]
    padded = np.pad(np.where(present, history - history[present].mean(), 0) * weights, length)
    segments = np.lib.stride_tricks.sliding_window_view(padded, length)[::step]
    window = np.hanning(length + 1)[:-1]
    power = np.zeros(length // 2 + 1)
    for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
        lines = np.fft.rfft(segments[start : start + _SEGMENTS_AT_ONCE] * window)
        power += np.sum(lines.real**2 + lines.imag**2, axis=0)
    power[1:-1] *= 2
    return power * step / (weights @ weights * sample_rate_hz * np.sum(window**2))


def _banded(lines: Float[np.ndarray, " line"]) -> Float[np.ndarray, " row"]:
    """Means over bands that widen with the frequency, without the line at 0 Hz."""
    if len(lines) <= _MOST_ROWS + 1:
        return lines[1:]
    edges = np.unique(np.rint(np.geomspace(1, len(lines), _MOST_ROWS)).astype(int))
    return np.add.reduceat(lines, edges[:-1]) / np.diff(edges)
