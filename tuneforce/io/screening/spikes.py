"""Spikes, told from hits as additive outliers are from innovation outliers (Fox, 1972).

Replace a few samples by what their neighbours predict. If they were a spike, nothing unusual is
left. If they were a hit, the structure rings on, in that channel and in the others.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from tuneforce.io.screening.autoregression import (
    ORDER,
    fit_whitener,
    innovations,
    interpolated,
    local_precisions,
    robust_std,
)
from tuneforce.io.screening.runs import Flags, Rows, Samples, flags_of, runs_of, windows

# Anything longer has the shape of a load.
WIDEST = 6
# In standard deviations of the interpolation. Gaussian noise gets there once in 5e8 samples,
# which leaves room for heavier tails and for a level that is estimated from few samples.
CLEAR = 6.0
# What one more sample must add to twice the log-likelihood: four standard deviations.
_PENALTY = 16.0
# Each round finds the largest spike of a neighbourhood, and so uncovers the next.
_ROUNDS = 4
# The samples after a spike in which ringing is sought, and the mean square of innovations that
# noise exceeds there once in 100,000 times. Slow modes take the longer window to show.
_SOON, _LOUD_SOON = 4, 7.0
_LATER, _LOUD_LATER = 16, 3.3
# Ringing that grows evenly from under the first limit stays under this one. More is a later hit.
_SEPARATE_EVENT = _LOUD_SOON * (_LATER / _SOON) ** 2
# A weak hit amid other motion rings only faintly. So innovations that are 1.5 standard
# deviations above the usual count too, if they are in proportion to the supposed spike.
_FAINT, _RINGING_SHARE = 1.5, 0.01
# The samples before a spike that give the usual level, and the median of a squared Gaussian.
_USUAL, _MEDIAN_SQUARE = 128, 0.455
# Against the range of the motion around it, a spike is too small to tell from a kink in the
# load, or too large for any hit that would leave so little motion.
_NEGLIGIBLE, _OVERWHELMING = 0.1, 100.0
# A spike at least doubles the largest second difference around it.
_ROUGHER = 2.0
# Missing samples added at both ends, so that the ends are gaps like any other.
_PAD = 2 * ORDER + WIDEST
# An autoregression needs several samples for each coefficient.
_FEWEST = 6 * ORDER


@dataclass(frozen=True)
class _Channel:
    """A channel with its suspected spikes taken out. Indices count its own padded samples."""

    rows: Rows
    starts: Rows
    stops: Rows
    is_overwhelming: Flags
    strengths: Samples
    energy: Samples

    def excess_from(self, first_rows: Rows) -> Samples:
        """The energy of its innovations from these rows of the record on, beyond the usual."""
        starts = np.searchsorted(self.rows, first_rows) + _PAD
        usual = np.median(windows(self.energy, starts - _USUAL, _USUAL), axis=1) / _MEDIAN_SQUARE
        return _LATER * (_mean(self.energy, starts - 1, _LATER) - np.maximum(usual, 1))

    def rings_from(self, first_rows: Rows, last_rows: Rows) -> Flags:
        """Whether its innovations grow when these stretches of the record's rows come."""
        starts = np.searchsorted(self.rows, first_rows) + _PAD
        stops = np.searchsorted(self.rows, last_rows, "right") + _PAD
        before = np.maximum(_mean(self.energy, starts - _LATER, _LATER), 1)
        soon, later = (_mean(self.energy, stops, count) / before for count in (_SOON, _LATER))
        return (soon > _LOUD_SOON) | ((later > _LOUD_LATER) & (later < _SEPARATE_EVENT))


def find_spikes(
    block: Float[np.ndarray, "time sensor"], own_rows: list[Rows]
) -> Bool[np.ndarray, "time sensor"]:
    """The spikes among samples that may be missing (NaN). Each sensor is sampled at its rows."""
    found = np.zeros(block.shape, bool)
    suspects = (_suspects(block[rows, column], rows) for column, rows in enumerate(own_rows))
    channels = {column: channel for column, channel in enumerate(suspects) if channel}
    for column, own in channels.items():
        starts, stops = own.starts - _PAD, own.stops - _PAD
        first, last = own.rows[starts], own.rows[stops - 1]
        rings = np.any([other.rings_from(first, last) for other in channels.values()], axis=0)
        excess = np.array([other.excess_from(first) for other in channels.values()])
        # In the channel itself or in all together, against the scatter of a chi-square.
        for left, count in ((own.excess_from(first), 1), (excess.sum(axis=0), len(excess))):
            is_seen = left > _FAINT * np.sqrt(2 * _LATER * count)
            rings |= is_seen & (left > _RINGING_SHARE * own.strengths)
        is_spike = own.is_overwhelming | ~rings
        found[own.rows, column] = flags_of(starts[is_spike], stops[is_spike], len(own.rows))
    return found


def _suspects(values: Samples, rows: Rows) -> _Channel | None:
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST or not (scale := robust_std(known - (centre := np.median(known)))):
        return None
    # Beyond this a spike would drown the other samples in rounding errors.
    values = np.pad(np.clip((values - centre) / scale, -1e8, 1e8), _PAD, constant_values=np.nan)
    missing = np.isnan(values)
    bridged = np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])
    whitener = fit_whitener(bridged, missing)

    suspect = np.zeros(len(values), bool)
    for _ in range(_ROUNDS):
        patched = interpolated(values, missing | suspect, whitener)
        if not (more := _outliers(patched, missing | suspect, whitener)).any():
            break
        suspect |= more
    step = np.diff(np.unique(known)).min() / scale if suspect.any() else 0.0
    # Each suspect that is put back may show that its neighbours are no spikes either.
    while True:
        patched = interpolated(values, missing | suspect, whitener)
        kept, is_overwhelming = _confirmed(values, patched, suspect, whitener, step)
        if np.array_equal(kept, suspect):
            break
        suspect = kept
    starts, stops = runs_of(suspect)
    energy = _causal_innovations(patched, whitener, starts, stops) ** 2
    removed = innovations(np.where(suspect, values - patched, 0), whitener) ** 2
    strengths = _LATER * _mean(removed, starts, _LATER)
    return _Channel(rows, starts, stops, is_overwhelming, strengths, energy)


def _outliers(values: Samples, missing: Flags, whitener: Samples) -> Flags:
    """Around each peak of the interpolation residual, the stretch that best explains it."""
    from scipy.ndimage import maximum_filter1d

    errors = innovations(values, whitener)
    pull = np.where(missing, 0, np.correlate(np.pad(errors, (0, ORDER)), whitener, "valid"))
    size = np.abs(pull) / np.linalg.norm(whitener)
    # The residual of a wide spike is smaller than its edges, and may peak beside it.
    peaks = np.flatnonzero((size > 0.6 * CLEAR) & (size == maximum_filter1d(size, 2 * ORDER + 1)))
    if not len(peaks):
        return np.zeros(len(values), bool)
    firsts, span = peaks - WIDEST, 2 * WIDEST + 1
    pulls, precisions = (
        windows(pull, firsts, span),
        local_precisions(missing, firsts, span, whitener),
    )
    count = ORDER + span + 1
    total = count * _mean(errors**2, firsts - 1, count)
    best, starts, stops = count * np.log(np.maximum(total / count, 1)), peaks.copy(), peaks.copy()
    for width in range(1, WIDEST + 1):
        for first in range(span - width + 1):
            own = slice(first, first + width)
            sizes = np.linalg.solve(precisions[:, own, own], pulls[:, own, None])[..., 0]
            explained = np.sum(sizes * pulls[:, own], axis=1)
            # Of a huge spike, rounding errors are left.
            left = np.maximum(total - explained, 1e-6 * total)
            cost = count * np.log(np.maximum(left / count, 1)) + _PENALTY * width
            better = (cost < best) & (explained > CLEAR**2)
            best[better], starts[better] = cost[better], firsts[better] + first
            stops[better] = starts[better] + width
    return flags_of(starts, stops, len(values)) & ~missing


def _confirmed(
    values: Samples, patched: Samples, suspect: Flags, whitener: Samples, step: float
) -> tuple[Flags, Flags]:
    """The suspects that stand clear of what is left, and which stretches overwhelm it."""
    starts, stops = runs_of(suspect)
    excess = np.where(suspect, values - patched, 0)
    energy = innovations(patched, whitener) ** 2
    level = np.maximum(_mean(energy, starts - _LATER, _LATER), _mean(energy, starts, _LATER))
    is_own = np.arange(WIDEST) < (stops - starts)[:, None]
    size = np.abs(windows(excess, starts, WIDEST) * is_own).max(axis=1)
    motion = np.ptp(windows(patched, starts - _LATER, 2 * _LATER + WIDEST), axis=1)
    is_clear = size**2 * (whitener @ whitener) > CLEAR**2 * np.maximum(level, 1)
    # A coarse converter flickers by a step or two.
    is_kept = is_clear & (size > np.maximum(_NEGLIGIBLE * motion, 3 * step))
    # The end of a load's pulse is a kink, which is no rougher than what would replace it.
    raw, smooth = (
        np.abs(np.diff(windows(version, starts - 2, WIDEST + 4), 2)).max(axis=1)
        for version in (patched + excess, patched)
    )
    is_kept &= raw > _ROUGHER * smooth
    # A kink is also one large innovation. Within the motion, a spike must explain more than that.
    with_it, without = (
        windows(each, starts, WIDEST + ORDER)
        for each in (innovations(patched + excess, whitener) ** 2, energy)
    )
    beyond_kink = np.sum(with_it - without, axis=1) - with_it.max(axis=1)
    is_kept &= (beyond_kink > _PENALTY) | (size > motion / 2)
    is_overwhelming = size > _OVERWHELMING * motion
    is_kept &= stops - starts <= WIDEST
    return flags_of(starts[is_kept], stops[is_kept], len(values)), is_overwhelming


def _causal_innovations(patched: Samples, whitener: Samples, starts: Rows, stops: Rows) -> Samples:
    """Just after a spike they rest on no later sample, so a hit that follows does not leak in."""
    from scipy.linalg import toeplitz

    errors = innovations(patched, whitener)
    for width in np.unique(stops - starts):
        rows = starts[stops - starts == width, None] + np.arange(width + _SOON)
        effect = toeplitz(whitener[: width + _SOON], np.zeros(width))
        errors[rows] -= errors[rows] @ effect @ np.linalg.pinv(effect)
    return errors


def _mean(values: Samples, starts: Rows, count: int) -> Samples:
    return windows(values, starts, count).mean(axis=1)
