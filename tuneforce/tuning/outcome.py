"""What any search returns."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float

from tuneforce.systems.system import System

# The share of a draw's departure at which derivatives along it are taken.
NEARBY = 1e-3


@dataclass(frozen=True)
class Fitted:
    """One learned number. `path` ends in the entry's place, from 1, where the value is an array."""

    path: str
    value: float
    # None where the search cannot say.
    standard_error: float | None
    at_bound: bool = False


@dataclass(frozen=True)
class Tuned:
    """A system with nothing left out that has no default, and how it was found."""

    system: System
    # Plausible `system.values` given the record; the bands carry their spread. May have no rows.
    draws: Float[np.ndarray, "draw value"]
    fitted: tuple[Fitted, ...] = ()
    # The objective after each step, lower being better.
    history: tuple[float, ...] = ()
    converged: bool = True
    # The choices that were made, in plain words.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # Further tables for the result folder, as columns by name.
    tables: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    # What the history is of.
    objective: str = "likelihood"

    def nearby_systems(self) -> list[System]:
        """The system moved by `NEARBY` towards each draw.

        The draws are right to first order only: the record pins some combinations of values so
        tightly that a whole step along a straight line leaves the curved ridge they lie on.
        """
        values = np.asarray(self.system.values)
        centre = np.where(np.isnan(values), self.system.layout.defaults, values)
        moved = centre + NEARBY * np.nan_to_num(self.draws - centre)
        return [replace(self.system, values=row) for row in moved]
