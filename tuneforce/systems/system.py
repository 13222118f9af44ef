"""A structure with its forces, sensors, priors and noise: all that an estimator needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float, Int

from tuneforce.errors import InputError
from tuneforce.pytree import pytree, static
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.correction import corrected, correction_slots
from tuneforce.systems.discretise import Hold
from tuneforce.systems.plant import Plant, modal_plant
from tuneforce.systems.priors import FAMILIES, markov
from tuneforce.systems.values import Layout, Slot


@dataclass(frozen=True)
class Force:
    """`prior` names the families that are summed; empty leaves the choice to the tuning."""

    name: str
    prior: tuple[str, ...] = ()
    known: bool = False

    def terms(self) -> Iterator[tuple[str, str]]:
        """Each term's family and the path under which its values lie."""
        for number, family in enumerate(self.prior, start=1):
            yield family, f"forces.{self.name}.prior.{number}."


@pytree
class Envelope:
    """When, and how hard, each transient term is driven. See `kalman.model.Bursts`."""

    blocks: Int[Array, " block"]
    std: Float[Array, "block BLOCK transient"]


@pytree
class System:
    """Build it with `make_system`. In `values`, NaN marks what is left out and so to be learned.

    The structure is a modal model, or a plant that was identified from a calibration. Its
    channels are the sensors followed by the virtual sensors. New values do not recompile.
    """

    structure: ModalModel | Plant
    step_s: Float[Array, ""]
    values: Float[Array, " value"]
    envelope: Envelope | None
    layout: Layout = static()
    forces: tuple[Force, ...] = static()
    sensors: tuple[str, ...] = static()
    virtual_sensors: tuple[str, ...] = static()
    hold: Hold = static()

    @property
    def unknown_forces(self) -> tuple[Force, ...]:
        return tuple(force for force in self.forces if not force.known)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The columns of an estimate."""
        return (*(force.name for force in self.unknown_forces), *self.virtual_sensors)

    @property
    def is_known(self) -> np.ndarray:
        return np.array([force.known for force in self.forces], dtype=bool)

    def value(self, path: str) -> Any:
        """The value at a study path, or its default where it is left out."""
        slot, place = self.layout.find(path)
        value = self.values[place].reshape(slot.shape)
        if slot.default is None:
            return value
        return _library(value).where(value != value, slot.default, value)

    def numbers(self, paths: Sequence[str]) -> Float[Array, " path"]:
        """Several single values at once, which compiles to one operation."""
        places = np.array([self.layout.find(path)[1].start for path in paths], dtype=int)
        values = jnp.asarray(self.values)[places]
        return jnp.where(jnp.isnan(values), self.layout.defaults[places], values)

    def _per_sensor(self, key: str) -> Float[Array, " sensor"]:
        return self.numbers([f"sensors.{name}.{key}" for name in self.sensors])

    def is_left_out(self, path: str) -> bool:
        """Whether any entry is still to be learned. Not under `jit`."""
        return bool(np.isnan(np.asarray(self.values)[self.layout.find(path)[1]]).any())

    def with_values(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values, which may be traced. A number fills a whole array."""
        traced = _library(self.values, *changes.values()) is jnp
        values: Any = jnp.asarray(self.values) if traced else np.array(self.values)
        for path, value in changes.items():
            slot, place = self.layout.find(path)
            if np.shape(value) not in ((), slot.shape):
                raise InputError(
                    f"{path} has the shape {np.shape(value)}, but this model needs {slot.shape}. "
                    "Give that many values, or leave it out."
                )
            if traced:
                values = values.at[place].set(jnp.ravel(jnp.asarray(value)))
            else:
                values[place] = np.ravel(value)
        return replace(self, values=values)

    def stated(self) -> dict[str, np.ndarray]:
        """Every value that is not wholly left out. Not under `jit`."""
        values = np.asarray(self.values)
        found = (self.layout.find(path) for path in self.layout.paths)
        return {
            slot.path: values[place].reshape(slot.shape)
            for slot, place in found
            if not np.isnan(values[place]).all()
        }

    def corrected_structure(self) -> ModalModel | Plant:
        if isinstance(self.structure, Plant):
            return self.structure
        return corrected(self.structure, self.value)

    def plant(self) -> Plant:
        """The corrected structure in discrete time, with the sensors' gains applied."""
        plant = self.corrected_structure()
        if isinstance(plant, ModalModel):
            plant = modal_plant(plant, self.step_s, self.hold)
        else:
            plant = self._with_drift(plant)
        gain = jnp.append(self._per_sensor("gain"), jnp.ones(len(self.virtual_sensors)))[:, None]
        return replace(
            plant, observation=gain * plant.observation, feedthrough=gain * plant.feedthrough
        )

    def _with_drift(self, plant: Plant) -> Plant:
        """Real sensors wander. Left to the forces, that would be amplified without bound."""
        std = self._per_sensor("drift_std")
        drift = markov(self.step_s, std, self.value("noise.drift_time_s"))
        each = jnp.eye(len(std))
        return Plant(
            block_diag(plant.transition, drift.transition * each * (std > 0)),
            jnp.pad(plant.input, ((0, len(std)), (0, 0))),
            jnp.hstack([plant.observation, jnp.eye(len(plant.observation), len(std)) * std]),
            plant.feedthrough,
            block_diag(plant.process_cov, drift.process_cov * each),
        )

    def noise_cov(self) -> Float[Array, "sensor sensor"]:
        """`noise.mixing` is the strictly lower triangle of a factor of the correlation matrix."""
        std = self._per_sensor("noise_std")
        factor = jnp.eye(len(std)) + jnp.tril(self.value("noise.mixing"), -1)
        factor = factor * (std / jnp.linalg.norm(factor, axis=1))[:, None]
        return factor @ factor.T


def _library(*arrays: Any) -> Any:
    """NumPy outside `jit`, where every new JAX operation would be compiled first."""
    return jnp if any(isinstance(array, jax.core.Tracer) for array in arrays) else np


def noise_mixing(correlation: Float[np.ndarray, "sensor sensor"]) -> np.ndarray:
    """The value of `noise.mixing` that gives this correlation matrix."""
    factor = np.linalg.cholesky(correlation)
    return np.tril(factor / np.diag(factor)[:, None], -1)


def make_system(
    structure: ModalModel | Plant,
    step_s: float,
    forces: Sequence[Force],
    sensors: Sequence[str],
    virtual_sensors: Sequence[str] = (),
    hold: Hold = "first",
    settings: Sequence[Slot] = (),
) -> System:
    """A system with every value left out. `settings` are the estimator's own slots."""
    drift = [Slot(f"sensors.{name}.drift_std", default=0.0) for name in sensors]
    drift.append(Slot("noise.drift_time_s", default=1.0))
    slots = [
        *(
            Slot(prefix + field)
            for force in forces
            for family, prefix in force.terms()
            for field in FAMILIES[family].fields
        ),
        *(Slot(f"sensors.{name}.noise_std") for name in sensors),
        *(Slot(f"sensors.{name}.gain", default=1.0) for name in sensors),
        Slot("noise.mixing", (len(sensors), len(sensors)), default=0.0, positive=False),
        Slot("noise.process_std", default=1.0 if isinstance(structure, Plant) else 0.0),
        # How far from rest the record may start: as a share of the motion that the priors
        # sustain, and as free vibration in the unit of the states.
        Slot("noise.start_share", default=1.0),
        Slot("noise.start_std", default=0.0),
        *(correction_slots(structure) if isinstance(structure, ModalModel) else drift),
        *settings,
    ]
    layout = Layout(tuple(slots))
    values: Any = np.full(layout.size, np.nan)
    step: Any = np.asarray(step_s, dtype=float)
    names = tuple(forces), tuple(sensors), tuple(virtual_sensors)
    return System(structure, step, values, None, layout, *names, hold)
