"""What a correction of the model declares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import jax.numpy as jnp
import numpy as np

from tuneforce.declarations import Owner, Slot, tunable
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
        return elastic_vectors(system.structure).any()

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


def elastic_vectors(model: Any) -> Any:
    """Which of the basis are not rigid. In NumPy if it can, as systems are built under `jit`."""
    library = np if isinstance(model.stiffness, np.ndarray) else jnp
    return library.diag(model.stiffness) > 0


def has_drag(model: Any) -> Any:
    """Whether dashpots to the ground brake a rigid motion, as a shaft's bearings do."""
    rigid, own = ~elastic_vectors(model)[: model.mode_count], model.damping.diagonal()
    return (own * rigid > 1e-9 * own.max()).any()
