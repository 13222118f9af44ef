"""The structure and the priors of its unknown forces as one linear-Gaussian model."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float

from tuneforce.kalman.lyapunov import Square, solve_lyapunov
from tuneforce.kalman.model import Bursts, LinearGaussian
from tuneforce.pytree import pytree
from tuneforce.systems.components.base import Component
from tuneforce.systems.components.force_prior import ForcePrior, Process
from tuneforce.systems.components.priors import PRIORS
from tuneforce.systems.plant import Plant, block_diagonal
from tuneforce.systems.signals import Envelope, Signals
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

    The model has no initial covariance, since that builds on the steady one: see `excess_cov`.
    """

    model: LinearGaussian
    readout: Float[Array, "output state"]
    start_cov: Square
    # As in `Plant`.
    initial_std: Float[Array, " state"] | None
    bursts: Bursts | None

    def excess_cov(self, steady_cov: Square) -> Square:
        """What a record starts with, beyond the steady prediction covariance."""
        if self.initial_std is None:
            return self.start_cov
        free = jnp.isnan(self.initial_std)
        own = jnp.diag(jnp.nan_to_num(self.initial_std) ** 2)
        return jnp.where(jnp.outer(free, free), self.start_cov, own - steady_cov)


def _kind(term: ForcePrior) -> ForcePrior:
    return replace(term, force="", number=1)


def _processes(system: System, terms: list[ForcePrior], has_envelope: bool) -> Process:
    """Terms of one kind are built together, which keeps the compiled program small."""
    kind = terms[0]
    values = {name: system.numbers([t.prefix + name for t in terms]) for name in kind.declared()}
    if kind.enveloped and has_envelope:
        values["std"] = jnp.zeros(len(terms))

    def process(own: dict[str, Array]) -> Process:
        found = kind.filled(own).process(system.step_s)
        return Process(*(jnp.asarray(part, dtype=float) for part in found))

    return jax.vmap(process, axis_size=len(terms))(values)


def force_model(system: System, has_envelope: bool = False) -> ForceModel:
    names, hits = [force.name for force in system.unknown_forces], system.enveloped_terms
    ranks = {prior: rank for rank, prior in enumerate(PRIORS.values())}
    kinds = dict.fromkeys(map(_kind, system.terms))
    nothing = jnp.zeros((0, 0))
    parts = [ForceModel(nothing, nothing, jnp.zeros((len(names), 0)), jnp.zeros((0, len(hits))))]
    for kind in sorted(kinds, key=lambda kind: ranks.get(type(kind), len(ranks))):
        terms = [term for term in system.terms if _kind(term) == kind]
        built = _processes(system, terms, has_envelope)
        owners = np.eye(len(names))[:, [names.index(term.force) for term in terms]]
        driven = np.array([[term == hit for hit in hits] for term in terms], dtype=float)
        parts.append(
            ForceModel(
                block_diagonal(built.transition),
                block_diagonal(built.process_cov),
                jnp.asarray(owners) @ block_diagonal(built.readout[:, None]),
                jnp.asarray(np.kron(driven, np.eye(built.readout.shape[1], 1))),
            )
        )
    return ForceModel(
        transition=block_diag(*(part.transition for part in parts)),
        process_cov=block_diag(*(part.process_cov for part in parts)),
        readout=jnp.hstack([part.readout for part in parts]),
        kicks=jnp.vstack([part.kicks for part in parts]),
    )


def augment(
    system: System, envelope: Envelope | None = None, plant: Plant | None = None
) -> Augmentation:
    """Without the envelope of a record, transient terms are stationary. `plant` is the system's,
    where the caller has it already."""
    envelope = envelope if system.enveloped_terms else None
    plant, forces = plant or system.plant(), force_model(system, envelope is not None)
    unknown, sensors = ~system.is_known, len(system.sensors)
    plant_states, force_states = len(plant.transition), len(forces.transition)
    leading = ((0, 0), (plant_states, 0))

    driven = jnp.hstack([plant.transition, plant.input[:, unknown] @ forces.readout])
    transition = jnp.vstack([driven, jnp.pad(forces.transition, leading)])
    channels = jnp.hstack([plant.observation, plant.feedthrough[:, unknown] @ forces.readout])
    process_cov = block_diag(plant.process_cov, forces.process_cov)

    sustained = solve_lyapunov(transition, process_cov)
    is_plant = np.arange(len(transition)) < plant_states
    start_cov = sum(c.start_cov(sustained, is_plant) for c in system.acting(Component.start_cov))
    bursts, initial_std = None, plant.initial_std
    if envelope is not None:
        bursts = Bursts(jnp.pad(forces.kicks, leading[::-1]), envelope.blocks, envelope.std)
    if initial_std is not None:
        initial_std = jnp.pad(initial_std, (0, force_states), constant_values=jnp.nan)
    return Augmentation(
        LinearGaussian(transition, channels[:sensors], process_cov, system.noise_cov()),
        jnp.vstack([jnp.pad(forces.readout, leading), channels[sensors:]]),
        jnp.asarray(start_cov),
        initial_std,
        bursts,
    )


def without_known_forces(
    system: System, signals: Signals, plant: Plant | None = None
) -> tuple[Float[Array, "time sensor"], Float[Array, "time output"] | float]:
    """The measurements less the known forces' response, and that response in the outputs."""
    signals = signals.aligned(system.shifts)
    own = [
        each.force_histories(system, signals) for each in system.acting(Component.force_histories)
    ]
    own = [histories for histories in own if histories is not None]
    if not (own or system.is_known.any()):
        return signals.measurements, 0.0
    unknown = sum(own, jnp.zeros((len(signals), len(system.unknown_forces))))
    each = np.eye(len(system.forces))
    forces = signals.known_forces @ each[system.is_known] + unknown @ each[~system.is_known]
    response, sensors = (plant or system.plant()).response(forces), len(system.sensors)
    outputs = jnp.hstack([unknown, response[:, sensors:]])
    return signals.measurements - response[:, :sensors], outputs
