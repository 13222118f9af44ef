"""Corrections of a whole matrix by one factor."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.findings import Finding
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.corrections.base import Correction, has_drag

if TYPE_CHECKING:
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System


def _drag(model: ModalModel) -> Float[Array, "mode mode"]:
    """The part of the damping that a rigid motion feels: C less its Schur complement."""
    rigid = jnp.diag(model.stiffness)[: model.mode_count] == 0
    felt, own = model.damping * rigid, model.damping * jnp.outer(rigid, rigid)
    ridge = jnp.diag(jnp.where(rigid, 1e-12 * jnp.trace(own) + 1e-300, 1.0))
    return felt @ jnp.linalg.solve(own + ridge, felt.T)


@dataclass(frozen=True)
class StiffnessScale(Correction):
    name, description = "stiffness_scale", "the overall stiffness"
    order, typical_spread, largest, reach, scanned = 3, 0.05, 1.5, 2.0, True

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        return replace(model, stiffness=self.value * model.stiffness)


@dataclass(frozen=True)
class MassScale(Correction):
    """Together with the stiffness it looks exactly like another force, so the mass is trusted."""

    name, order, reach = "mass_scale", 3, 2.0

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        return replace(model, mass=self.value * model.mass)


@dataclass(frozen=True)
class DampingScale(Correction):
    name, description = "damping_scale", "the overall damping"
    order, typical_spread, largest, physical = 3, 0.3, 5.0, True

    def uncertain(self, system: System) -> np.ndarray:
        return super().uncertain(system) & ~has_drag(system.structure)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        return replace(model, damping=self.value * model.damping)


@dataclass(frozen=True)
class InternalDampingScale(Correction):
    """Of a structure with drag. At a steady speed no record can tell the drag from a load, so it
    is held as given, and the estimated loads are those that act beside it."""

    name, description = "internal_damping_scale", "the internal damping"
    order, typical_spread, largest, physical = 3, 0.3, 5.0, True

    def uncertain(self, system: System) -> np.ndarray:
        return has_drag(system.structure)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        if not model.has_rigid_modes:
            return model
        internal = model.damping - _drag(model)
        return replace(model, damping=model.damping + (self.value - 1) * internal)

    def findings(self, system: System, scales: Scales, learned: Collection[str]) -> list[Finding]:
        message = (
            "The damping to the ground is held as given, since at a steady speed no record can "
            "tell it from a load. Any error in it is in the loads' mean, and not in their bands."
        )
        return [Finding("assumed", message, level="note")] * bool(self.uncertain(system))
