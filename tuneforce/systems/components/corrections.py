"""Changes to a modal model, all on its fixed basis, so that repeated frequencies do no harm."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.declarations import Owner, Slot, tunable
from tuneforce.findings import Finding
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.base import Component
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System


@dataclass(frozen=True)
class Correction(Component):
    """A way in which the model may be wrong: one `value`, whose entries share a normal prior.

    The default tuning learns that prior's standard deviation, the spread, and makes the correction
    only if the evidence supports it. The bands carry it either way. A subclass sets `name` and
    `typical_spread`, and overrides `correct`. Its value is `structure.correction.<name>`, and is a
    factor, with a log-normal prior around 1, unless it is `additive`.
    """

    owner: ClassVar[Owner] = "structure"
    order: ClassVar[int] = 2
    name: ClassVar[str]
    description: ClassVar[str] = "a correction of its own"
    # Of one entry, by its label.
    entry_description: ClassVar[str] = "{}"
    # The spread in a typical model, before the record is seen. None leaves it to the user.
    typical_spread: ClassVar[float | None] = None
    additive: ClassVar[bool] = False
    # Beyond this factor a model is wrong rather than inexact, or the force is being explained away.
    largest: ClassVar[float | None] = None
    # How far a search that the user directs may move it. See `tunable`.
    reach: ClassVar[float | None] = None
    # A change that is more often a mistake in the study than an inexact model.
    suspect: ClassVar[float] = np.inf
    # Each fitted entry costs one filter run per curvature. The rest stay in the bands.
    most_entries: ClassVar[int | None] = None
    # It moves every natural frequency alike, so that the likelihood has many optima along it.
    scanned: ClassVar[bool] = False
    # It has so many entries that it could bend to any slight misfit.
    flexible: ClassVar[bool] = False
    # It shows the model to be wrong by more than one factor.
    uneven: ClassVar[bool] = False
    # Its typical spread is that which this other correction proves to have.
    follows: ClassVar[str | None] = None
    # It stands for a few physical things, and so is tried before those that have many entries.
    physical: ClassVar[bool] = False
    # It describes in modes what a structure with members has in its parts.
    modal: ClassVar[bool] = False
    # It cannot be negative.
    one_sided: ClassVar[bool] = False
    # It is a size that the structure states, and no change of one.
    in_own_unit: ClassVar[bool] = False

    value: Any = tunable("correction")

    @property
    def path(self) -> str:
        return f"structure.correction.{self.name}"

    def uncertain(self, system: System) -> np.ndarray:
        """In the value's shape, the entries that change the model and repeat no other's."""
        return _elastic(system.structure).any()

    def labels(self, system: System) -> tuple[str, ...]:
        return ()

    def priors(self) -> tuple[Correction, ...]:
        """Corrections of this one's value that share its entries out, each with its own prior."""
        return (self,)

    def stated_spread(self, system: System, uncertainty: float) -> float | None:
        """Its spread where each part's stiffness, or else each mode's, is this uncertain."""
        return None

    def slots(self, system: System) -> tuple[Slot, ...]:
        shape, neutral = np.shape(self.uncertain(system)), float(not self.additive)
        slot = Slot(self.path, shape, neutral, not self.additive, "correction", self.owner)
        return (replace(slot, reach=self.reach, labels=self.labels(system)),)

    def stated_values(self, system: System) -> dict[str, Any]:
        return {} if self.value is None else {self.path: self.value}

    def bound(self, system: System) -> Any:
        return replace(self, value=system.value(self.path))

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        return []


def _elastic(model: Any) -> Any:
    """Of each basis vector. In NumPy where it can be, as a system is also built under `jit`."""
    library = np if isinstance(model.stiffness, np.ndarray) else jnp
    return library.diag(model.stiffness) > 0


def _has_drag(model: Any) -> Any:
    """Whether dashpots to the ground brake a rigid motion, as a shaft's bearings do."""
    rigid, own = ~_elastic(model)[: model.mode_count], model.damping.diagonal()
    return (own * rigid > 1e-9 * own.max()).any()


def _drag(model: ModalModel) -> Float[Array, "mode mode"]:
    """The part of the damping that a rigid motion feels: C less its Schur complement."""
    rigid = jnp.diag(model.stiffness)[: model.mode_count] == 0
    felt, own = model.damping * rigid, model.damping * jnp.outer(rigid, rigid)
    ridge = jnp.diag(jnp.where(rigid, 1e-12 * jnp.trace(own) + 1e-300, 1.0))
    return felt @ jnp.linalg.solve(own + ridge, felt.T)


def _half_mixing(lower: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (jnp.tril(lower) + jnp.tril(lower, -1).T) / 2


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
        return super().uncertain(system) & ~_has_drag(system.structure)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        return replace(model, damping=self.value * model.damping)


@dataclass(frozen=True)
class InternalDampingScale(Correction):
    """Of a structure with drag. At a steady speed no record can tell the drag from a load, so it
    is held as given, and the estimated loads are those that act beside it."""

    name, description = "internal_damping_scale", "the internal damping"
    order, typical_spread, largest, physical = 3, 0.3, 5.0, True

    def uncertain(self, system: System) -> np.ndarray:
        return _has_drag(system.structure)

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


@dataclass(frozen=True)
class FrequencyFactors(Correction):
    name, description = "frequency_factors", "single natural frequencies"
    typical_spread, largest, reach, suspect, uneven = 0.012, 1.25, 1.3, 0.15, True
    modal = True

    def uncertain(self, system: System) -> np.ndarray:
        return _elastic(system.structure)[: system.modal_model.mode_count]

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
        return _elastic(model)[: model.mode_count] & ~_has_drag(model)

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
        elastic = _elastic(system.structure)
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


CORRECTIONS = (
    StiffnessScale(),
    MassScale(),
    DampingScale(),
    StiffnessFactors(),
    MassFactors(),
    FrequencyFactors(),
    DampingFactors(),
    StiffnessMixing(),
    MassMixing(),
    PointMassFactors(),
    ClampFlexibility(),
    InternalDampingScale(),
    PinRestraint(),
)
