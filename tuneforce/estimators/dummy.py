"""The augmented estimator with dummy displacement measurements, against drift.

Under each unknown force it pretends to read a displacement of zero, with a large noise. That
says no more than "the structure stays near rest", which accelerometers cannot tell.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimate, Estimator, Signals
from tuneforce.kalman.model import Innovations
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.system import System, make_system
from tuneforce.systems.values import Slot


def with_dummies(system: System, kept: int) -> System:
    """The system with its first `kept` sensors and then the dummies. Works under `jit`."""
    model, unknown, sensors = system.structure, ~system.is_known, len(system.sensors)
    assert isinstance(model, ModalModel)
    # No sensor of a study has a line break in its name.
    dummies = [f"dummy\n{force.name}" for force in system.unknown_forces]

    def spliced(rows: Array, added: Array) -> Array:
        return jnp.vstack([rows[:kept], added, rows[sensors:]])

    structure = replace(
        model,
        shapes=spliced(model.shapes, model.loads[:, unknown].T),
        feedthrough=spliced(model.feedthrough, jnp.zeros((len(dummies), len(unknown)))),
        derivatives=(
            *model.derivatives[:kept],
            *(0 for _ in dummies),
            *model.derivatives[sensors:],
        ),
    )
    names = (*system.sensors[:kept], *dummies)
    wider = make_system(structure, 1.0, system.forces, names, system.virtual_sensors, system.hold)
    values = {path: system.value(path) for path in system.layout.paths if path in wider.layout}
    values["noise.mixing"] = jnp.pad(values["noise.mixing"][:kept, :kept], (0, len(dummies)))
    for name, std in zip(dummies, system.value("estimator.dummy_std"), strict=True):
        values[f"sensors.{name}.noise_std"] = std
    return replace(wider.with_values(values), step_s=system.step_s, envelope=system.envelope)


def _widened(system: System, signals: Signals, kept: int) -> tuple[System, Signals]:
    zeros = (0, 0), (0, len(system.unknown_forces))
    readings = jnp.pad(signals.measurements[:, :kept], zeros)
    wider = with_dummies(system, kept)
    if system.is_known.any():
        # It is the unknown forces' share that stays near rest, so the dummies read the rest.
        spread = jnp.eye(len(system.forces))[system.is_known]
        response = wider.plant().response(signals.known_forces @ spread)
        readings = readings.at[:, kept:].set(response[:, kept : len(wider.sensors)])
    return wider, replace(signals, measurements=readings)


@dataclass(frozen=True)
class AugmentedWithDummies(Estimator):
    """`smooth` is as in `Augmented`."""

    smooth: bool = True

    def slots(self, force_count: int) -> tuple[Slot, ...]:
        return (Slot("estimator.dummy_std", (force_count,)),)

    def objection(self, system: System) -> str | None:
        if isinstance(system.structure, ModalModel):
            return None
        return (
            "An identified structure knows no displacement under its forces, so it takes no dummy "
            "displacements. Remove dummy_displacements: a stationary prior does not drift."
        )

    def innovations(self, system: System, signals: Signals) -> Innovations:
        """Of the real sensors. The likelihood is theirs given the dummies, which are no data.

        The two densities start from their own steady covariances, so only the start is inexact.
        """
        sensors, inner = len(system.sensors), Augmented(self.smooth)
        both = inner.innovations(*_widened(system, signals, sensors))
        alone = inner.innovations(*_widened(system, signals, 0))
        return Innovations(
            both.whitened[:, :sensors],
            both.cov[:sensors, :sensors],
            both.log_likelihood - alone.log_likelihood,
        )

    def mean(self, system: System, signals: Signals) -> Float[Array, "time output"]:
        return Augmented(self.smooth).mean(*_widened(system, signals, len(system.sensors)))

    def estimate(self, system: System, signals: Signals) -> Estimate:
        return Augmented(self.smooth).estimate(*_widened(system, signals, len(system.sensors)))

    def start(self, system: System) -> tuple[Any, Any]:
        wider = with_dummies(system, len(system.sensors))
        constants, state = Augmented(self.smooth).start(wider)
        return (constants, jnp.zeros(len(system.unknown_forces))), state

    def step(
        self, constants: Any, state: Any, measurement: Float[Array, " sensor"]
    ) -> tuple[Any, Estimate]:
        inner, zeros = constants
        return Augmented(self.smooth).step(inner, state, jnp.concatenate([measurement, zeros]))
