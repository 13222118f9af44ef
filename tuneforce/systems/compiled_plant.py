"""A system's plant and its gradient, as programs of their own.

They are most of what a likelihood would compile, and depend on neither the priors nor the record.
So all stages of a tuning share them, as does the estimate after it.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import filled_up, padded_size
from tuneforce.systems.system import Force, System
from tuneforce.systems.values import Layout


@lru_cache(maxsize=32)
def _outline(layout: Layout, forces: tuple[Force, ...]) -> tuple[dict[str, Any], np.ndarray]:
    """The fields of a system without priors and estimator, and which of the values it keeps."""
    is_kept = [slot.owner not in ("force", "estimator") for slot in layout.slots]
    slots = tuple(slot for slot, kept in zip(layout.slots, is_kept, strict=True) if kept)
    fields = {"layout": Layout(slots), "forces": tuple(replace(f, prior=()) for f in forces)}
    return fields, np.repeat(is_kept, [slot.size for slot in layout.slots])


def _bare(system: System) -> tuple[System, np.ndarray]:
    fields, kept = _outline(system.layout, system.forces)
    return replace(system, values=np.asarray(system.values)[kept], **fields), kept


def _pulled_back(system: System, by_plant: Plant) -> Array:
    return jax.vjp(lambda x: replace(system, values=x).plant(), system.values)[1](by_plant)[0]


def plant_of(system: System) -> Plant:
    """`system.plant()` in NumPy, for callers outside any transformation."""
    return jax.tree.map(np.asarray, compiled(System.plant)(_bare(system)[0]))


def response_of(plant: Plant, forces: Float[np.ndarray, "time force"], rows: int = 0) -> np.ndarray:
    """`plant.response(forces)`, filled up to `rows` or to a size that like records share."""
    filled = filled_up(forces, rows or padded_size(len(forces)))
    return np.asarray(compiled(Plant.response)(plant, filled))[: len(forces)]


def slopes_through_plant(system: System, by_plant: Plant) -> Float[np.ndarray, " value"]:
    """Turn a gradient with respect to the plant into one with respect to the values."""
    bare, kept = _bare(system)
    slopes = np.zeros(len(kept))
    slopes[kept] = compiled(_pulled_back)(bare, by_plant)
    return slopes
