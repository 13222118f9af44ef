"""A Kalman filter that ignores the force, and recursive least squares on its innovations.

The filter's innovation is `sensitivity` times a constant force, plus noise. Least squares finds
that force, and forgets old samples so that it can follow a changing one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from tuneforce.estimators.objections import assessed, no_static_reading, too_few_sensors
from tuneforce.estimators.observer import Gain, Model, Observer
from tuneforce.kalman.correction import corrected_cov, kalman_gain
from tuneforce.kalman.lyapunov import Square
from tuneforce.systems.system import System
from tuneforce.systems.values import Slot

# The process noise of the state filter, and the forgetting factor.
_Settings = tuple[Square, Float[Array, ""]]


class _Memory(NamedTuple):
    state_cov: Square
    force_cov: Float[Array, "force force"]
    # The error that a unit force leaves in the filter's predicted state.
    bias: Float[Array, "state force"]


@dataclass(frozen=True)
class LeastSquares(Observer):
    """The force is constant over a memory of about 1 / (1 − forgetting factor) samples."""

    def slots(self, force_count: int) -> tuple[Slot, ...]:
        return (
            Slot("estimator.forgetting_factor"),
            Slot("estimator.disturbance_std", (force_count,)),
        )

    def objection(self, system: System) -> str | None:
        facts, name = assessed(system), "least_squares"
        return too_few_sensors(facts, name) or no_static_reading(facts, name)

    def prepare(self, system: System, model: Model) -> tuple[_Settings, _Memory]:
        states = len(model.transition)
        push = model.input * system.value("estimator.disturbance_std")
        first = model.initial_cov[:states, :states], model.initial_cov[states:, states:]
        forgetting = jnp.asarray(system.value("estimator.forgetting_factor"))
        return (model.process_cov + push @ push.T, forgetting), _Memory(*first, 0 * model.input)

    def gain(
        self, model: Model, settings: _Settings, memory: _Memory, present: Bool[Array, " sensor"]
    ) -> tuple[Gain, _Memory]:
        A, B, C, D, _, R, *_ = model.seen_by(present)
        (process_cov, forgetting), (state_cov, force_cov, bias) = settings, memory
        state_gain, innovation_cov = kalman_gain(state_cov, C, R), C @ state_cov @ C.T + R
        sensitivity = C @ bias + D
        bias -= state_gain @ sensitivity

        # Through a long gap, forgetting would overflow: stop once all that was learned is gone.
        forgotten = jnp.max(jnp.diag(force_cov) / jnp.diag(model.initial_cov)[len(A) :])
        force_cov /= jnp.where(present.all(), forgetting, jnp.clip(forgotten, forgetting, 1.0))
        force_gain = kalman_gain(force_cov, sensitivity, innovation_cov)
        following = _Memory(
            A @ corrected_cov(state_cov, state_gain, C, R) @ A.T + process_cov,
            corrected_cov(force_cov, force_gain, sensitivity, innovation_cov),
            A @ bias + B,
        )
        return jnp.vstack([state_gain + bias @ force_gain, force_gain]), following
