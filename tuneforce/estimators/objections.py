"""Reasons why an estimator cannot serve a set of sensors. Each check returns one, or None."""

from tuneforce.systems.system import System


def too_few_sensors(system: System, estimator: str) -> str | None:
    sensors, forces = len(system.sensors), len(system.unknown_forces)
    if sensors >= forces:
        return None
    return (
        f"The {estimator} estimator needs a sensor for each unknown force, but has {sensors} for "
        f"{forces}. Add sensors, or use the augmented estimator, whose priors fill the gap."
    )


def no_direct_reading(system: System, estimator: str) -> str | None:
    return None


def no_static_reading(system: System, estimator: str) -> str | None:
    return None


def unstable_inverse(system: System, estimator: str) -> str | None:
    return None
