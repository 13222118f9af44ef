"""What every estimator offers. An estimator is a frozen dataclass, so `jit` takes it as static."""

from abc import ABC, abstractmethod
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tuneforce.kalman.model import BLOCK, Innovations
from tuneforce.pytree import pytree
from tuneforce.systems.system import System
from tuneforce.systems.values import Slot


@pytree
class Signals:
    """A record as estimators take it. Build it with `make_signals`."""

    measurements: Float[Array, "time sensor"]
    known_forces: Float[Array, "time known"]
    # The blocks that hold a missing sample. Their number picks the recursion when tracing.
    gap_blocks: Int[Array, " gap"]

    def __len__(self) -> int:
        return self.measurements.shape[-2]


@pytree
class Estimate:
    """The unknown forces, then the virtual sensors: see `System.outputs`."""

    mean: Float[Array, "time output"]
    std: Float[Array, "time output"]


def make_signals(measurements: Any, known_forces: Any = None) -> Signals:
    """NaN in `measurements` marks a missing sample. Traced measurements must be complete."""
    if known_forces is None:
        known_forces = np.zeros((len(measurements), 0))
    gaps: Any = np.zeros(0, dtype=int)
    if isinstance(measurements, np.ndarray):
        gaps = np.unique(np.flatnonzero(np.isnan(measurements).any(axis=1)) // BLOCK)
    return Signals(measurements, known_forces, gaps)


def without_known_forces(
    system: System, signals: Signals
) -> tuple[Float[Array, "time sensor"], Float[Array, "time output"] | float]:
    """The measurements less the known forces' response, and that response in the outputs."""
    if not system.is_known.any():
        return signals.measurements, 0.0
    spread = np.eye(len(system.forces))[system.is_known]
    response = system.plant().response(signals.known_forces @ spread)
    sensors = len(system.sensors)
    outputs = jnp.pad(response[:, sensors:], ((0, 0), (len(system.unknown_forces), 0)))
    return signals.measurements - response[:, :sensors], outputs


class Estimator(ABC):
    """All methods but `slots` and `objection` are pure and work under jit, grad and vmap."""

    # Whether an estimate also uses the samples after its own.
    smooth: bool = False

    def slots(self, force_count: int) -> tuple[Slot, ...]:
        """The estimator's own tunable values, with paths under `estimator.`."""
        return ()

    def objection(self, system: System) -> str | None:
        """Why this estimator cannot serve these sensors and forces, with the remedy."""
        return None

    @abstractmethod
    def innovations(self, system: System, signals: Signals) -> Innovations: ...

    @abstractmethod
    def estimate(self, system: System, signals: Signals) -> Estimate: ...

    def mean(self, system: System, signals: Signals) -> Float[Array, "time output"]:
        """The estimate's mean alone, which may be much cheaper."""
        return self.estimate(system, signals).mean

    @abstractmethod
    def start(self, system: System) -> tuple[Any, Any]:
        """The causal filter's constants and its first state, both pytrees of arrays."""

    @abstractmethod
    def step(
        self, constants: Any, state: Any, measurement: Float[Array, " sensor"]
    ) -> tuple[Any, Estimate]:
        """Take one sample, from which the known forces' response is already removed.

        Returns the next state and one row of the causal estimate. NaN marks a missing sample.
        """


def estimate_of(estimator: Estimator, system: System, signals: Signals) -> Estimate:
    """`estimate` as a plain function, to compile with the estimator static."""
    return estimator.estimate(system, signals)


def mean_of(estimator: Estimator, system: System, signals: Signals) -> Float[Array, "time output"]:
    return estimator.mean(system, signals)
