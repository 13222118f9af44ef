"""The strength of transient terms over time: where it is needed, and how it is searched."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from tuneforce.kalman.model import BLOCK
from tuneforce.systems.signals import LEVEL, Envelope
from tuneforce.tuning.automatic.policy import Policy

# Prior cost of a change in strength by a factor of e. Hits have edges, so it grows only linearly.
_COST_OF_CHANGE = 1.0
_ROUNDED_BELOW = 0.3
# What a level's samples typically say of it.
_LEVEL_INFORMATION = 1.0
_HIT_WIDTHS = (1, 5, 17, 65)


def find_hits(scores: Float[np.ndarray, " time"], policy: Policy) -> Bool[np.ndarray, " level"]:
    """The levels around the times at which a force's scores stand out."""
    if len(scores) < 2 * BLOCK:
        return np.zeros(0, dtype=bool)
    outstanding = np.zeros(len(scores), dtype=bool)
    for width in (width for width in _HIT_WIDTHS if width == 1 or 60 * width <= len(scores)):
        size = np.abs(np.convolve(scores, np.hanning(width + 2), mode="same"))
        # The lower quartile, so that a burst may fill most of the record.
        std = np.quantile(size, 0.25) / 0.3186
        outstanding |= size > max(policy.hit_score * std, policy.echo_share * size.max())
    # A hit at the very start cannot be told from a record that starts in mid-vibration.
    outstanding[:BLOCK] = False
    near = np.convolve(outstanding, np.ones(BLOCK + 1), mode="same") > 0
    return np.asarray(near[: len(scores) // BLOCK * BLOCK].reshape(-1, LEVEL).any(axis=1))


class EnvelopeSpace:
    """The logarithms of the levels that are not zero, with a total-variation prior."""

    def __init__(self, envelope: Envelope) -> None:
        self._envelope = envelope
        # Term by term, so that neighbours in time are neighbours here.
        levels = np.moveaxis(np.asarray(envelope.std)[:, ::LEVEL], 2, 0)
        self._free = levels > 0
        self.start = np.log(levels[self._free])
        column, block, place = np.nonzero(self._free)
        time = np.asarray(envelope.blocks)[block] * (BLOCK // LEVEL) + place
        self._is_linked = (np.diff(time) == 1) & (np.diff(column) == 0)

    def envelope_at(self, point: np.ndarray) -> Envelope:
        levels = np.zeros(self._free.shape)
        levels[self._free] = np.exp(point)
        std = np.repeat(np.moveaxis(levels, 0, 2), LEVEL, axis=1)
        return replace(self._envelope, std=std)  # type: ignore[arg-type]

    def gradient(self, point: np.ndarray, by_std: np.ndarray) -> np.ndarray:
        by_level = by_std.reshape(len(by_std), -1, LEVEL, by_std.shape[2]).sum(axis=2)
        return np.moveaxis(by_level, 2, 0)[self._free] * np.exp(point)

    def _stiffness(self, point: np.ndarray) -> np.ndarray:
        """Of the spring before each level and after the last, which pulls as the prior does."""
        size = np.hypot(np.diff(point), _ROUNDED_BELOW)
        return np.pad(_COST_OF_CHANGE * self._is_linked / size, 1)[: len(point) + 1]

    def penalty(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        size = np.hypot(np.diff(point), _ROUNDED_BELOW) - _ROUNDED_BELOW
        pulls = self._stiffness(point) * np.diff(point, prepend=0, append=0)
        return _COST_OF_CHANGE * float(size @ self._is_linked), -np.diff(pulls)

    def curvature(self) -> Float[np.ndarray, "3 level"]:
        """A guess at the start, as the three diagonals that `solve_banded` takes."""
        springs = self._stiffness(self.start)
        before, after = springs[:-1], springs[1:]
        return np.array([-before, _LEVEL_INFORMATION + before + after, -after])
