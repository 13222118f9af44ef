"""The structure and the priors of its unknown forces as one linear-Gaussian model."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float

from tuneforce.kalman.lyapunov import solve_lyapunov
from tuneforce.kalman.model import Bursts, LinearGaussian
from tuneforce.pytree import pytree
from tuneforce.systems.priors import FAMILIES
from tuneforce.systems.system import System


@pytree
class ForceModel:
    """The unknown forces are `readout` times a state of their own."""

    transition: Float[Array, "state state"]
    process_cov: Float[Array, "state state"]
    readout: Float[Array, "force state"]
    # The states that the envelope drives.
    kicks: Float[Array, "state transient"]


@pytree
class Augmentation:
    """The states are the plant's, then the priors'. `readout` gives the system's outputs.

    The model has no initial covariance: a record starts with the steady prediction covariance
    plus `start_cov`.
    """

    model: LinearGaussian
    readout: Float[Array, "output state"]
    start_cov: Float[Array, "state state"]
    bursts: Bursts | None


def force_model(system: System) -> ForceModel:
    terms, owners, transient = [], [], []
    for row, force in enumerate(system.unknown_forces):
        for name, prefix in force.terms():
            family = FAMILIES[name]
            values = (system.value(prefix + field) for field in family.fields)
            terms.append(family.build(system.step_s, *values))
            owners.append(row)
            transient.append(name == "transient")
    ends = np.cumsum([len(term.transition) for term in terms])
    first_states = np.eye(ends[-1])[[0, *ends[:-1]]]
    gains = np.eye(len(system.unknown_forces))[:, owners] * jnp.array([t.gain for t in terms])
    return ForceModel(
        transition=block_diag(*(term.transition for term in terms)),
        process_cov=block_diag(*(term.process_cov for term in terms)),
        readout=jnp.matmul(gains, first_states),
        kicks=jnp.asarray(first_states[np.array(transient)].T),
    )


def augment(system: System) -> Augmentation:
    plant, forces = system.plant(), force_model(system)
    unknown, sensors = ~system.is_known, len(system.sensors)
    plant_states, force_states = len(plant.transition), len(forces.transition)
    leading = ((0, 0), (plant_states, 0))

    driven = jnp.hstack([plant.transition, plant.input[:, unknown] @ forces.readout])
    transition = jnp.vstack([driven, jnp.pad(forces.transition, leading)])
    channels = jnp.hstack([plant.observation, plant.feedthrough[:, unknown] @ forces.readout])
    disturbance_cov = system.value("noise.process_std") ** 2 * plant.process_cov
    process_cov = block_diag(disturbance_cov, forces.process_cov)

    sustained = solve_lyapunov(transition, process_cov)
    free = np.diag(np.repeat([1.0, 0.0], [plant_states, force_states]))
    bursts = None
    if system.envelope is not None:
        directions = jnp.pad(forces.kicks, leading[::-1])
        bursts = Bursts(directions, system.envelope.blocks, system.envelope.std)
    return Augmentation(
        model=LinearGaussian(transition, channels[:sensors], process_cov, system.noise_cov()),
        readout=jnp.vstack([jnp.pad(forces.readout, leading), channels[sensors:]]),
        start_cov=system.value("noise.start_share") ** 2 * sustained
        + system.value("noise.start_std") ** 2 * free,
        bursts=bursts,
    )
