"""The priors of static loads that the sensors cannot tell from each other, or from a zero error.

Fitted freely, one explanation would take the whole static load, and the band would hide the doubt.
"""

from collections.abc import Collection

import numpy as np
from jaxtyping import Float

from tuneforce.systems.components.priors import Matern
from tuneforce.systems.scales import Scales
from tuneforce.systems.system import System
from tuneforce.systems.variations import prior_terms, static_gains, with_prior

# A force's least share of a combination that no sensor sees.
_INVOLVED = 0.1
# Of the signals. A static load that moves them by less is beyond any prior's help.
UNFELT = 1e-3
# The slow part that a force may have, over its typical size, and its time constant in records.
_STATIC_REACH, _STATIC_DURATIONS = 4.0, 0.5
TIED_FIELDS = ("std", "time_constant_s")


def unseen_combinations(
    gains: Float[np.ndarray, "sensor force"], rms: Float[np.ndarray, " sensor"], unseen: float
) -> tuple[Float[np.ndarray, " force"], Float[np.ndarray, "force combination"]]:
    """How much the sensors feel of each static load and, in those units, the orthonormal
    combinations of which they feel less than the share `unseen`."""
    relative = gains / rms[:, None]
    felt = np.linalg.norm(relative, axis=0)
    unit = relative / np.maximum(felt, np.finfo(float).tiny)
    energies, combinations = np.linalg.eigh(unit.T @ unit)
    return felt, combinations[:, energies < unseen**2]


def confounded_statics(
    system: System, scales: Scales, open_forces: Collection[str], unseen: float
) -> dict[str, float]:
    """For each such force, the prefix of its slow term and how much the sensors feel of it."""
    if len(open_forces) < 2 or not system.sees_statics:
        return {}
    felt, combinations = unseen_combinations(static_gains(system), scales.signal_rms, unseen)
    share = np.linalg.norm(combinations, axis=1)
    involved = (share > _INVOLVED) & (felt * list(scales.force_std.values()) > UNFELT)
    confounded = {
        force.prior[1].prefix: float(felt[index])
        for index, force in enumerate(system.unknown_forces)
        if involved[index] and force.name in open_forces
    }
    return confounded if len(confounded) > 1 else {}


def tied(system: System, confounded: dict[str, float]) -> System:
    """Give each the slow term of the strongest, so that the sensors would feel them alike."""
    if not confounded:
        return system
    leader = max(confounded, key=lambda prefix: confounded[prefix] * system.value(prefix + "std"))
    strength = confounded[leader] * system.value(leader + "std")
    values = {prefix + "std": strength / felt for prefix, felt in confounded.items()}
    values |= {
        prefix + "time_constant_s": system.value(leader + "time_constant_s")
        for prefix in confounded
    }
    return system.with_values(values)


def with_static_terms(
    system: System, scales: Scales, open_forces: Collection[str]
) -> tuple[System, set[str]]:
    """Beside a zero error, give each open force a wide, slow and smooth term.

    Also returns its paths, which are to be held: what a force and a zero error explain alike goes
    to the force, and the band carries the zero error's prior.
    """
    faults = (fault for fault in system.faults if fault.hides_statics)
    if all(system.derivative(name) for fault in faults for name in fault.names(system)):
        return system, set()
    before = set(system.layout.paths)
    for name in open_forces:
        slow = Matern(_STATIC_REACH * scales.force_std[name], _STATIC_DURATIONS * scales.duration_s)
        system = with_prior(system, name, [*prior_terms(system, name), slow])
    return system, set(system.layout.paths) - before


def with_static_terms_rescaled(system: System, paths: Collection[str]) -> System:
    """To the size of each force's lasting motion, once known. Hits bring no static load."""
    for force in system.unknown_forces:
        moving = [force.prior[0], *(term for term in force.prior if term.narrowband)]
        size = np.linalg.norm(system.numbers([p for term in moving for p in term.strength_paths]))
        own = (path for term in force.prior for path in term.strength_paths if path in paths)
        system = system.with_values(dict.fromkeys(own, _STATIC_REACH * size))
    return system
