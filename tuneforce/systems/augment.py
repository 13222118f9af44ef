"""The structure and the priors of its unknown forces as one linear-Gaussian model."""

from functools import partial

import jax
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
    """The terms of one family are built together, which keeps the compiled program small."""
    count, parts = len(system.unknown_forces), []
    for name, family in FAMILIES.items():
        terms = [
            (row, prefix)
            for row, force in enumerate(system.unknown_forces)
            for own, prefix in force.terms()
            if own == name
        ]
        if not terms:
            continue
        values = system.numbers([prefix + field for field in family.fields for _, prefix in terms])
        built = jax.vmap(partial(family.build, system.step_s))(*values.reshape(-1, len(terms)))
        first_states = np.kron(np.eye(len(terms)), np.eye(1, built.transition.shape[1]))
        owners = np.eye(count)[:, [row for row, _ in terms]]
        parts.append(
            ForceModel(
                _diagonal(built.transition),
                _diagonal(built.process_cov),
                built.gain * owners @ first_states,
                jnp.asarray(first_states.T[:, : len(terms) if name == "transient" else 0]),
            )
        )
    return ForceModel(
        transition=block_diag(*(part.transition for part in parts)),
        process_cov=block_diag(*(part.process_cov for part in parts)),
        readout=jnp.hstack([part.readout for part in parts]),
        kicks=block_diag(*(part.kicks for part in parts)),
    )


def _diagonal(blocks: Float[Array, "term n n"]) -> Float[Array, "term*n term*n"]:
    terms, size, _ = blocks.shape
    return (blocks[:, :, None] * np.eye(terms)[:, None, :, None]).reshape(terms * size, -1)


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
