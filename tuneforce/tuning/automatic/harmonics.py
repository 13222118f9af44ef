"""Narrow lines in a force that its prior does not yet explain. Frequencies are per sample."""

import numpy as np
from jaxtyping import Float

from tuneforce.systems.spectral_lines import find_lines
from tuneforce.tuning.automatic.policy import Policy

Series = Float[np.ndarray, " time"]

MOST_HARMONICS = 4
# Scores are weakest where the prior is strongest. Under a smooth force, its own lines thus lie
# many decades below the scores of the noise.
_SCORE_FLOOR = 1e-13


def plain_lines(scores: Series, policy: Policy) -> list[float]:
    """Lines beyond doubt. The estimate is the scores under the prior's smooth spectrum, so they
    stand out of it as far."""
    # Weighted as in the periodogram: the plain mean would leave a peak that hides slow lines.
    window = np.hanning(len(scores))
    mean = window @ scores / max(window.sum(), 1)
    return find_lines(scores - mean, policy.plain_peak, _SCORE_FLOOR)


def faint_lines(
    scores: Series, resonances: Float[np.ndarray, " mode"], policy: Policy
) -> list[float]:
    """Lines that the force's scores hint at, away from natural frequencies that may be wrong."""
    peaks = find_lines(scores, policy.faint_peak)
    return [
        peak for peak in peaks if not np.isclose(peak, resonances, rtol=policy.near_resonance).any()
    ]


def best_sinusoid(scores: Series, cycles: float) -> Series:
    """The unit sinusoid of this frequency whose phase the scores favour."""
    wave = np.exp(2j * np.pi * cycles * np.arange(len(scores)))
    return (wave * np.exp(-1j * np.angle(scores @ wave))).real
