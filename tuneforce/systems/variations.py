"""Systems derived from another one. Values are carried over by path; not under `jit`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from tuneforce.compilation import compiled
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System, make_system, noise_mixing


def _rebuilt(system: System, values: Mapping[str, Any], **changes: Any) -> System:
    arguments: dict[str, Any] = {
        "structure": system.structure,
        "step_s": system.step_s,
        "forces": system.forces,
        "sensors": system.sensors,
        "virtual_sensors": system.virtual_sensors,
        "hold": system.hold,
        "settings": [slot for slot in system.layout.slots if slot.path.startswith("estimator.")],
    }
    new = make_system(**arguments | changes)
    kept = {path: value for path, value in values.items() if path in new.layout}
    return replace(new.with_values(kept), envelope=system.envelope)


def with_prior(system: System, name: str, terms: Sequence[Mapping[str, Any]]) -> System:
    """Give a force a new prior. Each term has a `type` and any of that family's values."""
    forces = [
        replace(force, prior=tuple(term["type"] for term in terms)) if force.name == name else force
        for force in system.forces
    ]
    prefix = f"forces.{name}.prior."
    values = {path: value for path, value in system.stated().items() if not path.startswith(prefix)}
    for number, term in enumerate(terms, start=1):
        values |= {f"{prefix}{number}.{field}": value for field, value in term.items()}
    return _rebuilt(system, values, forces=forces)


def prior_terms(system: System, name: str) -> list[dict[str, Any]]:
    """A force's prior in the form that `with_prior` takes."""
    (force,) = (force for force in system.forces if force.name == name)
    values = system.stated()
    return [
        {"type": family}
        | {
            path.removeprefix(prefix): float(value)
            for path, value in values.items()
            if path.startswith(prefix)
        }
        for family, prefix in force.terms()
    ]


def with_channels(system: System, sensors: Sequence[str], virtual_sensors: Sequence[str]) -> System:
    """Choose among the system's channels. A sensor may also be listed as a virtual one."""
    names = (*system.sensors, *system.virtual_sensors)
    rows = np.array([names.index(name) for name in (*sensors, *virtual_sensors)], dtype=int)
    structure = system.structure
    chosen: dict[str, Any] = {"feedthrough": np.asarray(structure.feedthrough)[rows]}
    if isinstance(structure, Plant):
        chosen["observation"] = np.asarray(structure.observation)[rows]
    else:
        chosen["shapes"] = np.asarray(structure.shapes)[rows]
        chosen["derivatives"] = tuple(structure.derivatives[row] for row in rows)
    values = system.stated()
    if values.pop("noise.mixing", None) is not None:
        correlation = np.eye(len(names))
        correlation[: len(system.sensors), : len(system.sensors)] = noise_correlation(system)
        measured = rows[: len(sensors)]
        values["noise.mixing"] = noise_mixing(correlation[np.ix_(measured, measured)])
    return _rebuilt(
        system,
        values,
        structure=replace(structure, **chosen),
        sensors=sensors,
        virtual_sensors=virtual_sensors,
    )


def unknowns_to_sensors(system: System) -> Plant:
    """The plant from the unknown forces to the sensors, in NumPy."""
    # Without priors, which play no part, all stages of a tuning share one compilation.
    forces = [replace(force, prior=()) for force in system.forces]
    bare = replace(_rebuilt(system, system.stated(), forces=forces), envelope=None)
    plant = jax.tree.map(np.asarray, compiled(System.plant)(bare))
    unknown, sensors = ~system.is_known, len(system.sensors)
    return replace(
        plant,
        input=plant.input[:, unknown],
        observation=plant.observation[:sensors],
        feedthrough=plant.feedthrough[:sensors, unknown],
    )


def noise_correlation(system: System) -> np.ndarray:
    factor = np.eye(len(system.sensors)) + np.tril(system.value("noise.mixing"), -1)
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return factor @ factor.T


def as_stationary(system: System) -> System:
    """Replace each transient term by an oscillator as strong as the hits were.

    An envelope belongs to one record. Live samples, fresh loads and layouts need this instead.
    """
    if system.envelope is None:
        return system
    variances = iter(np.moveaxis(np.asarray(system.envelope.std) ** 2, -1, 0))
    for force in system.forces:
        terms = prior_terms(system, force.name)
        for term in terms:
            if term["type"] == "transient":
                variance = next(variances)
                strength = np.sqrt(np.sum(variance**2) / max(variance.sum(), np.finfo(float).tiny))
                term.update(type="oscillator", std=strength)
        system = with_prior(system, force.name, terms)
    return replace(system, envelope=None)
