"""The test that no fit can pass by itself: predicting a sensor from the others."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import estimate_of, on_record
from tuneforce.kalman.model import BLOCK
from tuneforce.systems.readings import echoing_readings
from tuneforce.systems.variations import with_channels
from tuneforce.tuning.outcome import Tuned
from tuneforce.uncertainty.bands import shifts

LEAST_COVERAGE = 0.85
# A prediction whose band is wider than this share of the signal could not have failed.
_TELLING = 0.5
_MOST_SENSORS, _MOST_SAMPLES = 4, 2**13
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
    echoing = echoing_readings(with_channels(system, system.sensors, system.sensors))
    estimate = on_record(estimate_of, Augmented(), signals)
    readings, found = np.asarray(signals.measurements), {}
    for name in islice(_varied(tuned), _MOST_SENSORS):
        column, path = system.sensors.index(name), f"sensors.{name}.noise_std"
        present = ~np.isnan(readings[:, column])
        if not (size := _rms(readings[present, column])):
            continue
        muted, output = echoing.with_values({path: _MUTED * size}), column - len(system.sensors)
        predicted = estimate(muted)
        miss = abs(predicted.mean[:, output] - readings[:, column])[present]
        variance = predicted.std[:, output] ** 2 + system.value(path) ** 2
        # The doubt about the model is dear, and can only widen a band that holds already.
        if np.mean(miss <= 1.96 * np.sqrt(variance[present])) < LEAST_COVERAGE:
            drawn = replace(tuned, system=echoing).moved_to(muted)
            for shift in shifts(Augmented(), drawn, signals):
                variance += shift[:, output] ** 2 / len(tuned.draws)
        std = np.sqrt(variance[present])
        found[name] = Prediction(
            _rms(miss) / size, _rms(std) / size, float(np.mean(miss <= 1.96 * std))
        )
    return found


def _varied(tuned: Tuned) -> list[str]:
    """The first sensor of each kind, then the second, and so on."""
    names = tuned.system.sensors
    kinds = [tuned.system.derivative(name) for name in names]
    return [names[k] for k in sorted(range(len(names)), key=lambda k: kinds[:k].count(kinds[k]))]


def _liveliest(readings: np.ndarray) -> slice:
    if len(readings) <= _MOST_SAMPLES:
        return slice(0, len(readings))
    peak = int(np.argmax(np.nan_to_num(abs(readings[:, 0]))))
    first = min(max(peak - _MOST_SAMPLES // 4, 0), len(readings) - _MOST_SAMPLES)
    return slice(first - first % BLOCK, first - first % BLOCK + _MOST_SAMPLES)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0
