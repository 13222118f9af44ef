"""The structure as a discrete system from forces to channels."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.kalman.blocks import respond
from tuneforce.pytree import pytree
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.discretise import LEAK, Hold, discretise


@pytree
class Plant:
    """x ← transition x + input f + w,  and the channels are  observation x + feedthrough f.

    `process_cov` is the covariance of w; a system multiplies it by `noise.process_std` squared.
    """

    transition: Float[Array, "state state"]
    input: Float[Array, "state force"]
    observation: Float[Array, "channel state"]
    feedthrough: Float[Array, "channel force"]
    process_cov: Float[Array, "state state"]

    def response(self, forces: Float[Array, "time force"]) -> Float[Array, "time channel"]:
        """The noise-free channels, from rest."""
        return respond(self.transition, self.input, self.observation, self.feedthrough, forces)


def _condensed(model: ModalModel) -> tuple[Array, Array, Array, Array]:
    """Stiffness, loads, shapes and static flexibility once the massless vectors are solved for."""
    n = model.mode_count
    K, loads, shapes = model.stiffness, model.loads, model.shapes
    if len(K) == n:
        return K, loads, shapes, jnp.zeros_like(model.feedthrough)
    solved = jnp.linalg.solve(K[n:, n:], jnp.hstack([K[n:, :n], loads[n:]]))
    coupling, deflection = solved[:, :n], solved[:, n:]
    return (
        K[:n, :n] - K[:n, n:] @ coupling,
        loads[:n] - K[:n, n:] @ deflection,
        shapes[:, :n] - shapes[:, n:] @ coupling,
        shapes[:, n:] @ deflection,
    )


def modal_plant(model: ModalModel, step_s: Array | float, hold: Hold) -> Plant:
    """The states are the modal displacements times their circular frequency, then the velocities.

    So all states have one unit, the root of energy. With first-order hold they are shifted by the
    current force's share, which leaves a plain system with a larger feedthrough. Process noise
    is a white force of equal strength on every mode.
    """
    n = model.mode_count
    stiffness, loads, shapes, flexibility = _condensed(model)
    leak = jnp.where(jnp.diag(model.stiffness)[:n] > 0, 0.0, LEAK / step_s)
    stiffness, damping = stiffness + jnp.diag(leak**2), model.damping + jnp.diag(2 * leak)
    omega = jnp.sqrt(jnp.diag(stiffness))

    solved = jnp.linalg.solve(model.mass, jnp.hstack([-stiffness / omega, -damping, loads]))
    acceleration, push = solved[:, : 2 * n], solved[:, 2 * n :]
    velocity = jnp.eye(n, 2 * n, k=n)
    displacement = jnp.eye(n, 2 * n) / omega[:, None]
    A = jnp.vstack([omega[:, None] * velocity, acceleration])
    B = jnp.vstack([jnp.zeros_like(push), push])

    motions = displacement, velocity, acceleration
    order = np.array(model.derivatives, dtype=int)[:, None]
    C = jnp.hstack([(order == k) * shapes for k in range(3)]) @ jnp.vstack(motions)
    D = model.feedthrough + (order == 0) * flexibility + (order == 2) * (shapes @ push)

    F, now, following = discretise(A, B, step_s, hold)
    return Plant(F, now + F @ following, C, D + C @ following, step_s * velocity.T @ velocity)
