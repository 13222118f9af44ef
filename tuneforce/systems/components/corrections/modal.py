"""Corrections of single modes, and of the coupling between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.corrections.base import Correction, elastic_vectors, has_drag

if TYPE_CHECKING:
    from tuneforce.systems.system import System


def _half_mixing(lower: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (jnp.tril(lower) + jnp.tril(lower, -1).T) / 2


@dataclass(frozen=True)
class FrequencyFactors(Correction):
    name, description = "frequency_factors", "single natural frequencies"
    typical_spread, largest, reach, suspect, uneven = 0.012, 1.25, 1.3, 0.15, True
    modal = True

    def uncertain(self, system: System) -> np.ndarray:
        return elastic_vectors(system.structure)[: system.modal_model.mode_count]

    def stated_spread(self, system: System, uncertainty: float) -> float | None:
        return None if system.structure.part_names else uncertainty / 2

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        factors = jnp.append(self.value, jnp.ones(len(model.stiffness) - model.mode_count))
        return replace(model, stiffness=jnp.outer(factors, factors) * model.stiffness)


@dataclass(frozen=True)
class DampingFactors(Correction):
    name, description = "damping_factors", "single modes' damping"
    typical_spread, largest, flexible = 0.2, 3.0, True

    def uncertain(self, system: System) -> np.ndarray:
        model = system.modal_model
        return elastic_vectors(model)[: model.mode_count] & ~has_drag(model)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        roots = jnp.sqrt(self.value)
        return replace(model, damping=jnp.outer(roots, roots) * model.damping)


@dataclass(frozen=True)
class _Mixing(Correction):
    """To first order, the lower triangle E adds E_ij √(K_ii K_jj) to the matrix K. It is applied
    as a congruence, so that the matrix stays positive. What moves frequencies apart also mixes the
    shapes, whether the sensors see that or not."""

    order, typical_spread, additive, reach, suspect = 1, 0.012, True, 0.3, 0.25
    flexible, uneven, modal, follows = True, True, True, "frequency_factors"


@dataclass(frozen=True)
class StiffnessMixing(_Mixing):
    name, description, most_entries = "stiffness_mixing", "the stiffness distribution", 140

    def uncertain(self, system: System) -> np.ndarray:
        elastic = elastic_vectors(system.structure)
        static = np.diag(np.arange(len(elastic)) >= system.modal_model.mode_count)
        return elastic[:, None] & elastic & (np.tri(len(elastic), k=-1, dtype=bool) | static)

    def stated_spread(self, system: System, uncertainty: float) -> float | None:
        return None if system.structure.part_names else uncertainty / 2**0.5

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        given = jnp.diag(system.modal_model.stiffness)
        elastic = given > 0
        root = jnp.sqrt(jnp.where(elastic, given, 1.0))
        mixing = _half_mixing(self.value) * jnp.outer(elastic / root, elastic * root)
        stretch = (jnp.eye(len(root)) + mixing) * elastic
        return replace(model, stiffness=stretch.T @ model.stiffness @ stretch)


@dataclass(frozen=True)
class MassMixing(_Mixing):
    name, description, most_entries = "mass_mixing", "the mass distribution", 70

    def uncertain(self, system: System) -> np.ndarray:
        return np.tri(system.modal_model.mode_count, dtype=bool)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        shuffle = jnp.eye(model.mode_count) + _half_mixing(self.value)
        return replace(model, mass=shuffle @ model.mass @ shuffle)
