"""A tuned system for a window of a long record, in which a drift no longer starts from zero."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from tuneforce.declarations import Slot, tunable
from tuneforce.systems.compiled_plant import plant_of
from tuneforce.systems.components.base import Component
from tuneforce.systems.making import with_components
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System
from tuneforce.tuning.outcome import Tuned


@dataclass(frozen=True)
class _Underway(Component):
    """The states whose start is stated have spread by `grown_std` since the record began."""

    order = 1000
    grown_std: Any = tunable(default=0.0, positive=False)
    states: int = 0

    def slots(self, system: System) -> tuple[Slot, ...]:
        return tuple(replace(slot, shape=(self.states,)) for slot in super().slots(system))

    def extend(self, plant: Plant, system: System) -> Plant:
        assert plant.initial_std is not None
        return replace(plant, initial_std=jnp.hypot(plant.initial_std, self.grown_std))


def _variance_after(plant: Plant, samples: int) -> np.ndarray:
    """Of the states, in as many doublings as `samples` has binary digits."""
    A, Q = np.asarray(plant.transition), np.asarray(plant.process_cov)
    cov = np.diag(np.nan_to_num(np.asarray(plant.initial_std)) ** 2)
    for digit in reversed(f"{samples:b}"):
        cov = A @ cov @ A.T + Q if digit == "1" else cov
        A, Q = A @ A, Q + A @ Q @ A.T
    return np.diag(cov)


def from_sample(tuned: Tuned, first: int) -> Tuned:
    """For the record from this sample on. All windows share one compiled program."""
    plant = plant_of(tuned.system)
    if plant.initial_std is None:
        return tuned
    growth = np.nan_to_num(_variance_after(plant, first) - plant.initial_std**2)
    underway = [_Underway(np.sqrt(np.maximum(growth, 0)), plant.state_count)]
    system = with_components(tuned.system, underway)
    draws = [with_components(replace(tuned.system, values=row), underway) for row in tuned.draws]
    values = np.reshape([each.values for each in draws], (-1, system.layout.size))
    return replace(tuned, system=system, draws=values)
