"""What tuning returns."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from jaxtyping import Float

from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator
from tuneforce.findings import Finding, warnings_among
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.systems.variations import with_strength_of

# The share of a draw's departure at which derivatives along it are taken.
NEARBY = 1e-3
# The source of doubt that no better model would remove.
NOISE = "the sensors' noise"


@dataclass(frozen=True)
class Fitted:
    """One learned number. `path` ends in the entry's place, from 1, where the value is an array."""

    path: str
    value: float
    # None where the search cannot say.
    standard_error: float | None
    at_bound: bool = False
    # The path of the whole value.
    slot: str = field(default="", repr=False)
    # The entry's own name, such as a spring's, where it has one.
    label: str = field(default="", repr=False)


@dataclass(frozen=True)
class Tuned:
    """A system with every value filled in, and how they were found.

    Attributes:
        system: What belongs to the structure, its sensors and its loads. It serves other records.
        signals: The record with what was learned of it alone, such as when its hits come and
            which samples are spoilt.
            Estimate this record from these, and not from the signals that were given.
        draws: (draw, value): their mean square about `system.values` is the covariance of the
            Laplace approximation, which the bands carry. May have no rows.
        estimator: The one that was tuned. Its own values are in the system.
        fitted: Each learned number, with its path, value and standard error.
        left_out: (time, sensor), or None: 1 at each spike, 2 in a dropout and 3 where a sensor
            clips. These samples are missing in `signals`.
        history: The objective after each step, lower being better.
        converged: Whether every search ended at a minimum.
        notes: The choices that were made, in plain words.
        findings: What calls for a look.
        tables: The searches' curves, as columns by name.
        objective: What the history is of.
        parameters: What the default tuning moved, with its bounds and priors.
        sources: For each draw, the source of doubt that it stands for, where that is known.
        occam_cost: The log-likelihood less this is the logarithm of the evidence, in which the
            default tuning's values are integrated out.
    """

    system: System
    signals: Signals
    draws: Float[np.ndarray, "draw value"]
    estimator: Estimator = field(default_factory=Augmented)
    fitted: tuple[Fitted, ...] = ()
    left_out: np.ndarray | None = None
    history: tuple[float, ...] = ()
    converged: bool = True
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    tables: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    objective: str = "likelihood"
    parameters: tuple[Parameter, ...] = ()
    sources: tuple[str, ...] = ()
    occam_cost: float = 0.0

    @classmethod
    def as_stated(cls, system: System, signals: Signals) -> Self:
        """Of a system that had nothing to learn."""
        system = with_strength_of(system, signals.envelope)
        return cls(system, signals.aligned(system.shifts), np.zeros((0, system.layout.size)))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warnings_among(self.findings))

    def moved_to(self, system: System) -> Self:
        """With other values, from which the draws depart as they did from its own."""
        old, new = (
            np.where(np.isnan(each.values), each.layout.defaults, each.values)
            for each in (self.system, system)
        )
        slots = system.layout.slots
        positive = np.repeat([slot.positive for slot in slots], [slot.size for slot in slots])
        scale = np.divide(new, old, out=np.ones_like(old), where=positive & (old != 0))
        return replace(self, system=system, draws=new + scale * np.nan_to_num(self.draws - old))

    def nearby_systems(self) -> list[System]:
        """The system moved by `NEARBY` towards each draw.

        The draws are right to first order only: the record pins some combinations of values so
        tightly that a whole step along a straight line leaves the curved ridge they lie on.
        """
        values = np.asarray(self.system.values)
        centre = np.where(np.isnan(values), self.system.layout.defaults, values)
        moved = centre + NEARBY * np.nan_to_num(self.draws - centre)
        return [replace(self.system, values=row) for row in moved]


def search_findings(search: str, converged: bool, broke_down: bool, remedy: str) -> list[Finding]:
    """Of a search that did not end at a minimum."""
    if converged:
        return []
    if broke_down:
        message = (
            f"The {search} did not converge: it came to values at which rounding spoils the "
            "filter, and stepped back from them. The estimates and bands may be far off. Check the "
            "model, the units and any stated noise, which may be far too small."
        )
        return [Finding("not_converged", message, numbers={"broke_down": True})]
    message = f"The {search} did not converge, so better values may exist. {remedy}"
    return [Finding("not_converged", message)]
