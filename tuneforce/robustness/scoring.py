"""The work of one chunk: build its trials, estimate them in batches, and score each.

A sample always sits at the same place in a batch of the same width, so the same program
computes it however the work is divided.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled, in_float64, side_by_side
from tuneforce.diagnostics import errors
from tuneforce.errors import ComputationError, InputError
from tuneforce.parallel.storage import Arrays
from tuneforce.robustness.designs import Points
from tuneforce.robustness.envelopes import extremes
from tuneforce.robustness.modal import frequencies_hz
from tuneforce.robustness.sampling import Sampler, survivors
from tuneforce.robustness.trials import (
    Recorded,
    Trial,
    estimates_of,
    filters_of,
    records_of,
    shape_of,
)
from tuneforce.systems.readings import response_per_reading
from tuneforce.systems.signals import Signals, make_signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels
from tuneforce.tuning.outcome import Tuned

Outputs = Float[np.ndarray, "trial time output"]
# Tunes a system on signals, given the true outputs by name.
Tuner = Callable[[System, Signals, dict[str, np.ndarray]], Tuned]

OK = "ok"
MEASURES = ("error", "peak_error", "lag_s", "ringing")
FAILURES = (InputError, ComputationError, np.linalg.LinAlgError)

# Beyond this an estimate has diverged, and its statistics would overflow.
_LARGEST = 1e30
_NOT_FINITE = (
    "The estimate is not finite: the filter diverges with this model and these sensors. "
    "Lower the uncertainty, or allow for more noise."
)
_NOT_POSITIVE = "The drawn mass or stiffness is not positive. Lower the uncertainty."


class Task(NamedTuple):
    """Whole batches of points, of which the first few also return their extremes over time."""

    points: Points
    envelopes: int = 0
    # Whether anything but the error and the damage is measured.
    in_full: bool = True


def cause(error: Exception) -> str:
    """A failure in one line of text."""
    if isinstance(error, np.linalg.LinAlgError):
        return _NOT_POSITIVE
    return " ".join(str(getattr(error, "cause", error)).split())


@dataclass(frozen=True)
class Scorer:
    """Called with a task, it returns columns by their name in samples.csv."""

    sampler: Sampler
    width: int
    mode_count: int
    # Miner's sum of a time series, for some sensors and outputs.
    damage: Mapping[str, Callable[[np.ndarray], float]] = field(default_factory=dict)
    # Needs a width of 1.
    retune: Tuner | None = None

    def columns(self, in_full: bool = True) -> list[str]:
        names = [f"frequency_{number}_hz" for number in range(1, self.mode_count + 1)]
        if self.sampler.case.world is None:
            return names
        outputs, measures = self.sampler.case.system.outputs, MEASURES if in_full else MEASURES[:1]
        names += [f"{name}_{measure}" for measure in measures for name in outputs]
        names += [f"{name}_damage" for name in self.damage]
        return names + [f"{name}_true_damage" for name in self.damage if name in outputs]

    @in_float64
    def __call__(self, task: Task) -> Arrays:
        rows: list[dict[str, Any]] = [{"status": OK} for _ in task.points]
        # One batch is drawn in Python while another is filtered. A tuning has its own threads.
        is_plain = not (self.retune or self.sampler.inputs.rebuilt)
        each: Any = side_by_side if is_plain else map
        batches = each(partial(self._score, task, rows), range(0, len(rows), self.width))
        kept = {number: own for batch in batches for number, own in batch.items()}
        columns = self.columns(task.in_full)
        return {
            "status": np.array([row["status"] for row in rows]),
            "values": np.array([[row.get(name, np.nan) for name in columns] for row in rows]),
            "extremes": np.array([kept[number] for number in sorted(kept)]),
        }

    def _score(self, task: Task, rows: list[dict[str, Any]], start: int) -> dict[int, list[Any]]:
        """Fills in the rows of one batch, and returns the extremes that are wanted by number."""
        numbers, kept = range(start, start + self.width), {}
        trials = {n: t for n in numbers if (t := self._trial(task.points[n], rows[n]))}
        for places in self._batches(trials):
            # A place whose trial has failed is filled by another, and then ignored.
            batch = [trials[places.get(k, min(places.values()))] for k in range(self.width)]
            records = records_of(batch)
            estimates = self._estimates(batch, records.signals)
            responses = self._responses(batch, records.signals)
            scores = _scores(estimates, records, batch[0].system, task.in_full)
            for k, number in places.items():
                estimate, truth = estimates[k], records.truth[k]
                if not np.abs(estimate).max() < _LARGEST:
                    rows[number]["status"] = _NOT_FINITE
                    continue
                rows[number] |= {name: values[k] for name, values in scores.items()}
                rows[number] |= self._damages(estimate, responses[k], truth, trials[number])
                if number < task.envelopes:
                    kept[number] = [extremes(estimate), extremes(estimate - truth)]
        return kept

    def _trial(self, point: np.ndarray, row: dict[str, Any]) -> Trial | None:
        """Notes the frequencies, or why there is no trial, in the row."""
        try:
            trial = self.sampler.trial(point)
            if self.mode_count:
                world: Any = trial.world if self.sampler.inputs.side == "truth" else None
                found = frequencies_hz(world.model if world else trial.system.modal_model)
                row |= {f"frequency_{number}_hz": hz for number, hz in enumerate(found, start=1)}
            if trial.world is None:
                return None
            return self._retuned(trial) if self.retune else trial
        except FAILURES as error:
            row["status"] = cause(error)
            return None

    def _retuned(self, trial: Trial) -> Trial:
        assert self.retune is not None
        recorded = jax.tree.map(itemgetter(0), records_of([trial]))
        system, readings = trial.system, recorded.signals.aligned(()).measurements
        if trial.alive is not None:
            system, readings = survivors(system, trial.alive), readings[:, trial.alive]
        signals = make_signals(readings, recorded.signals.known_forces)
        truth = dict(zip(system.outputs, recorded.truth.T, strict=True))
        tuned = self.retune(system, signals, truth)
        world = Recorded(replace(tuned.signals, envelope=None), recorded.truth)
        return Trial(tuned.system, world, hits=tuned.signals.envelope)

    def _batches(self, trials: Mapping[int, Trial]) -> list[dict[int, int]]:
        """The trials' numbers by their place in a batch. Rebuilt trials may differ in shape."""
        batches: dict[Any, dict[int, int]] = {}
        for number, trial in trials.items():
            shape = shape_of(trial) if self.sampler.inputs.rebuilt else trial.system.components
            batches.setdefault(shape, {})[number % self.width] = number
        return list(batches.values())

    def _estimates(self, batch: Sequence[Trial], signals: Signals) -> Outputs:
        # A smoother is a few large matrix products, which gain nothing from a slow compilation.
        stepwise = not (self.sampler.estimator.smooth or self.retune)
        estimate = compiled(estimates_of, static=(0,), optimise=stepwise)
        return np.asarray(estimate(self.sampler.estimator, filters_of(batch), signals))

    def _responses(self, batch: Sequence[Trial], signals: Signals) -> list[dict[str, np.ndarray]]:
        """By trial, the true response at each sensor whose damage is counted: its reading, or the
        estimate where that is missing or distorted."""
        sensors = batch[0].system.sensors
        if not (names := [name for name in self.damage if name in sensors]):
            return [{} for _ in batch]
        columns = [sensors.index(name) for name in names]
        factors = np.array([response_per_reading(trial.system) for trial in batch])
        found = (np.asarray(signals.measurements) * factors[:, None])[..., columns]
        if np.isnan(found).any():
            echoed = [replace(t, system=with_channels(t.system, sensors, names)) for t in batch]
            estimates = self._estimates(echoed, signals)[..., -len(names) :]
            found = np.where(np.isnan(found), estimates, found)
        return [dict(zip(names, own.T, strict=True)) for own in found]

    def _damages(
        self, estimate: np.ndarray, responses: Mapping[str, Any], truth: Any, trial: Trial
    ) -> dict[str, float]:
        system = trial.system
        series: dict[tuple[str, str], Any] = {}
        for name in self.damage:
            if name in system.outputs:
                column = system.outputs.index(name)
                series[name, "damage"] = estimate[:, column]
                series[name, "true_damage"] = truth[:, column]
            elif name in responses and (
                trial.alive is None or trial.alive[system.sensors.index(name)]
            ):
                series[name, "damage"] = responses[name]
        return {f"{name}_{kind}": self.damage[name](x) for (name, kind), x in series.items()}


def _scores(
    estimates: Outputs, records: Recorded, system: System, in_full: bool
) -> dict[str, Float[np.ndarray, " trial"]]:
    # With time running along memory, sums and transforms over it are several times faster.
    pair = [np.ascontiguousarray(np.asarray(x).mT).mT for x in (estimates, records.truth)]
    with np.errstate(all="ignore"):
        measures = {"error": errors.relative_error(*pair)}
        if in_full:
            measures["peak_error"] = errors.peak_error(*pair)
            measures["lag_s"] = errors.lag_s(pair[0], pair[1], system.step_s)
            measures["ringing"] = errors.ringing(*pair)
    return {
        f"{name}_{measure}": values[:, column]
        for measure, values in measures.items()
        for column, name in enumerate(system.outputs)
    }
