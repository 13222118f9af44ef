"""The augmented estimator with dummy displacement measurements, against drift.

Under each unknown force it pretends to read a displacement of zero, with a large noise. That
says no more than "the structure stays near rest", which accelerometers cannot tell.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.declarations import tunable
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimate, Estimator
from tuneforce.estimators.observer import change_std
from tuneforce.kalman.gaps import Gaps
from tuneforce.kalman.model import Innovations
from tuneforce.systems.components.priors import RandomWalk
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System


def with_dummies(system: System, kept: int, dummy_std: Float[Array, " force"]) -> System:
    """The system with its first `kept` sensors and then the dummies. Works under `jit`."""
    model, unknown, sensors = system.modal_model, ~system.is_known, len(system.sensors)
    # No sensor of a study has a line break in its name.
    dummies = [f"dummy\n{force.name}" for force in system.unknown_forces]

    count = len(model.derivatives)
    rows = np.r_[:kept, count : count + len(dummies), sensors:count]
    structure = model.with_static_channels(model.loads[:, unknown].T).of_channels(rows)
    values = {f"sensors.{n}.noise_std": std for n, std in zip(dummies, dummy_std, strict=True)}
    values["noise.mixing"] = jnp.pad(system.value("noise.mixing")[:kept, :kept], (0, len(dummies)))
    wider = system.rebuilt(structure=structure, sensors=(*system.sensors[:kept], *dummies))
    return wider.with_values(values)


@dataclass(frozen=True)
class AugmentedWithDummies(Estimator):
    """`smooth` is as in `Augmented`. The dummies are there to hold a random walk."""

    study_type, is_optimal, default_prior = "augmented", True, (RandomWalk(),)
    smooth: bool = True
    dummy_std: Any = tunable("spread", per="force")

    def starts(self, system: System) -> dict[str, Any]:
        # A rigid mode yields as far as it would move in a hundred samples.
        stiffness = jnp.diag(system.stiffness)
        stiffness = jnp.where(stiffness > 0, stiffness, (100 * system.step_s) ** -2)
        flexibility = (system.modal_model.loads[:, ~system.is_known] ** 2).T @ (1 / stiffness)
        return {"estimator.dummy_std": 30 * change_std(system) * flexibility}

    def objection(self, system: System) -> str | None:
        if system.has_matrices:
            return None
        return (
            "An identified structure knows no displacement under its forces, so it takes no dummy "
            "displacements. Remove dummy_displacements: a stationary prior does not drift."
        )

    def _widened(self, system: System, signals: Signals, kept: int) -> tuple[System, Signals]:
        zeros = (0, 0), (0, len(system.unknown_forces))
        readings = jnp.pad(signals.measurements[:, :kept], zeros)
        wider = with_dummies(system, kept, self.dummy_std)
        if system.is_known.any():
            # It is the unknown forces' share that stays near rest, so the dummies read the rest.
            spread = jnp.eye(len(system.forces))[system.is_known]
            response = wider.plant().response(signals.known_forces @ spread)
            readings = readings.at[:, kept:].set(response[:, kept : len(wider.sensors)])
        return wider, replace(signals, measurements=readings, gaps=signals.gaps if kept else Gaps())

    def innovations(self, system: System, signals: Signals) -> Innovations:
        """Of the real sensors. The likelihood is theirs given the dummies, which are no data.

        The two densities start from their own steady covariances, so only the start is inexact.
        """
        sensors, inner = len(system.sensors), Augmented(self.smooth)
        both = inner.innovations(*self._widened(system, signals, sensors))
        alone = inner.innovations(*self._widened(system, signals, 0))
        return Innovations(
            both.whitened[:, :sensors],
            both.cov[:sensors, :sensors],
            both.log_likelihood - alone.log_likelihood,
        )

    def mean(self, system: System, signals: Signals) -> Float[Array, "time output"]:
        return Augmented(self.smooth).mean(*self._widened(system, signals, len(system.sensors)))

    def estimate(self, system: System, signals: Signals) -> Estimate:
        return Augmented(self.smooth).estimate(*self._widened(system, signals, len(system.sensors)))

    def start(self, system: System) -> tuple[Any, Any]:
        wider = with_dummies(system, len(system.sensors), self.dummy_std)
        constants, state = Augmented(self.smooth).start(wider)
        return (constants, jnp.zeros(len(system.unknown_forces))), state

    def step(
        self, constants: Any, state: Any, measurement: Float[Array, " sensor"]
    ) -> tuple[Any, Estimate]:
        inner, zeros = constants
        return Augmented(self.smooth).step(inner, state, jnp.concatenate([measurement, zeros]))
