"""The work of one chunk: build its trials, estimate them in batches, and score each.

A sample always sits at the same place in a batch of the same width, so the same program
computes it however the work is divided.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled
from tuneforce.errors import ComputationError, InputError
from tuneforce.estimators.contract import Estimator, Signals, make_signals
from tuneforce.parallel.storage import Arrays
from tuneforce.robustness.designs import Points
from tuneforce.robustness.envelopes import extremes
from tuneforce.robustness.modal import frequencies_hz
from tuneforce.robustness.sampling import Sampler, survivors
from tuneforce.robustness.trials import Batch, Recorded, ToSimulate, Trial, shape_of
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.system import System
from tuneforce.tuning import diagnostics
from tuneforce.tuning.outcome import Tuned

OK = "ok"
MEASURES = ("error", "peak_error", "lag_s", "ringing")
FAILURES = (InputError, ComputationError, np.linalg.LinAlgError)

_NOT_FINITE = (
    "The estimate is not finite: the filter diverges with this model and these sensors. "
    "Lower the uncertainty, or allow for more noise."
)
_NOT_POSITIVE = "The drawn mass or stiffness is not positive. Lower the uncertainty."


class Task(NamedTuple):
    """Whole batches of points, of which the first few also return their histories."""

    points: Points
    histories: int = 0
    # Whether anything but the error and the damage is measured.
    in_full: bool = True


class Histories(NamedTuple):
    estimate: Float[np.ndarray, "time output"]
    truth: Float[np.ndarray, "time output"]
    readings: Float[np.ndarray, "time sensor"]


def _estimated(estimator: Estimator, batch: Batch) -> Histories:
    def one(trial: Trial) -> Any:
        recorded = trial.recorded()
        estimate = estimator.mean(trial.system, recorded.signals)
        return Histories(estimate, recorded.truth, recorded.signals.measurements)

    return batch.map(one)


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
    # Miner's sum of a history, for some sensors and outputs.
    damage: Mapping[str, Callable[[np.ndarray], float]] = field(default_factory=dict)
    # Tunes a system on signals, given the true histories by name. Needs a width of 1.
    retune: Callable[[System, Signals, dict[str, np.ndarray]], Tuned] | None = None

    def columns(self, in_full: bool = True) -> list[str]:
        names = [f"frequency_{number}_hz" for number in range(1, self.mode_count + 1)]
        if self.sampler.case.world is None:
            return names
        outputs, measures = self.sampler.case.system.outputs, MEASURES if in_full else MEASURES[:1]
        names += [f"{name}_{measure}" for measure in measures for name in outputs]
        names += [f"{name}_damage" for name in self.damage]
        return names + [f"{name}_true_damage" for name in self.damage if name in outputs]

    def perturbed_model(self, trial: Trial) -> ModalModel:
        world = trial.world if self.sampler.uncertainty.side == "truth" else None
        model = world.model if isinstance(world, ToSimulate) else trial.system.structure
        assert isinstance(model, ModalModel)
        return model

    def __call__(self, task: Task) -> Arrays:
        rows: list[dict[str, Any]] = [{"status": OK} for _ in task.points]
        kept = []
        for start in range(0, len(rows), self.width):
            numbers = range(start, start + self.width)
            trials = {n: t for n in numbers if (t := self._trial(task.points[n], rows[n]))}
            for number, histories in self._estimates(trials).items():
                if not np.isfinite(np.sum(histories.estimate**2)):
                    rows[number]["status"] = _NOT_FINITE
                    continue
                rows[number] |= self._scores(histories, trials[number], task.in_full)
                if number < task.histories:
                    error = histories.estimate - histories.truth
                    kept.append([extremes(histories.estimate), extremes(error)])
        columns = self.columns(task.in_full)
        return {
            "status": np.array([row["status"] for row in rows]),
            "values": np.array([[row.get(name, np.nan) for name in columns] for row in rows]),
            "extremes": np.array(kept),
        }

    def _trial(self, point: np.ndarray, row: dict[str, Any]) -> Trial | None:
        """Notes the frequencies, or why there is no trial, in the row."""
        try:
            trial = self.sampler.trial(point)
            if self.mode_count:
                found = frequencies_hz(self.perturbed_model(trial))
                row |= {f"frequency_{number}_hz": hz for number, hz in enumerate(found, start=1)}
            if trial.world is None:
                return None
            return self._retuned(trial) if self.retune else trial
        except FAILURES as error:
            row["status"] = cause(error)
            return None

    def _retuned(self, trial: Trial) -> Trial:
        assert self.retune is not None
        recorded = jax.tree.map(np.asarray, compiled(Trial.recorded)(trial))
        system, readings = trial.system, recorded.signals.measurements
        if trial.alive is not None:
            system, readings = survivors(system, trial.alive), readings[:, trial.alive]
        signals = make_signals(readings, recorded.signals.known_forces)
        truth = dict(zip(system.outputs, recorded.truth.T, strict=True))
        return Trial(self.retune(system, signals, truth).system, Recorded(signals, recorded.truth))

    def _estimates(self, trials: Mapping[int, Trial]) -> dict[int, Histories]:
        groups: dict[Any, list[int]] = {}
        for number, trial in trials.items():
            groups.setdefault(shape_of(trial) if self.sampler.rebuild else (), []).append(number)
        found = {}
        for numbers in groups.values():
            places = {number % self.width: number for number in numbers}
            batch = Batch.of([trials[places.get(k, numbers[0])] for k in range(self.width)])
            estimate = compiled(_estimated, static=(0,), optimise=not self.retune)
            arrays = [np.asarray(array) for array in estimate(self.sampler.estimator, batch)]
            found |= {n: Histories(*(array[k] for array in arrays)) for k, n in places.items()}
        return dict(sorted(found.items()))

    def _scores(self, histories: Histories, trial: Trial, in_full: bool) -> dict[str, float]:
        system = trial.system
        # With time running along memory, sums and transforms over it are several times faster.
        estimate, truth = np.asfortranarray(histories.estimate), np.asfortranarray(histories.truth)
        measures = {"error": diagnostics.relative_error(estimate, truth)}
        if in_full:
            measures["peak_error"] = diagnostics.peak_error(estimate, truth)
            measures["lag_s"] = diagnostics.lag_s(estimate, truth, system.step_s)
            measures["ringing"] = diagnostics.ringing(estimate, truth)
        scores = {
            f"{name}_{measure}": value
            for measure, values in measures.items()
            for name, value in zip(system.outputs, values, strict=True)
        }
        for name, damage in self.damage.items():
            if name in system.outputs:
                column = system.outputs.index(name)
                scores[f"{name}_damage"] = damage(estimate[:, column])
                scores[f"{name}_true_damage"] = damage(truth[:, column])
            elif name in system.sensors:
                column = system.sensors.index(name)
                if trial.alive is None or trial.alive[column]:
                    scores[f"{name}_damage"] = damage(histories.readings[:, column])
        return scores
