"""How far each estimate can be trusted, what limits it most, and what would help."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from tuneforce.findings import listed
from tuneforce.systems.system import System
from tuneforce.tuning.outcome import NOISE
from tuneforce.uncertainty.bands import TRUNCATION, Budget
from tuneforce.uncertainty.held_out import Prediction

Trust = Literal["confirmed", "unconfirmed", "doubtful"]
# An estimate whose standard deviation exceeds this share of its RMS says little.
VAGUE = 0.5
# By a word of the source's name, the first that fits.
_REMEDIES = {
    "spring": "a tiltmeter or a displacement sensor across it",
    "clamp": "a tiltmeter at the clamp",
    "the pin": "a tiltmeter at the pin",
    "mass at": "weighing that mass",
    "added masses": "weighing them",
    "not listed": "listing that load as a force, or one more accelerometer",
    "zero": "a stretch of record without load, to take the zeros from",
    "gains": "calibrating the sensors",
    "look alike": "a gauge that feels one of them more than the others",
    "calibration": "a longer calibration, or more hits",
    "damping": "a free decay, to measure the damping",
    "estimator": "the default estimator, which smooths",
    "modulus": "a strain gauge at that place",
    "place of": "a sensor between the likeliest places",
    TRUNCATION: "more modes, or a higher sample rate",
}


class Verdict(NamedTuple):
    """`limit` is the largest source of doubt, and `share` its part of the band's variance."""

    trust: Trust
    reason: str
    limit: str
    share: float
    remedy: str


def verdicts(
    system: System,
    rms: np.ndarray,
    budget: Budget,
    predictions: Mapping[str, Prediction],
    is_consistent: bool,
    is_corrected: bool = True,
) -> dict[str, Verdict]:
    """By output. Only the prediction of a sensor that was left out confirms an estimate."""
    shares = np.array(list(budget.values()))
    variance, found = shares.sum(axis=0), {}
    for column, name in enumerate(system.outputs):
        trust, reason = _trust(predictions, is_consistent)
        if trust != "doubtful" and not is_corrected:
            trust, reason = "doubtful", "The record asks for a correction that was not made."
        if np.sqrt(variance[column]) > VAGUE * rms[column]:
            trust, reason = "doubtful", "Its band is as large as the estimate itself."
        limit = list(budget)[int(shares[:, column].argmax())]
        share = float(budget[limit][column] / (variance[column] or 1.0))
        found[name] = Verdict(trust, reason, limit, share, _remedy(system, name, limit))
    return found


def _trust(predictions: Mapping[str, Prediction], is_consistent: bool) -> tuple[Trust, str]:
    if missed := [name for name, each in predictions.items() if not each.holds]:
        return "doubtful", f"The other sensors do not predict {listed(missed)} within the band."
    if not is_consistent:
        return "doubtful", "The record does not behave as the model expects."
    if telling := [name for name, each in predictions.items() if each.is_telling]:
        return "confirmed", f"The other sensors predict {listed(telling)} within the band."
    return "unconfirmed", "There is no sensor to spare for a test, so the band rests on the model."


def _remedy(system: System, name: str, limit: str) -> str:
    if remedy := next((text for word, text in _REMEDIES.items() if word in limit), None):
        return remedy
    if limit != NOISE:
        return "a load of known size, or a hammer test, to calibrate the model"
    if name in system.virtual_sensors:
        return "a sensor at its place"
    if system.has_matrices and not system.sees_statics:
        return "a strain gauge or a tiltmeter, which also sees its slow part"
    return "a quiet accelerometer where it acts"
