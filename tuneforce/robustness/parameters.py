"""Single random numbers, each with the cheapest way in which it can take effect."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from tuneforce.errors import InputError, suggestion
from tuneforce.simulation.faults import NUMBERS
from tuneforce.simulation.truth import Truth, bare_system
from tuneforce.systems.components.corrections import CORRECTIONS
from tuneforce.systems.components.corrections.base import Correction
from tuneforce.systems.components.physical_value import PhysicalValue
from tuneforce.systems.system import System


class Target(NamedTuple):
    """Where a random number acts.

    A `value` replaces a slot of the filter's values. A `factor` scales the perturbed structure as
    that entry of a correction's slot does, and a `gain` scales that row of the true channels. A
    `fault` replaces the field `slot` of that sensor's simulated faults. For a number of the full
    `structure`, or any `other`, the case is rebuilt.
    """

    kind: Literal["value", "factor", "gain", "fault", "structure", "other"]
    slot: str = ""
    entry: int | None = None

    @property
    def needs_rebuilding(self) -> bool:
        return self.kind in ("structure", "other")


@dataclass(frozen=True)
class RandomParameter:
    name: str
    quantile: Callable[[float], float]
    target: Target


def _is_built_in(correction: Correction) -> bool:
    return correction in CORRECTIONS or isinstance(correction, PhysicalValue)


def perturbed_system(system: System, perturbed_truth: Truth | None) -> System:
    """That whose structure is the random one. A truth takes the filter's kinds of correction."""
    if perturbed_truth is None:
        return system
    own = [each for each in system.corrections if not _is_built_in(each)]
    return bare_system(jax.tree.map(np.asarray, perturbed_truth.model), own)


def targets_of(system: System, perturbed_truth: Truth | None) -> dict[str, Target]:
    """By path, all that can vary without rebuilding."""
    targets = {
        slot.path: Target("value", slot.path)
        for slot in system.layout.slots
        if slot.owner != "structure" and slot.role not in ("correlation", "derived")
    }
    for row, name in enumerate(perturbed_truth.experiment.sensors if perturbed_truth else ()):
        targets[f"sensors.{name}.gain"] = Target("gain", entry=row)
    layout = perturbed_system(system, perturbed_truth).layout
    for slot in layout.select(owner="structure", positive=True):
        if not slot.shape:
            targets[slot.path] = Target("factor", slot.path)
            continue
        for entry, label in enumerate(slot.labels or range(1, slot.size + 1)):
            targets[f"{slot.path}.{label}"] = Target("factor", slot.path, entry)
    return targets


def fault_targets(truth: Truth | None) -> dict[str, Target]:
    """By path, each sensor's simulated faults that are single numbers."""
    return {
        f"simulation.faults.{name}.{key}": Target("fault", key, row)
        for row, name in enumerate(truth.experiment.sensors if truth else ())
        for key in NUMBERS
    }


def matching(pattern: str, targets: Mapping[str, Target]) -> dict[str, Target]:
    """The targets of a path in which `*` stands for any text. There is at least one."""
    expression = re.compile(".*".join(map(re.escape, pattern.split("*"))))
    if found := {path: x for path, x in targets.items() if expression.fullmatch(path)}:
        return found
    raise InputError(
        f"The system has no number at `{pattern}`. {suggestion(pattern, targets)} After a list of "
        "factors, name a member, group, part or mode, or `*` for each."
    )


def random_parameters(
    distributions: Mapping[str, Any], targets: Mapping[str, Target], can_rebuild: bool
) -> tuple[RandomParameter, ...]:
    """A later path replaces what an earlier one has said of the same number."""
    found: dict[str, RandomParameter] = {}
    for pattern, distribution in distributions.items():
        quantile = getattr(distribution, "ppf", distribution)
        if not callable(quantile):
            raise InputError(
                f"`{pattern}` has no distribution. Give one of SciPy's, such as "
                "scipy.stats.norm(1, 0.05), or a quantile function."
            )
        is_foreign = can_rebuild and "*" not in pattern and pattern not in targets
        named = {pattern: Target("structure")} if is_foreign else matching(pattern, targets)
        found |= {name: RandomParameter(name, quantile, x) for name, x in named.items()}
    return tuple(found.values())
