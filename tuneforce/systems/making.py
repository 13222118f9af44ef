"""Put a system together from a reduced structure, with the components that every one has."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tuneforce.errors import InputError
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.base import Component
from tuneforce.systems.components.corrections import CORRECTIONS
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.components.gain import Gain
from tuneforce.systems.components.noise import (
    CalibrationNoise,
    InitialState,
    ProcessNoise,
    SensorNoise,
)
from tuneforce.systems.components.wander import Wander
from tuneforce.systems.discretise import Hold
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import Force, System
from tuneforce.systems.values import Layout


def make_system(
    structure: ModalModel | Plant,
    step_s: float,
    forces: Sequence[Force | str],
    sensors: Sequence[str],
    virtual_sensors: Sequence[str] = (),
    hold: Hold = "first",
    components: Sequence[Component] = (),
) -> System:
    """Name a reduced structure's loads and channels, and sample it.

    Every value is left out, but for those that the priors and components state.

    Args:
        structure: As `reduce` gives it.
        step_s: The time between samples, in seconds.
        forces: One for each of the structure's loads. A name is an unknown force with no prior.
        sensors: Names for the structure's first channels, which are measured.
        virtual_sensors: Names for the rest, which are estimated.
        hold: Between samples a force changes linearly (`first`) or stays constant (`zero`).
        components: Further sensor errors, loads or corrections.
    """
    if not isinstance(structure, ModalModel | Plant):
        raise InputError(
            f"A system needs a reduced structure, but got a {type(structure).__name__}. Pass what "
            "`tuneforce.reduce` returns."
        )
    named = tuple(Force(force) if isinstance(force, str) else force for force in forces)
    if (counts := (len(sensors) + len(virtual_sensors), len(named))) != structure.feedthrough.shape:
        raise InputError(
            "The structure has {} channels and {} loads, but {} and {} are named. Name each once, "
            "sensors first.".format(*structure.feedthrough.shape, *counts)
        )
    if not 0 < step_s < math.inf or hold not in ("first", "zero"):
        raise InputError("step_s must be a number of seconds above 0, and hold 'first' or 'zero'.")
    if isinstance(structure, ModalModel):
        own: tuple[Component, ...] = (ProcessNoise(), *CORRECTIONS)
    else:
        own = CalibrationNoise(), Wander()
    step: Any = np.asarray(step_s, dtype=float)
    empty = System(structure, step, step[None][:0], Layout(()), (), (), (), hold, ())
    system = empty.rebuilt(
        forces=named,
        sensors=tuple(sensors),
        virtual_sensors=tuple(virtual_sensors),
        components=(SensorNoise(), Gain(), InitialState(), *own),
    )
    return with_components(system, components)


def with_components(system: System, components: Sequence[Component]) -> System:
    """A copy with further components, and the values that they state."""
    for component in components:
        if not isinstance(component, Component) or isinstance(component, ForcePrior):
            raise InputError(
                f"{component!r:.60} is no component of a system. Give an instance of a Component; "
                "a prior belongs to its Force."
            )
        if strangers := set(getattr(component, "sensors", None) or ()) - set(system.sensors):
            raise InputError(
                f"{type(component).__name__} names '{min(strangers)}', which is not a sensor. "
                f"Choose from: {', '.join(system.sensors)}."
            )
    return system.rebuilt(components=(*system.components, *components)) if components else system
