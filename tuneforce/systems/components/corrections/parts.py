"""Corrections of single members, springs, added masses and supports."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from tuneforce.declarations import Slot
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.corrections.base import Correction

if TYPE_CHECKING:
    from tuneforce.systems.system import System


@dataclass(frozen=True)
class _OfParts(Correction):
    order, reach = 0, 3.0

    def labels(self, system: System) -> tuple[str, ...]:
        return system.structure.part_names

    def uncertain(self, system: System) -> np.ndarray:
        return system.modal_model.stiffness_parts.any(axis=(1, 2))  # type: ignore[return-value]


@dataclass(frozen=True)
class StiffnessFactors(_OfParts):
    name, description = "stiffness_factors", "single parts' stiffness"
    typical_spread, largest, suspect, most_entries, uneven = 0.03, 3.0, 0.5, 200, True

    def stated_spread(self, system: System, uncertainty: float) -> float | None:
        return uncertainty

    def priors(self) -> tuple[Correction, ...]:
        return _MemberFactors(), _SpringFactors()

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        change = jnp.tensordot(self.value - 1, model.stiffness_parts, 1)
        shapes = model.shapes
        if model.force_parts is not None:
            shapes = shapes + jnp.tensordot(self.value - 1, model.force_parts, (0, 1))
        return replace(model, stiffness=model.stiffness + change, shapes=shapes)


@dataclass(frozen=True)
class _MemberFactors(StiffnessFactors):
    description = "single members' stiffness"
    entry_description = "the stiffness of {}"

    def uncertain(self, system: System) -> np.ndarray:
        model = system.modal_model
        return np.asarray(
            super().uncertain(system) & ~np.isin(model.part_names, model.spring_parts)
        )


@dataclass(frozen=True)
class _SpringFactors(StiffnessFactors):
    """Soil, bearings and joints are known to a factor of two or so."""

    description = "the springs' stiffness"
    entry_description = "the spring {}"
    typical_spread, largest, suspect, uneven, physical = 0.35, 20.0, 3.0, False, True

    def stated_spread(self, system: System, uncertainty: float) -> float | None:
        return max(uncertainty, self.typical_spread)

    def uncertain(self, system: System) -> np.ndarray:
        model = system.modal_model
        return np.asarray(super().uncertain(system) & np.isin(model.part_names, model.spring_parts))


@dataclass(frozen=True)
class PointMassFactors(Correction):
    """What stands on a structure is weighed less often than its steel."""

    name, description = "point_mass_factors", "the added masses"
    entry_description = "the mass at node {}"
    order, typical_spread, largest, reach, suspect, physical = 0, 0.12, 4.0, 3.0, 1.0, True

    def labels(self, system: System) -> tuple[str, ...]:
        return system.modal_model.mass_names

    def uncertain(self, system: System) -> np.ndarray:
        shares = system.modal_model.point_masses
        return np.zeros(0, bool) if shares is None else shares.any(axis=(1, 2))  # type: ignore[return-value]

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        if model.point_masses is None:
            return model
        return replace(
            model, mass=model.mass + jnp.tensordot(self.value - 1, model.point_masses, 1)
        )


@dataclass(frozen=True)
class ClampFlexibility(Correction):
    """No clamp is rigid. Each yields so that the mode it affects most gains this share of its
    flexibility:  K⁻¹ becomes K⁻¹ + Σ c g gᵀ,  with g the influence function of its moment."""

    name, description = "clamp_flexibility", "the clamps' flexibility"
    entry_description = "the clamp {}"
    order, typical_spread, additive, one_sided, reach, suspect = 4, 0.04, True, True, 1.0, 1.0
    physical = True

    def labels(self, system: System) -> tuple[str, ...]:
        return system.modal_model.clamp_names

    def uncertain(self, system: System) -> np.ndarray:
        return np.ones(len(self.labels(system)), dtype=bool)

    def slots(self, system: System) -> tuple[Slot, ...]:
        return (replace(super().slots(system)[0], bounds=(0.0, 3.0)),)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        if (influence := model.clamp_influence) is None or model.clamp_shapes is None:
            return model
        moments = influence @ model.stiffness
        coupled = jnp.eye(len(moments)) + self.value[:, None] * (moments @ influence.T)
        turns = -jnp.linalg.solve(coupled, self.value[:, None] * moments)
        # What is left of q once the clamps' own turning is taken out deforms the clamped model.
        shapes = model.shapes + (model.clamp_shapes + model.shapes @ influence.T) @ turns
        return replace(model, stiffness=model.stiffness + moments.T @ turns, shapes=shapes)


@dataclass(frozen=True)
class PinRestraint(ClampFlexibility):
    """No pin turns freely. Each adds this share to the stiffness of the mode it affects most."""

    name, description = "pin_restraint", "the pins' restraint"
    entry_description = "the pin {}"
    order, typical_spread = 2, 0.02

    def labels(self, system: System) -> tuple[str, ...]:
        return system.modal_model.pin_names

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        if (turns := model.pin_rotations) is None:
            return model
        return replace(model, stiffness=model.stiffness + (self.value * turns.T) @ turns)


@dataclass(frozen=True)
class MassFactors(_OfParts):
    name = "mass_factors"

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        return replace(model, mass=model.mass + jnp.tensordot(self.value - 1, model.mass_parts, 1))
