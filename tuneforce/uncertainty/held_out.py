"""The test that no fit can pass by itself: predicting a sensor from the others."""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.estimators.survey import MOST_SAMPLES, Survey, exact_estimate, surveying
from tuneforce.kalman.model import BLOCK
from tuneforce.systems.signals import Signals
from tuneforce.tuning.outcome import NEARBY, Tuned

LEAST_COVERAGE = 0.85
# A prediction whose band is wider than this share of the signal could not have failed.
_TELLING = 0.5
_MOST_SENSORS = 4
# A sensor whose noise is so many times its signal has no say.
_MUTED = 1e4


class Prediction(NamedTuple):
    """Of one sensor's readings. `error` and `std` are relative to them."""

    error: float
    std: float
    coverage: float

    @property
    def is_telling(self) -> bool:
        return self.std < _TELLING

    @property
    def holds(self) -> bool:
        return self.coverage >= LEAST_COVERAGE


def held_out_predictions(tuned: Tuned) -> dict[str, Prediction]:
    """Of a few sensors, each left out in turn. None where every sensor is needed."""
    system = tuned.system
    if len(system.sensors) <= max(len(system.unknown_forces), 1):
        return {}
    signals = tuned.signals.aligned(system.shifts)
    signals = signals.cut(_liveliest(np.asarray(signals.measurements)))
    run = surveying(signals)
    readings, found = np.asarray(signals.measurements), {}
    for name in islice(_varied(tuned), _MOST_SENSORS):
        if np.nan_to_num(own := readings[:, system.sensors.index(name)]).any():
            found[name] = _prediction(tuned, signals, run, name, own)
    return found


def _prediction(
    tuned: Tuned, signals: Signals, run: Callable[..., Survey], name: str, readings: np.ndarray
) -> Prediction:
    system, path, present = tuned.system, f"sensors.{name}.noise_std", ~np.isnan(readings)
    size, column = _rms(readings[present]), system.sensors.index(name) - len(system.sensors)
    muted = system.with_values({path: _MUTED * size})
    predicted = run(muted, with_std=True)
    mean, noise = predicted.mean[:, column], system.value(path) ** 2

    def judged(variance: np.ndarray) -> Prediction:
        miss, std = abs(mean - readings)[present], np.sqrt(variance + noise)[present]
        return Prediction(_rms(miss) / size, _rms(std) / size, float(np.mean(miss <= 1.96 * std)))

    # What the model and the gaps add is dear, and can only widen a band that holds already.
    if (found := judged(predicted.std[:, column] ** 2)).holds:
        return found
    nearby = tuned.moved_to(muted).nearby_systems()
    shifts = side_by_side(lambda other: (run(other).mean[:, column] - mean) / NEARBY, nearby)
    further = sum(shift**2 / len(nearby) for shift in shifts)
    found = judged(predicted.std[:, column] ** 2 + further)
    if found.holds or not signals.gaps:
        return found
    whole = exact_estimate(muted, signals)
    return judged(np.asarray(whole.std)[:, column] ** 2 + further)


def _varied(tuned: Tuned) -> list[str]:
    """The first sensor of each kind, then the second, and so on."""
    names = tuned.system.sensors
    kinds = [tuned.system.derivative(name) for name in names]
    return [names[k] for k in sorted(range(len(names)), key=lambda k: kinds[:k].count(kinds[k]))]


def _liveliest(readings: np.ndarray) -> slice:
    if len(readings) <= MOST_SAMPLES:
        return slice(0, len(readings))
    peak = int(np.argmax(np.nan_to_num(abs(readings[:, 0]))))
    first = min(max(peak - MOST_SAMPLES // 4, 0), len(readings) - MOST_SAMPLES)
    return slice(first - first % BLOCK, first - first % BLOCK + MOST_SAMPLES)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0
