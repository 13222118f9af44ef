"""Reversed sensors and delays of many samples, which no gradient leads to: try them."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.findings import Finding, listed
from tuneforce.systems.components.delay import Delay
from tuneforce.systems.components.fault import Fault
from tuneforce.systems.components.gain import Gain
from tuneforce.systems.inspection import Inspection
from tuneforce.systems.scales import bridged
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.fit import Fit

# Delays are tried up to this many samples, or this share of the record.
_LONGEST_DELAY, _LONGEST_SHARE = 500, 0.05
# Single sensors whose delays are tried: those that fit worst.
_SUSPECTS = 4
# The score test takes over below this many samples.
_SHORTEST_DELAY = 2
# The best lag is tried within each of so many ranges.
_REACHES = 4


class _Alignment(NamedTuple):
    """By sensor."""

    signs: np.ndarray
    delays: np.ndarray

    def applied(self, readings: np.ndarray, filled: np.ndarray) -> np.ndarray:
        """The gaps stay where they are, so that the same program takes the result."""
        rows = np.clip(np.arange(len(filled))[:, None] + self.delays, 0, len(filled) - 1)
        return self.signs * np.take_along_axis(filled, rows, axis=0) + 0 * readings


def _groups(system: System, names: Sequence[str], singles: Collection[str]) -> list[np.ndarray]:
    """Sensors of one kind often share a logger, and a wiring convention."""
    kinds = np.array([system.derivative(name) for name in system.sensors])
    allowed = np.isin(system.sensors, names)
    groups = [kinds == kind for kind in set(kinds)] + [np.equal(system.sensors, n) for n in singles]
    groups = [group & allowed for group in groups] + [allowed] * bool(system.is_known.any())
    return [group for group in np.unique(groups, axis=0) if group.any()]


def _promising_lags(
    fit: Fit, readings: np.ndarray, group: np.ndarray, shortest: int, longest: int
) -> np.ndarray:
    """The log-likelihood is quadratic in the readings. Moving a group changes little but its cross
    term with the others, which one gradient gives for every lag."""
    pulls = fit.likelihood.with_readings(readings * ~group).with_slopes(fit.system)[1].measurements
    own = np.pad(bridged(readings)[:, group], ((longest, longest), (0, 0)), mode="edge")
    gains = sum(map(np.correlate, own.T, np.nan_to_num(pulls[:, group]).T), np.zeros(1))
    lags = np.arange(-longest, longest + 1)
    gains[abs(lags) < shortest] = -np.inf
    # A resonance repeats the peak with its period, and the shortest lags are the likeliest.
    reaches = np.geomspace(_SHORTEST_DELAY, longest, _REACHES)
    return np.unique([lags[np.where(abs(lags) <= r, gains, -np.inf).argmax()] for r in reaches])


def _best_alignment(
    fit: Fit, inspection: Inspection, codes: Collection[str], rival: np.ndarray
) -> _Alignment:
    system, readings = fit.system, np.asarray(fit.signals.measurements)
    filled, count = bridged(readings), len(system.sensors)
    noise = system.numbers([f"sensors.{name}.noise_std" for name in system.sensors])
    shares = noise / fit.scales.signal_std
    turnable = inspection.open_sensors(Gain, "gain", again=True) * ("reversed" in codes)
    movable = inspection.open_sensors(Delay, "delay_s", again=True) * ("delay" in codes)
    if max(float(shares.max()), inspection.misfit_share()) < fit.policy.poor_fit:
        return _Alignment(np.ones(count), np.zeros(count, dtype=int))
    longest = int(max(min(_LONGEST_DELAY, _LONGEST_SHARE * len(filled)), _SHORTEST_DELAY))
    suspects = np.array(system.sensors)[np.argsort(-shares)[:_SUSPECTS]].tolist()

    def moves(now: _Alignment) -> Iterator[_Alignment]:
        for group in _groups(system, turnable, turnable):
            yield now._replace(signs=np.where(group, -now.signs, now.signs))
        record, shortest = now.applied(readings, filled), 1 if now.delays.any() else _SHORTEST_DELAY
        for group in _groups(system, movable, suspects):
            lags = _promising_lags(fit, record, group, shortest, longest)
            yield from (now._replace(delays=now.delays + lag * group) for lag in lags)

    best, value = _Alignment(np.ones(count), np.zeros(count, dtype=int)), fit.likelihood(system)
    for _ in range(2 * count):
        trials = list(moves(best))
        records = (trial.applied(readings, filled) for trial in trials)
        values = list(side_by_side(partial(fit.likelihood, system), records))
        if not trials or max(values) < value + fit.policy.support:
            break
        best, value = trials[int(np.argmax(values))], max(values)
    if np.all(best.signs > 0) and not best.delays.any():
        return best
    # Any change may happen to suit values that do not fit. The right one suits them once refitted.
    gain = fit.refitted(best.applied(readings, filled)) - max(map(fit.refitted, (readings, rival)))
    is_right = gain > fit.policy.alignment_share * len(readings)
    return best if is_right else _Alignment(np.ones(count), np.zeros(count, dtype=int))


def realignments(
    fit: Fit, inspection: Inspection, codes: Collection[str], rival: np.ndarray
) -> list[Fault]:
    """The majority keeps its sign, and the first sensor its clock, unless something else does.

    `rival` are the readings less the other faults that they seem to have, which must fit worse.
    """
    system, names = fit.system, np.array(fit.system.sensors)
    signs, delays = _best_alignment(fit, inspection, codes, rival)
    found: list[Fault] = []
    if np.any(signs < 0):
        gains = signs * system.numbers([f"sensors.{name}.gain" for name in names])
        votes = np.sign(gains).sum() + np.sign(gains[0]) / 2
        if votes < 0 and not _sign_is_anchored(system, fit.held):
            gains, signs = -gains, -signs
        found.append(Gain(gains[signs < 0], sensors=tuple(names[signs < 0].tolist())))
    if names[0] not in Delay.movable(inspection):
        delays = delays - delays[0]
    moved = (delays != 0) & np.isin(names, Delay.movable(inspection))
    return found + Delay.further(system, names[moved].tolist(), delays[moved])


def _sign_is_anchored(system: System, held: Collection[str]) -> bool:
    return bool(system.is_known.any()) or any(
        f"sensors.{name}.gain" in held for name in system.sensors
    )


def reversal_findings(system: System, stated: Collection[str]) -> list[Finding]:
    gains = {name: f"sensors.{name}.gain" for name in system.sensors}
    turned = [name for name, path in gains.items() if system.value(path) < 0 and path not in stated]
    if not turned:
        return []
    check = "Check the wiring, and the direction or face on which each is mounted."
    if 2 * len(turned) < len(gains) or _sign_is_anchored(system, stated):
        message = (
            f"The other sensors show {listed(turned)} to be reversed, which is undone. {check}"
        )
        return [Finding("reversed", message, turned, {"decided": True})]
    others = [name for name in gains if name not in turned]
    message = (
        f"Either {listed(turned)} or else {listed(others)} must be reversed, and the record cannot "
        f"tell which. The sign of {others[0]} is kept; if that is wrong, every estimate has the "
        f"opposite sign, which the bands do not show. {check} Then state `gain: -1` for it."
    )
    return [Finding("reversed", message, [*turned, *others], {"decided": False})]
