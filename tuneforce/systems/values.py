"""Every tunable number of a system in one flat vector, addressed by its study path."""

import difflib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tuneforce.errors import InputError


@dataclass(frozen=True)
class Slot:
    """One number or array. `default`, if there is one, stands in while it is left out."""

    path: str
    shape: tuple[int, ...] = ()
    default: float | None = None
    positive: bool = True

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Layout:
    """Where each slot lies in the vector."""

    slots: tuple[Slot, ...]

    @cached_property
    def _places(self) -> dict[str, tuple[Slot, slice]]:
        places, start = {}, 0
        for slot in self.slots:
            places[slot.path] = slot, slice(start, start + slot.size)
            start += slot.size
        return places

    @property
    def paths(self) -> tuple[str, ...]:
        return tuple(self._places)

    @property
    def size(self) -> int:
        return sum(slot.size for slot in self.slots)

    @cached_property
    def defaults(self) -> np.ndarray:
        """NaN where a slot has none."""
        defaults = np.array([slot.default for slot in self.slots], dtype=float)
        return np.repeat(defaults, [slot.size for slot in self.slots])

    def __contains__(self, path: str) -> bool:
        return path in self._places

    def find(self, path: str) -> tuple[Slot, slice]:
        if path not in self._places:
            nearest = difflib.get_close_matches(path, self.paths, n=3, cutoff=0)
            raise InputError(
                f"'{path}' is not a parameter of this study. The nearest are {', '.join(nearest)}."
            )
        return self._places[path]
