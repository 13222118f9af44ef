"""What any search returns."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from tuneforce.systems.system import System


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
