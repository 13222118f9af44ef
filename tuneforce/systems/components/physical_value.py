"""A physical value of the structure, such as one spring's stiffness, in its own unit."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from tuneforce.declarations import Slot
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.corrections.base import Correction

if TYPE_CHECKING:
    from tuneforce.systems.system import System


@dataclass(frozen=True)
class PhysicalValue(Correction):
    """The value at `study_path`, which the model's `dependences[number]` describe around `given`.

    Only a search that names it moves it.
    """

    name, order, reach, in_own_unit = "values", -1, 5.0, True
    study_path: str = ""
    given: float = 1.0
    number: int = 0

    @property
    def path(self) -> str:
        return self.study_path

    def slots(self, system: System) -> tuple[Slot, ...]:
        return (Slot(self.path, (), self.given, True, "correction", self.owner, reach=self.reach),)

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        own, slopes = model.dependences[self.number], model.shape_slopes
        assert slopes is not None
        powers = jnp.cumprod((self.value / self.given - 1) * np.ones(slopes.shape[2]))
        changes = {
            f.name: getattr(model, f.name) + getattr(own, f.name) @ powers for f in fields(own)
        }
        return replace(model, **changes, shapes=model.shapes + powers @ slopes[:, self.number])
