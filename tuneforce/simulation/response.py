"""The true response and what the sensors make of it. Pure JAX: use it under `jit` and `vmap`."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.kalman.blocks import respond
from tuneforce.pytree import pytree
from tuneforce.simulation.experiment import Excitation, Noise
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant, modal_plant


@pytree
class Simulated:
    """The truth at the record's samples. The sensors are the first of the channels."""

    forces: Float[Array, "time force"]
    channels: Float[Array, "time channel"]
    measurements: Float[Array, "time sensor"]


def true_response(
    model: ModalModel | Plant, excitation: Excitation
) -> Float[Array, "time channel"]:
    """The channels at each sample, exact for the excitation's hold between the substeps.

    A plant exists at the record's step only, so it takes the forces at the samples.
    """
    forces, lead_in = jnp.asarray(excitation.forces), excitation.lead_in
    if isinstance(model, Plant):
        return model.response(forces[:, 0])[lead_in:]
    samples, substeps, count = forces.shape
    fine = modal_plant(model, excitation.step_s / substeps, excitation.hold)

    # A sample's substeps become the inputs of one step, so no fine response is ever stored.
    def back(carried: Array, _: None) -> tuple[Array, Array]:
        return fine.transition @ carried, carried @ fine.input

    identity = jnp.eye(len(fine.transition))
    transition, pushes = jax.lax.scan(back, identity, length=substeps, reverse=True)
    inputs = jnp.moveaxis(pushes, 0, 1).reshape(len(identity), substeps * count)
    feedthrough = jnp.pad(fine.feedthrough, ((0, 0), (0, (substeps - 1) * count)))
    rows = forces.reshape(samples, substeps * count)
    return respond(transition, inputs, fine.observation, feedthrough, rows)[lead_in:]


def measure(channels: Float[Array, "time channel"], noise: Noise) -> Float[Array, "time sensor"]:
    clean = channels[:, : noise.relative.shape[1]]
    return clean + noise.relative * jnp.sqrt(jnp.mean(clean**2, axis=0)) + noise.absolute


def simulate(model: ModalModel | Plant, excitation: Excitation, noise: Noise) -> Simulated:
    channels = true_response(model, excitation)
    forces = jnp.asarray(excitation.forces)[excitation.lead_in :, 0]
    return Simulated(forces, channels, measure(channels, noise))
