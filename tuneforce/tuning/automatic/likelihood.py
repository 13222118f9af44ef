"""The augmented model's likelihood of one record, compiled once for each shape of model."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled, together
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import mean_of
from tuneforce.estimators.optimal import optimal_innovations
from tuneforce.kalman.model import Innovations
from tuneforce.systems.compiled_plant import plant_of, response_of, slopes_through_plant
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals, filled_up, padded_size
from tuneforce.systems.system import System
from tuneforce.systems.variations import unknowns_to_sensors

_SMALL, _LARGE = 60_000, 1_200_000
_LONG = 30_000
# What a start that is narrower than the steady one may add to the log-likelihood.
_START_SLACK = 100.0


class Slopes(NamedTuple):
    """The gradient of the log-likelihood."""

    values: Float[np.ndarray, " value"]
    envelope: Float[np.ndarray, "block BLOCK transient"] | None
    measurements: Float[np.ndarray, "time sensor"]


def _with_slopes(system: System, signals: Signals, plant: Plant) -> tuple[Innovations, tuple]:
    def evaluate(values: Array, plant: Plant, std: Any, y: Array) -> tuple[Array, Innovations]:
        envelope = signals.envelope and replace(signals.envelope, std=std)
        record = replace(signals, measurements=y, envelope=envelope)
        innovations = optimal_innovations(replace(system, values=values), record, plant)
        return innovations.log_likelihood, innovations

    std = signals.envelope and signals.envelope.std
    slopes, innovations = jax.grad(evaluate, (0, 1, 2, 3), has_aux=True)(
        system.values, plant, std, signals.measurements
    )
    return innovations, slopes


def _slopes(system: System, signals: Signals, plant: Plant) -> tuple[Array, tuple]:
    """Without the innovations, which take two more passes over the record."""
    innovations, slopes = _with_slopes(system, signals, plant)
    return innovations.log_likelihood, slopes


def _work(system: System, signals: Signals) -> int:
    """A filter run costs about states × samples for the record, and 2 states³ for its gains."""
    own = jax.eval_shape(System.plant, system) if len(system.faults) > 1 else system.structure
    states = own.state_count + 5 * len(system.unknown_forces)
    return states * (padded_size(len(signals)) + 2 * states**2)


def is_large(system: System, signals: Signals) -> bool:
    """Whether a filter run is so dear that optimised code repays its longer compilation."""
    return _work(system, signals) > _LARGE


def is_long(signals: Signals) -> bool:
    """The same, for code that runs only a few times."""
    return len(signals) > _LONG


class Likelihood:
    """The log-likelihood of a system, with what else the default tuning asks of a filter run."""

    def __init__(self, system: System, signals: Signals, least_rows: int = 0) -> None:
        self.signals, self._padded = signals, jax.device_put(signals.padded(least_rows))
        self._compiles_twice = _work(system, self._padded) > _SMALL
        self.is_large = self.optimise = is_large(system, self._padded)

    @property
    def rows(self) -> int:
        """With the filler."""
        return len(self._padded)

    def _record(self, y: Any = None) -> Signals:
        record = replace(self._padded, envelope=self.signals.envelope)
        return record if y is None else replace(record, measurements=filled_up(y, len(record)))

    def of(self, signals: Signals) -> Self:
        """For the same record with the envelope of these signals."""
        other = copy(self)
        other.signals = replace(self.signals, envelope=signals.envelope)
        return other

    def with_readings(self, measurements: np.ndarray) -> Self:
        """For other readings with the same gaps."""
        other = copy(self)
        other.signals = replace(self.signals, measurements=measurements)  # type: ignore[arg-type]
        other._padded = jax.device_put(self._record(measurements))
        return other

    def innovations_and_slopes(self, system: System) -> tuple[np.ndarray, np.ndarray]:
        """The whitened innovations, and the gradient with respect to each reading."""
        slopes = np.nan_to_num(self.with_slopes(system)[1].measurements)
        return np.asarray(self.innovations(system).whitened), slopes

    def is_sound(self, system: System) -> bool:
        """Rounding can leave a likelihood higher than its own innovations allow."""
        found = self.innovations(system)
        counts = np.sum(~np.isnan(np.asarray(self.signals.measurements)), axis=0)
        if not np.isfinite(found.log_likelihood):
            return False
        peak = -np.log(np.diag(np.linalg.cholesky(found.cov)) * np.sqrt(2 * np.pi))
        squares = np.sum(np.asarray(found.whitened) ** 2)
        return bool(found.log_likelihood < counts @ peak - 0.9 * squares / 2 + _START_SLACK)

    def with_slopes(self, system: System) -> tuple[float, Slopes]:
        # A value that is left out has no gradient, but its default has.
        values = np.where(np.isnan(system.values), system.layout.defaults, system.values)
        system = replace(system, values=values)  # type: ignore[arg-type]
        arguments = system, self._record(), plant_of(system)
        if self._compiles_twice:
            value, slopes = compiled(_slopes, optimise=self.optimise)(*arguments)
        else:
            innovations, slopes = compiled(_with_slopes)(*arguments)
            value = innovations.log_likelihood
        by_values, by_plant, by_envelope, by_readings = jax.tree.map(np.asarray, slopes)
        by_values = by_values + slopes_through_plant(system, by_plant)
        return float(value), Slopes(by_values, by_envelope, by_readings[: len(self.signals)])

    def innovations(self, system: System, y: Any = None) -> Innovations:
        """Of the record, or of the measurements `y` in its place."""
        arguments = system, self._record(y), plant_of(system)
        if self._compiles_twice:
            found = compiled(optimal_innovations, optimise=self.optimise)(*arguments)
        else:
            # The gradient's needless work costs less here than a second compilation would.
            found = compiled(_with_slopes)(*arguments)[0]
        return replace(found, whitened=np.asarray(found.whitened)[: len(self.signals)])

    def compile_for(self, system: System) -> None:
        """Run its programs side by side, as a search would compile them one after the other."""
        together(
            lambda: self.with_slopes(system),
            lambda: (slopes_through_plant(system, plant_of(system)), self(system)),
        )

    def __call__(self, system: System, y: Any = None) -> float:
        value = float(self.innovations(system, y).log_likelihood)
        return value if np.isfinite(value) else -np.inf

    def estimate(self, system: System) -> Float[np.ndarray, "time output"]:
        mean = compiled(mean_of, static=(0,))(Augmented(), system, self._record())
        return np.asarray(mean)[: len(self.signals)]

    def gain_from(self, system: System, forces: Float[np.ndarray, "time force"]) -> float:
        """What the likelihood would gain from these further unknown forces, at their best size."""
        y = np.asarray(self.signals.measurements)
        response = response_of(unknowns_to_sensors(system), forces, self.rows)
        rise, fall = (self(system, y + sign * response) - self(system) for sign in (1, -1))
        # The log-likelihood is a parabola in that size.
        return (rise - fall) ** 2 / (-8 * (rise + fall)) if rise + fall < 0 else 0.0

    def force_scores(self, system: System) -> Float[np.ndarray, "time force"]:
        """How much the likelihood would gain from a little more force at each sample.

        Under a right prior this is stationary noise. A hit stands out in it, a harmonic in its
        spectrum.
        """
        slope = np.nan_to_num(self.with_slopes(system)[1].measurements)
        plant = unknowns_to_sensors(system)
        backwards = (plant.transition.T, plant.observation.T, plant.input.T, plant.feedthrough.T)
        adjoint = Plant(*backwards, plant.process_cov)
        return -response_of(adjoint, slope[::-1], self.rows)[::-1]
