"""Calibration records as Fourier lines.

Lines suit a hammer as well as a shaker: each holds a share of the hit, so some can be held out,
which no stretch of time around a single hit can. The line at 0 Hz, and with it every offset, is
left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from jaxtyping import Complex, Float

# A force is a hit, or a burst, from where it first passes this share of its peak.
_ONSET = 0.1
# The response before it is at rest if its RMS is below this share of the peak.
_REST = 0.02
_FEWEST_THINNED = 200


@dataclass(frozen=True)
class Lines:
    """One record. Lines are scaled so that white noise of unit variance has unit mean square.

    A transform joins a record's end to its start. The jump acts as one more force, an impulse
    whose lines are `seam`. Each line stands for `weight` lines of the whole transform.
    """

    angle: Float[np.ndarray, " line"]
    forces: Complex[np.ndarray, "line force"]
    responses: Complex[np.ndarray, "line channel"]
    seam: Complex[np.ndarray, " line"]
    weight: Float[np.ndarray, " line"]

    def __len__(self) -> int:
        return len(self.angle)

    def __getitem__(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(*(field[chosen] for field in vars(self).values()))

    def split(self, one_in: int, rng: np.random.Generator) -> tuple[Self, Self]:
        """The lines kept, and those held out: one at random of every `one_in` neighbours."""
        starts = np.arange(0, len(self) - one_in + 1, one_in)
        held = np.zeros(len(self), dtype=bool)
        held[starts + rng.integers(one_in, size=len(starts))] = True
        return self[~held], self[held]

    def thinned(self, most: int) -> Self:
        """About `most` lines. The lowest all stay, since resonances are narrowest there."""
        if len(self) <= most:
            return self
        spacing = np.geomspace(most / 4, len(self) + most / 4, most) - most / 4
        edges = np.unique(np.round(spacing).astype(int))
        return replace(self[edges[:-1]], weight=np.add.reduceat(self.weight, edges[:-1]))


def thinned(records: Sequence[Lines], most: int) -> list[Lines]:
    """About `most` lines in all, but enough in each record to fit its seam."""
    total = sum(map(len, records))
    return [lines.thinned(max(most * len(lines) // total, _FEWEST_THINNED)) for lines in records]


def quiet_lead(
    forces: Float[np.ndarray, "time force"], responses: Float[np.ndarray, "time channel"]
) -> int | None:
    """The samples before the first force, if the structure is at rest in them."""
    push = np.abs(forces - np.median(forces, axis=0)).max(axis=1)
    onset = int(np.argmax(push > _ONSET * push.max()))
    if onset < 8:
        # Too few samples to judge by, so only a hit is taken to have found it at rest.
        return onset if np.median(push) < _REST * push.max() else None
    at_rest = responses[:onset].std(axis=0) <= _REST * np.ptp(responses, axis=0)
    return onset if at_rest.all() else None


def to_lines(
    forces: Float[np.ndarray, "time force"], responses: Float[np.ndarray, "time channel"]
) -> Lines:
    signals, length = np.hstack([forces, responses]), len(forces)
    lead, padding = quiet_lead(forces, responses), 0
    if lead is not None:
        # A hit right after the seam could not be told from it, so lengthen the rest before it.
        padding = max(length // 6 - lead, 0)
        # A tapered mean is nearly free of the vibration, and a median is free of the hits.
        level = np.average(responses, axis=0, weights=np.hanning(length))
        signals = signals - np.append(np.median(forces, axis=0), level)
    total = length + padding
    numbers = np.arange(1, (total + 1) // 2)
    lines = np.fft.rfft(signals, total, axis=0)[numbers] / np.sqrt(length)
    angle = 2 * np.pi * numbers / total
    count = forces.shape[1]
    weight = np.full(len(angle), length / total)
    return Lines(angle, lines[:, :count], lines[:, count:], np.exp(-1j * angle * length), weight)
