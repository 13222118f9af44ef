"""Forces whose static parts the sensors cannot tell apart share one slow prior.

Fitted apart, one of them would take the whole static load, and its band would hide the doubt.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tuneforce.systems.system import System
from tuneforce.systems.variations import unknowns_to_sensors
from tuneforce.tuning.parameters import Parameter
from tuneforce.tuning.starting import Scales, may_hide

# Combinations of static loads that move the sensors less than this, relative to each load alone,
# are lost in the error of any model.
_UNSEEN = 0.02
_INVOLVED = 0.1


def static_twins(system: System, scales: Scales, open_forces: Collection[str]) -> dict[str, float]:
    """For each such force, the path of its slow term and how much the sensors feel of it."""
    if len(open_forces) < 2 or not may_hide(system, "markov"):
        return {}
    plant = unknowns_to_sensors(system)
    settled = np.linalg.solve(np.eye(len(plant.transition)) - plant.transition, plant.input)
    gain = np.asarray(plant.observation @ settled + plant.feedthrough) / scales.signal_rms[:, None]
    felt = np.linalg.norm(gain, axis=0)
    unit = gain / np.maximum(felt, np.finfo(float).tiny)
    energies, combinations = np.linalg.eigh(unit.T @ unit)
    share = np.linalg.norm(combinations[:, energies < _UNSEEN**2], axis=1)
    # A force whose static part no sensor feels is beyond any prior's help.
    involved = (share > _INVOLVED) & (felt * scales.force_std > 1e-3)
    twins = {
        dict(force.terms())["markov"]: float(felt[index])
        for index, force in enumerate(system.unknown_forces)
        if involved[index] and force.name in open_forces
    }
    return twins if len(twins) > 1 else {}


def tied(system: System, twins: dict[str, float]) -> System:
    """Give all twins the slow term of the strongest, so that the sensors would feel each alike."""
    if not twins:
        return system
    leader = max(twins, key=lambda prefix: twins[prefix] * system.value(prefix + "std"))
    strength = twins[leader] * system.value(leader + "std")
    values = {prefix + "std": strength / felt for prefix, felt in twins.items()}
    values |= {
        prefix + "time_constant_s": system.value(leader + "time_constant_s") for prefix in twins
    }
    return system.with_values(values)


def merged(parameters: dict[str, Parameter], twins: dict[str, float]) -> list[Parameter]:
    """The parameters by path, with the twins' moving as one."""
    parameters = dict(parameters)
    for field in ("std", "time_constant_s") if twins else ():
        first, *others = (prefix + field for prefix in twins)
        parameters[first] = replace(parameters[first], together=tuple(others))
        for path in others:
            del parameters[path]
    return list(parameters.values())
