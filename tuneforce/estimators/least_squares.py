"""A Kalman filter that ignores the force, and recursive least squares on its innovations.

The filter's innovation is `sensitivity` times a constant force, plus noise. Least squares finds
that force, and forgets old samples so that it can follow a changing one.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from tuneforce.declarations import tunable
from tuneforce.estimators.observer import Gain, Model, Observer, change_std
from tuneforce.estimators.requirements import (
    assessed,
    no_static_reading,
    no_unknown_force,
    too_few_sensors,
)
from tuneforce.kalman.correction import corrected_cov, kalman_gain
from tuneforce.kalman.lyapunov import Square
from tuneforce.kalman.riccati import solve_riccati
from tuneforce.systems.system import System


class _Memory(NamedTuple):
    state_cov: Square
    force_cov: Float[Array, "force force"]
    # The error that a unit force leaves in the filter's predicted state.
    bias: Float[Array, "state force"]


@dataclass(frozen=True)
class LeastSquares(Observer):
    """A Kalman filter that ignores the force, and recursive least squares on its innovations e:

        f = argmin Σ λᵏ⁻ʲ ‖e[j] − G[j] f‖²,   weighted by the innovations' covariance

    G is what a constant unit force adds to them. So the force is taken as constant over about
    1 / (1 − λ) samples. Tuan, Ji, Fong and Huang, "An input estimation approach to on-line
    two-dimensional inverse heat conduction problems", Numerical Heat Transfer B 29 (1996).

    Attributes:
        forgetting_factor: λ, the weight that the past keeps from one sample to the next.
        disturbance_std: The white force that the state filter allows for at each load.
    """

    study_type = "least_squares"
    forgetting_factor: Any = tunable("forgetting", start=0.8, bounds=(0.01, 0.9999))
    disturbance_std: Any = tunable("spread", per="force")

    def starts(self, system: System) -> dict[str, Any]:
        return {"estimator.disturbance_std": change_std(system)}

    def objection(self, system: System) -> str | None:
        if reason := no_unknown_force(system, "least_squares"):
            return reason
        facts, name = assessed(system), "least_squares"
        return too_few_sensors(facts, name) or no_static_reading(facts, name)

    def prepare(self, system: System, model: Model) -> tuple[Square, _Memory]:
        states = len(model.transition)
        push = model.input * self.disturbance_std
        first = model.initial_cov[:states, :states], model.initial_cov[states:, states:]
        return model.process_cov + push @ push.T, _Memory(*first, 0 * model.input)

    def steady_memory(self, model: Model, settings: Square) -> _Memory:
        A, B, C, D, _, R, *_ = model
        state_cov = solve_riccati(A, C, settings, R)
        K = A @ kalman_gain(state_cov, C, R)
        bias = jnp.linalg.solve(jnp.eye(len(A)) - A + K @ C, B - K @ D)
        sensitivity = C @ bias + D
        information = sensitivity.T @ jnp.linalg.solve(C @ state_cov @ C.T + R, sensitivity)
        return _Memory(state_cov, (1 - self.forgetting_factor) * jnp.linalg.inv(information), bias)

    def gain(
        self, model: Model, settings: Square, memory: _Memory, present: Bool[Array, " sensor"]
    ) -> tuple[Gain, _Memory]:
        A, B, C, D, _, R, *_ = model.seen_by(present)
        process_cov, forgetting = settings, self.forgetting_factor
        state_cov, force_cov, bias = memory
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
