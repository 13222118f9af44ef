"""Rainflow counting to ASTM E1049, without binning, at once or in pieces."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

History = Float[np.ndarray, " time"]


class Cycles(NamedTuple):
    """`counts` is 1 for a closed cycle and 0.5 for a half cycle."""

    ranges: Float[np.ndarray, " cycle"]
    means: Float[np.ndarray, " cycle"]
    counts: Float[np.ndarray, " cycle"]


def _between(starts: np.ndarray, ends: np.ndarray, count: float) -> Cycles:
    return Cycles(np.abs(ends - starts), (starts + ends) / 2, np.full(len(starts), count))


def close_cycles(history: History) -> tuple[Cycles, History]:
    """The cycles that close, and the residue: the reversals left open, with both end points.

    To go on counting, put the residue in front of the next piece. Missing samples are skipped.
    """
    from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

    history = history[np.isfinite(history)]
    history = history[np.diff(history, prepend=np.inf) != 0]
    if len(history) < 3:
        return _between(history[:0], history[:0], 1.0), history
    loops = LoopValueRecorder()
    residue = FourPointDetector(recorder=loops).process(history).residuals
    return _between(loops.values_from, loops.values_to, 1.0), residue


def half_cycles(residue: History) -> Cycles:
    """Each range of the residue counts as half a cycle, as the standard has it."""
    return _between(residue[:-1], residue[1:], 0.5)


def count_cycles(history: History) -> Cycles:
    """The closed cycles of a whole history, then its residue's half cycles."""
    closed, residue = close_cycles(np.asarray(history, dtype=float))
    return Cycles(*map(np.concatenate, zip(closed, half_cycles(residue), strict=True)))
