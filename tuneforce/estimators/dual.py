"""The dual Kalman filter: one filter for the force, then one for the state.

Each takes the other's estimate as exact. Both read the same sample against the same predicted
state, which is where the plant's time convention puts them.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from tuneforce.declarations import tunable
from tuneforce.estimators import requirements
from tuneforce.estimators.observer import Gain, Model, Observer, change_std
from tuneforce.kalman.correction import corrected_cov, kalman_gain
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.riccati import solve_riccati
from tuneforce.systems.components.wander import Wander
from tuneforce.systems.system import System

# Of the state, then of the force.
_Covs = tuple[Square, Square]


def _structure_states(system: System) -> int:
    """With an identified structure's noise model. The states of loads and sensors come after."""
    own = [each for each in system.components if isinstance(each, Wander)]
    return jax.eval_shape(System.plant, system.rebuilt(components=own)).state_count


@dataclass(frozen=True)
class Dual(Observer):
    """The force is a random walk that only the sensors' direct reading of it corrects:

        f ← f + K_f (y − C x − D f),      x ← x + K_x (y − C x − D f)

    Each gain is that of a Kalman filter which takes the other's estimate as exact. Eftekhar Azam,
    Chatzi and Papadimitriou, "A dual Kalman filter approach for state estimation via output-only
    acceleration measurements", Mechanical Systems and Signal Processing 60 (2015).

    Attributes:
        drift_std: How far it lets each force move in one second, in the force's unit. Where it is
            left out, the force's own random-walk prior stands in.
        disturbance_std: The white force that the state filter allows for at each load.
    """

    study_type = "dual"
    drift_std: Any = tunable("strength", per="force")
    disturbance_std: Any = tunable("spread", per="force")

    def starts(self, system: System) -> dict[str, Any]:
        change = change_std(system)
        drift = 10 * change / jnp.sqrt(system.step_s)
        return {"estimator.drift_std": drift, "estimator.disturbance_std": change}

    def stand_ins(self, system: System) -> dict[tuple[str, int], str]:
        return {
            ("estimator.drift_std", entry): force.prior[0].prefix + "std"
            for entry, force in enumerate(system.unknown_forces)
            if len(force.prior) == 1 and force.prior[0].drifts
        }

    def objection(self, system: System) -> str | None:
        if reason := requirements.no_unknown_force(system, "dual"):
            return reason
        facts = requirements.assessed(system)
        return (
            requirements.too_few_sensors(facts, "dual")
            or requirements.no_direct_reading(facts, "dual")
            or requirements.delayed_direct_reading(system, "dual")
        )

    def prepare(self, system: System, model: Model) -> tuple[_Covs, _Covs]:
        states, own = len(model.transition), _structure_states(system)
        push = model.input[:own] * self.disturbance_std
        # Spread over all of the structure's states alike, as published. Along the loads alone it
        # would repeat what the force filter does, and hardly correct a drift.
        spread = jnp.sum(push**2) / own * jnp.diag(1.0 * (jnp.arange(states) < own))
        process_cov = model.process_cov + spread
        drift_cov = jnp.diag(self.drift_std**2 * system.step_s)
        first = model.initial_cov[:states, :states], model.initial_cov[states:, states:]
        return (process_cov, drift_cov), first

    def steady_memory(self, model: Model, settings: _Covs) -> _Covs:
        (A, _, C, D, _, R, *_), (process_cov, drift_cov) = model, settings
        walk = jnp.eye(len(drift_cov))
        return solve_riccati(A, C, process_cov, R), solve_riccati(walk, D, drift_cov, R)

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
