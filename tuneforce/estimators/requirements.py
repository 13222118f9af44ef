"""What estimators require of the sensors. Each check returns why it is not met, or None."""

import numpy as np

from tuneforce.findings import listed
from tuneforce.systems.compiled_plant import plant_of
from tuneforce.systems.identifiability.assessment import Assessment, assess
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels

_OR_AUGMENTED = "or use the augmented estimator"
# Less growth per sample than this is the rounding of a zero that lies on the unit circle.
_GROWTH = 1 + 1e-5


def assessed(system: System) -> Assessment:
    """An identified structure does not know its sensors' kinds, so each gets the benefit."""
    sensors = len(system.sensors)
    kinds = system.structure.derivatives[:sensors] if system.has_matrices else (0,) * sensors
    return assess(system, np.ones(sensors), kinds, range(len(system.unknown_forces)))


def too_few_sensors(facts: Assessment, estimator: str) -> str | None:
    forces = facts.felt.shape[1]
    if facts.rank == forces:
        return None
    return (
        f"The {estimator} estimator needs an independent sensor for each unknown force, but has "
        f"{facts.rank} for {forces}. Add sensors at the forces, {_OR_AUGMENTED}, whose priors "
        "fill the gap."
    )


def no_direct_reading(facts: Assessment, estimator: str) -> str | None:
    forces = facts.felt.shape[1]
    if facts.feedthrough_rank == forces:
        return None
    return (
        f"The {estimator} estimator finds a force from what the sensors read of it in the same "
        f"instant, but they read {facts.feedthrough_rank} of {forces} forces so: the direct "
        f"feedthrough lacks rank. Put an accelerometer at each force, {_OR_AUGMENTED}."
    )


def delayed_direct_reading(system: System, estimator: str) -> str | None:
    """A sensor with a delay has no direct feedthrough left."""
    delayed = [name for each in system.components for name in each.shifts(system)]
    prompt = [name for name in system.sensors if name not in delayed]
    if not delayed:
        return None
    if prompt and not no_direct_reading(assessed(with_channels(system, prompt, ())), estimator):
        return None
    return (
        f"The {estimator} estimator finds a force from what the sensors read of it in the same "
        f"instant, which the delay of {listed(delayed)} prevents. List an accelerometer at a force "
        f"first and give the other sensors the delay, state `delay_s: 0`, {_OR_AUGMENTED}."
    )


def no_unknown_force(system: System, estimator: str) -> str | None:
    if system.unknown_forces:
        return None
    return f"The {estimator} estimator needs an unknown force. List one, {_OR_AUGMENTED}."


def no_static_reading(facts: Assessment, estimator: str) -> str | None:
    forces = facts.felt.shape[1]
    if facts.static_rank == forces:
        return None
    return (
        f"The {estimator} estimator would drift without bound: these sensors see the static part "
        f"of {facts.static_rank} of {forces} forces, and nothing else holds it. Add a strain "
        f"gauge, displacement sensor or tiltmeter for each force, {_OR_AUGMENTED}."
    )


def unstable_inverse(system: System, estimator: str) -> str | None:
    """Whether some growing force leaves no trace in the samples: a zero outside the unit circle."""
    plant, unknown = plant_of(system), ~system.is_known
    A, B = np.asarray(plant.transition), np.asarray(plant.input)[:, unknown]
    C = np.asarray(plant.observation)[: len(system.sensors)]
    D = np.asarray(plant.feedthrough)[: len(system.sensors), unknown]
    columns = np.maximum(np.linalg.norm(B, axis=0), np.finfo(float).tiny)
    rows = np.maximum(np.linalg.norm(np.hstack([C, D / columns]), axis=1), np.finfo(float).tiny)
    B, C, D = B / columns, C / rows[:, None], D / columns / rows[:, None]

    hiding_force = -np.linalg.pinv(D) @ C
    roots, states = np.linalg.eig(A + B @ hiding_force)
    traces = np.linalg.norm((C + D @ hiding_force) @ states, axis=0)
    growth = np.abs(roots[traces < 1e-9]).max(initial=0.0)
    if growth < _GROWTH:
        return None
    return (
        f"The {estimator} estimator inverts the structure, and with these sensors the inverse is "
        f"unstable: a transmission zero makes errors grow {growth:.4g}-fold per sample. Move a "
        f"sensor to each force or add one, {_OR_AUGMENTED}."
    )
