"""Changes to a modal model, all on its fixed basis, so that repeated frequencies do no harm."""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.values import Slot

PREFIX = "structure.correction."


def correction_slots(model: ModalModel) -> tuple[Slot, ...]:
    """Factors are 1 and mixing is 0 in the model as given. Mixing uses its lower triangle."""
    modes, basis, parts = model.mode_count, model.stiffness.shape[-1], len(model.part_names)
    factors = {
        "stiffness_scale": (),
        "mass_scale": (),
        "damping_scale": (),
        "frequency_factors": (modes,),
        "damping_factors": (modes,),
        "stiffness_factors": (parts,),
        "mass_factors": (parts,),
    }
    return (
        *(Slot(PREFIX + name, shape, default=1.0) for name, shape in factors.items()),
        Slot(PREFIX + "stiffness_mixing", (basis, basis), default=0.0, positive=False),
        Slot(PREFIX + "mass_mixing", (modes, modes), default=0.0, positive=False),
    )


def _half_mixing(lower: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (jnp.tril(lower) + jnp.tril(lower, -1).T) / 2


def corrected(model: ModalModel, value: Callable[[str], Array]) -> ModalModel:
    """The model with the values of `correction_slots` applied.

    To first order, mixing E adds  E_ij √(K_ii K_jj)  to the stiffness, and likewise to the mass.
    It is applied as a congruence, so both stay positive.
    """

    def get(name: str) -> Array:
        return value(PREFIX + name)

    modes, basis = model.mode_count, len(model.stiffness)
    stiffness = model.stiffness + jnp.tensordot(
        get("stiffness_factors") - 1, model.stiffness_parts, 1
    )
    mass = model.mass + jnp.tensordot(get("mass_factors") - 1, model.mass_parts, 1)

    elastic = jnp.diag(model.stiffness) > 0
    root = jnp.sqrt(jnp.where(elastic, jnp.diag(model.stiffness), 1.0))
    mixing = _half_mixing(get("stiffness_mixing")) * jnp.outer(elastic / root, elastic * root)
    factors = jnp.concatenate([get("frequency_factors"), jnp.ones(basis - modes)])
    stretch = (jnp.eye(basis) + mixing) * factors * elastic
    shuffle = jnp.eye(modes) + _half_mixing(get("mass_mixing"))
    damping = jnp.sqrt(get("damping_factors"))
    return replace(
        model,
        stiffness=get("stiffness_scale") * stretch.T @ stiffness @ stretch,
        mass=get("mass_scale") * shuffle @ mass @ shuffle,
        damping=get("damping_scale") * jnp.outer(damping, damping) * model.damping,
    )
