"""Between what a sensor reads, with all its errors, and the true response at its place."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from tuneforce.declarations import tunable
from tuneforce.systems.components.base import Component, SensorError
from tuneforce.systems.components.gain import Gain
from tuneforce.systems.making import with_components
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import muted

# The `order` from which components act on what the sensors feel, and from which they add to it.
_FELT, _ADDED = 10, 20


def distorted_sensors(system: System) -> Bool[np.ndarray, " sensor"]:
    """Those whose readings are more than a multiple of the true response plus white noise."""
    names: set[str] = set()
    for each in system.components:
        acts = each.order >= _FELT and type(each).extend is not Component.extend
        if acts and not isinstance(each, Gain):
            names.update(each.names(system) if isinstance(each, SensorError) else system.sensors)
    return np.array([name in names for name in system.sensors], dtype=bool)


def response_per_reading(system: System) -> Float[np.ndarray, " sensor"]:
    """The factor that makes a reading the true response. NaN where only an estimate can."""
    gains = np.asarray(system.numbers([f"sensors.{name}.gain" for name in system.sensors]))
    return 1 / np.where(distorted_sensors(system), np.nan, gains)


def readings_as_response(system: System, signals: Signals) -> dict[str, np.ndarray]:
    """Those virtual sensors that are also measured, where a reading over its gain is the truth."""
    readings, factors = np.asarray(signals.measurements), response_per_reading(system)
    return {
        name: column * factor
        for name, column, factor in zip(system.sensors, readings.T, factors, strict=True)
        if name in system.virtual_sensors and np.isfinite(factor)
    }


def best_histories(
    system: System, signals: Signals, mean: Float[np.ndarray, "time output"]
) -> dict[str, np.ndarray]:
    """By output: what was read stands, with the estimate in its gaps and everywhere else."""
    found, read = (
        dict(zip(system.outputs, mean.T, strict=True)),
        readings_as_response(system, signals),
    )
    return found | {name: np.where(np.isnan(own), found[name], own) for name, own in read.items()}


def as_felt(system: System) -> System:
    """The structure as given, seen through the sensors' gains, filters and delays alone."""
    return system.rebuilt(components=[c for c in system.components if _FELT <= c.order < _ADDED])


@dataclass(frozen=True)
class _ReadingEcho(Component):
    """The last channels repeat the sensors', with every error."""

    order = 1000

    def extend(self, plant: Plant, system: System) -> Plant:
        count, channels = len(system.sensors), len(plant.observation)
        return plant.of_channels(np.r_[: channels - count, :count])


@dataclass(frozen=True)
class _FeltEcho(_ReadingEcho):
    """They repeat what the sensors feel. After that, those with a `heard` of 0 feel nothing."""

    order = _ADDED - 1
    heard: Any = tunable(per="sensor", default=1.0)

    def extend(self, plant: Plant, system: System) -> Plant:
        return super().extend(plant, system).with_gains(self.heard)


def echoing_readings(system: System) -> System:
    """Its last virtual sensors, one for each sensor, become what the sensors read."""
    return with_components(system, [_ReadingEcho()])


def echoing_felt(system: System, out: Bool[Array, " sensor"]) -> System:
    """They become what the sensors feel, without what is added to that. The readings of the marked
    sensors, which may be traced, have no effect on them."""
    mixing = muted(system, out).value("noise.mixing")
    echo = replace(_FeltEcho(), heard=jnp.where(out, 0.0, 1.0))
    return with_components(system.with_values({"noise.mixing": mixing}), [echo])
