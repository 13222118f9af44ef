"""The dual Kalman filter: one filter for the force, then one for the state.

Each takes the other's estimate as exact. Both read the same sample against the same predicted
state, which is where the plant's time convention puts them.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from tuneforce.estimators.objections import assessed, no_direct_reading, too_few_sensors
from tuneforce.estimators.observer import Gain, Model, Observer
from tuneforce.kalman.correction import corrected_cov, kalman_gain
from tuneforce.kalman.lyapunov import Square
from tuneforce.systems.system import System
from tuneforce.systems.values import Slot

# Of the state, then of the force.
_Covs = tuple[Square, Square]


def drift_std(system: System) -> Float[Array, " force"]:
    """Where `estimator.drift_std` is left out, a force's own random-walk prior stands in."""
    own = system.value("estimator.drift_std")
    walks = [
        system.value(f"forces.{force.name}.prior.1.std")
        if force.prior == ("random_walk",)
        else jnp.nan
        for force in system.unknown_forces
    ]
    return jnp.where(jnp.isnan(own), jnp.array(walks), own)


@dataclass(frozen=True)
class Dual(Observer):
    """The force is a random walk that only the sensors' direct reading of it corrects."""

    def slots(self, force_count: int) -> tuple[Slot, ...]:
        return (
            Slot("estimator.drift_std", (force_count,)),
            Slot("estimator.disturbance_std", (force_count,)),
        )

    def objection(self, system: System) -> str | None:
        facts = assessed(system)
        return too_few_sensors(facts, "dual") or no_direct_reading(facts, "dual")

    def prepare(self, system: System, model: Model) -> tuple[_Covs, _Covs]:
        states = len(model.transition)
        push = model.input * system.value("estimator.disturbance_std")
        # Spread over all states alike, as published. Along the loads alone it would repeat what
        # the force filter does, and hardly correct a drift.
        process_cov = model.process_cov + jnp.sum(push**2) / states * jnp.eye(states)
        drift_cov = jnp.diag(drift_std(system) ** 2 * system.step_s)
        first = model.initial_cov[:states, :states], model.initial_cov[states:, states:]
        return (process_cov, drift_cov), first

    def gain(
        self, model: Model, settings: _Covs, memory: _Covs, present: Bool[Array, " sensor"]
    ) -> tuple[Gain, _Covs]:
        A, _, C, D, _, R, *_ = model.seen_by(present)
        (process_cov, drift_cov), (state_cov, force_cov) = settings, memory
        force_gain, state_gain = kalman_gain(force_cov, D, R), kalman_gain(state_cov, C, R)
        # Left to grow while its accelerometers are missing, the force's covariance would make the
        # filter invert the other sensors' tiny feedthrough, which is unstable.
        weights = model.feedthrough**2 / jnp.diag(model.noise_cov)[:, None]
        drift_cov *= present @ weights / weights.sum(axis=0)
        following = (
            A @ corrected_cov(state_cov, state_gain, C, R) @ A.T + process_cov,
            corrected_cov(force_cov, force_gain, D, R) + drift_cov,
        )
        # The state filter gets what the new force leaves unexplained.
        return jnp.vstack([state_gain - state_gain @ D @ force_gain, force_gain]), following
