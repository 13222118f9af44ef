"""Changes to a modal model, all on its fixed basis, so that repeated frequencies do no harm."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.declarations import Owner, Slot, tunable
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

    value: Any = tunable("correction")

    @property
    def path(self) -> str:
        return f"structure.correction.{self.name}"

    def uncertain(self, system: System) -> np.ndarray:
        """In the value's shape, the entries that change the model and repeat no other's."""
        return _elastic(system.structure).any()

    def labels(self, system: System) -> tuple[str, ...]:
        return ()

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
    order, typical_spread, largest = 3, 0.3, 5.0

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        return replace(model, damping=self.value * model.damping)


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

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        change = jnp.tensordot(self.value - 1, model.stiffness_parts, 1)
        shapes = model.shapes
        if model.force_parts is not None:
            shapes = shapes + jnp.tensordot(self.value - 1, model.force_parts, (0, 1))
        return replace(model, stiffness=model.stiffness + change, shapes=shapes)


@dataclass(frozen=True)
class MassFactors(_OfParts):
    name = "mass_factors"

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        return replace(model, mass=model.mass + jnp.tensordot(self.value - 1, model.mass_parts, 1))


@dataclass(frozen=True)
class FrequencyFactors(Correction):
    name, description = "frequency_factors", "single natural frequencies"
    typical_spread, largest, reach, suspect, uneven = 0.012, 1.25, 1.3, 0.15, True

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
        return _elastic(system.structure)[: system.modal_model.mode_count]

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        roots = jnp.sqrt(self.value)
        return replace(model, damping=jnp.outer(roots, roots) * model.damping)


@dataclass(frozen=True)
class _Mixing(Correction):
    """To first order, the lower triangle E adds E_ij √(K_ii K_jj) to the matrix K. It is applied
    as a congruence, so that the matrix stays positive. What moves frequencies apart also mixes the
    shapes, whether the sensors see that or not."""

    order, typical_spread, additive, reach, suspect = 1, 0.012, True, 0.3, 0.25
    flexible, uneven, follows = True, True, "frequency_factors"


@dataclass(frozen=True)
class StiffnessMixing(_Mixing):
    name, description, most_entries = "stiffness_mixing", "the modes' coupling by stiffness", 140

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
    name, description, most_entries = "mass_mixing", "the modes' coupling by mass", 70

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
)
