"""Systems derived from another one."""

from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from tuneforce.systems.compiled_plant import plant_of
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.components.noise import noise_correlation, noise_mixing
from tuneforce.systems.components.priors import Oscillator
from tuneforce.systems.components.rotor import RotorHarmonics
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Envelope
from tuneforce.systems.system import System


def prior_terms(system: System, name: str) -> list[ForcePrior]:
    """A force's prior with its values in its fields, as `with_prior` takes it."""
    stated = system.stated()
    return [
        term.filled(
            {k: stated[p].item() for k in term.declared() if (p := term.prefix + k) in stated}
        )
        for term in system.terms
        if term.force == name
    ]


def with_prior(system: System, name: str, terms: Sequence[ForcePrior]) -> System:
    """Give a force a new prior, with the values that its terms state."""
    bare = [replace(force, prior=()) if force.name == name else force for force in system.forces]
    forces = [replace(force, prior=terms) if force.name == name else force for force in bare]
    return system.rebuilt(forces=bare).rebuilt(forces=forces)


def with_channels(system: System, sensors: Sequence[str], virtual_sensors: Sequence[str]) -> System:
    """Choose among the system's channels. A sensor may also be listed as a virtual one."""
    names = (*system.sensors, *system.virtual_sensors)
    rows = np.array([names.index(name) for name in (*sensors, *virtual_sensors)], dtype=int)
    chosen = system.rebuilt(
        structure=system.structure.of_channels(rows),
        sensors=tuple(sensors),
        virtual_sensors=tuple(virtual_sensors),
    )
    if "noise.mixing" not in system.stated():
        return chosen
    correlation, measured = np.eye(len(names)), rows[: len(sensors)]
    correlation[: len(system.sensors), : len(system.sensors)] = noise_correlation(system)
    mixing = noise_mixing(correlation[np.ix_(measured, measured)])
    return chosen.with_values({"noise.mixing": mixing})


def muted(system: System, out: Bool[Array, " sensor"]) -> System:
    """The marked sensors feel nothing and share no noise, so their readings have no effect.

    The system keeps its shapes, so `out` may be traced. The readings must be finite.
    """
    paths = [f"sensors.{name}.gain" for name in system.sensors]
    gains = jnp.where(out, 0.0, system.numbers(paths))
    independent = jnp.eye(len(out), dtype=bool) | jnp.outer(~out, ~out)
    factor = jnp.linalg.cholesky(jnp.where(independent, system.noise_cov(), 0.0))
    mixing = factor / jnp.diag(factor)[:, None]
    return system.with_values(dict(zip(paths, gains, strict=True)) | {"noise.mixing": mixing})


def _sensed_plant(system: System) -> Plant:
    return plant_of(system).of_channels(np.arange(len(system.sensors)))


def unknowns_to_sensors(system: System) -> Plant:
    """The plant from the unknown forces to the sensors, in NumPy, under a unit process noise."""
    plant, unknown = _sensed_plant(system.with_values({"noise.process_std": 1.0})), ~system.is_known
    return replace(plant, input=plant.input[:, unknown], feedthrough=plant.feedthrough[:, unknown])


def static_gains(system: System) -> Float[np.ndarray, "sensor force"]:
    """What the sensors settle at under each unknown force."""
    return unknowns_to_sensors(system).static_gains()


def variances_from(system: System, path: str) -> Float[np.ndarray, " sensor"]:
    """What the random load whose strength is at this path adds to each sensor, within about
    16,000 samples from rest. So rigid motion and drift stay finite."""

    def variances(plant: Plant) -> np.ndarray:
        A, cov = np.asarray(plant.transition), np.asarray(plant.process_cov)
        for _ in range(14):
            A, cov = A @ A, cov + A @ cov @ A.T
        return np.sum(plant.observation @ cov * plant.observation, axis=1)

    with_it, without = (_sensed_plant(each) for each in (system, system.with_values({path: 0.0})))
    return np.maximum(variances(with_it) - variances(without), 0)


def with_strength_of(system: System, envelope: Envelope | None) -> System:
    """Make each transient term as strong as the hits were, for records without an envelope."""
    if envelope is None:
        return system
    paths = (term.prefix + "std" for term in system.enveloped_terms)
    return system.with_values(dict(zip(paths, envelope.strengths(), strict=True)))


def as_stationary(system: System) -> System:
    """Replace each transient term and each harmonic of a rotor by an oscillator as strong.

    An envelope and a speed belong to one record. Live samples, fresh loads and layouts need this
    instead.
    """
    for each in system.components:
        if isinstance(each, RotorHarmonics) and not system.is_left_out(each.prefix + "amplitudes"):
            terms = [*prior_terms(system, each.force), *each.bound(system).as_oscillators()]
            others = [other for other in system.components if other != each]
            system = with_prior(system.rebuilt(components=others), each.force, terms)
    for name in dict.fromkeys(term.force for term in system.enveloped_terms):
        terms = prior_terms(system, name)
        steady = [Oscillator(**term.stated()) if term.enveloped else term for term in terms]
        system = with_prior(system, name, steady)
    return system


def as_causal(system: System) -> System:
    """With no reading taken before its time: a late channel is delayed in the model instead."""
    if max(system.shifts, default=0) <= 0:
        return system
    timed = [replace(c, causal=True) if c.shifts(system) else c for c in system.components]  # type: ignore[call-arg]
    return system.rebuilt(components=timed)
