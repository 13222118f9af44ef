"""A structure with its forces, sensors and components: all that an estimator needs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation.precision import in_float64, is_traced, library_for
from tuneforce.declarations import Slot, Tunable
from tuneforce.errors import InputError
from tuneforce.pytree import pytree, static
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.base import Component
from tuneforce.systems.components.corrections.base import Correction
from tuneforce.systems.components.fault import Fault
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.components.priors import PRIORS
from tuneforce.systems.discretise import Hold
from tuneforce.systems.plant import Plant, modal_plant
from tuneforce.systems.values import Layout


@dataclass(frozen=True)
class Force:
    """One of a structure's loads, in the order of the model's load patterns.

    Attributes:
        name: Names its estimate, and its values: `forces.<name>.prior.1.std`.
        prior: A `ForcePrior`, the name of a built-in one, or several that are summed. Left
            empty, `tune` chooses the terms from the record.
        known: It is measured, as a column of `Signals.known_forces`, and is not estimated.
    """

    name: str
    prior: Any = ()
    known: bool = False

    def __post_init__(self) -> None:
        terms = self.prior if isinstance(self.prior, list | tuple) else [self.prior]
        terms = [PRIORS[t]() if isinstance(t, str) and t in PRIORS else t for t in terms]
        for term in terms:
            if not isinstance(term, ForcePrior):
                raise InputError(
                    f"The prior of {self.name} holds {term!r:.60}. Give an instance of a "
                    f"ForcePrior, or one of {', '.join(PRIORS)}."
                )
        numbered = (replace(t, force=self.name, number=n) for n, t in enumerate(terms, start=1))
        object.__setattr__(self, "prior", tuple(numbered))


@pytree
class System:
    """The state-space model of a structure, its forces and its sensors, as a frozen pytree:

        M q'' + C q' + K q = loads f,     y = shapes (q, q' or q'') + the sensors' errors

    Build it with `make_system`, or take it from `build`. Every tunable number lies in `values`
    and is addressed by its study path; NaN marks what is left out, for `tune` to learn. New values
    and matrices do not recompile, so a batch of systems is a `vmap`.

    Attributes:
        structure: A modal model, or a plant that was identified from a calibration. Its channels
            are the sensors followed by the virtual sensors.
        step_s: The time between samples, in seconds.
        layout: The path, shape and declaration of each value; `layout.paths` lists them.
    """

    structure: ModalModel | Plant
    step_s: Float[Array, ""]
    values: Float[Array, " value"]
    layout: Layout = static()
    forces: tuple[Force, ...] = static()
    sensors: tuple[str, ...] = static()
    virtual_sensors: tuple[str, ...] = static()
    hold: Hold = static()
    # All but the forces' priors.
    components: tuple[Component, ...] = static()

    @property
    def unknown_forces(self) -> tuple[Force, ...]:
        return tuple(force for force in self.forces if not force.known)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The columns of an estimate: the unknown forces, then the virtual sensors."""
        return (*(force.name for force in self.unknown_forces), *self.virtual_sensors)

    @property
    def is_known(self) -> np.ndarray:
        return np.array([force.known for force in self.forces], dtype=bool)

    @property
    def terms(self) -> tuple[ForcePrior, ...]:
        """Of all the unknown forces' priors."""
        return tuple(term for force in self.unknown_forces for term in force.prior)

    @property
    def enveloped_terms(self) -> tuple[ForcePrior, ...]:
        """The columns of a record's envelope."""
        return tuple(term for term in self.terms if term.enveloped)

    @property
    def corrections(self) -> tuple[Correction, ...]:
        return tuple(each for each in self.components if isinstance(each, Correction))

    @property
    def faults(self) -> tuple[Fault, ...]:
        return tuple(each for each in self.components if isinstance(each, Fault))

    @property
    def has_matrices(self) -> bool:
        """False for a structure that was identified from a calibration."""
        return isinstance(self.structure, ModalModel)

    @property
    def sees_statics(self) -> bool:
        """What an identified structure shows at rest is the error of its fit."""
        return self.has_matrices and any(self.modal_model.feels_statics[: len(self.sensors)])

    @property
    def resonances_hz(self) -> np.ndarray:
        """In rising order, with any rigid modes. Not under `jit`."""
        if isinstance(self.structure, Plant):
            return np.sort(self.structure.resonances_hz)
        return np.sqrt(self.structure.eigenvalues) / (2 * np.pi)

    def derivative(self, sensor: str) -> int:
        """1 for velocity, 2 for acceleration, and 0 for the rest or where it is not known."""
        kinds = self.structure.derivatives
        return kinds[self.sensors.index(sensor)] if kinds else 0

    @property
    def shifts(self) -> tuple[int, ...]:
        """For each sensor, how many samples earlier its readings are to be taken."""
        found = {k: v for each in self.components for k, v in each.shifts(self).items()}
        return tuple(found.get(name, 0) for name in self.sensors) if any(found.values()) else ()

    @property
    def modal_model(self) -> ModalModel:
        if not isinstance(self.structure, ModalModel):
            raise InputError(
                "An identified structure has no mass, damping or stiffness. Describe it by its "
                "matrices, members or modes to use them."
            )
        return self.structure

    @property
    def mass(self) -> Float[Array, "mode mode"]:
        """In the reduced basis and before any correction: the identity, as built."""
        return self.modal_model.mass

    @property
    def damping(self) -> Float[Array, "mode mode"]:
        """In the reduced basis, in 1/s."""
        return self.modal_model.damping

    @property
    def stiffness(self) -> Float[Array, "basis basis"]:
        """In the reduced basis: ω² in 1/s² for the modes, then 1 for each residual vector."""
        return self.modal_model.stiffness

    def with_matrices(self, mass: Any = None, damping: Any = None, stiffness: Any = None) -> Self:
        """A copy with other matrices in the reduced basis, which may be traced. The corrections
        among the values act on top of them."""
        given = {"mass": mass, "damping": damping, "stiffness": stiffness}
        changes = {name: matrix for name, matrix in given.items() if matrix is not None}
        for name, matrix in changes.items():
            if np.shape(matrix) != (shape := getattr(self, name).shape):
                raise InputError(
                    f"The {name} has the shape {np.shape(matrix)}, but the reduced model's is "
                    f"{shape}. Start from system.{name}, and use jax.vmap for a batch."
                )
            changes[name] = matrix if is_traced(matrix) else np.asarray(matrix, dtype=float)
        model = self.modal_model
        return replace(self, structure=replace(model, **changes).in_equilibrium_with(model))

    def value(self, path: str) -> Any:
        """The value at a study path, or its default where it is left out."""
        slot, place = self.layout.find(path)
        value = self.values[place].reshape(slot.shape)
        if slot.default is None:
            return value
        return library_for(value).where(value != value, slot.default, value)

    def numbers(self, paths: Sequence[str]) -> Float[Array, " path"]:
        """Several single values at once, which compiles to one operation."""
        places = np.array([self.layout.find(path)[1].start for path in paths], dtype=int)
        values = self.values[places]
        return library_for(values).where(values != values, self.layout.defaults[places], values)

    def is_left_out(self, path: str) -> bool:
        """Whether any entry is still to be learned. Not under `jit`."""
        return bool(np.isnan(np.asarray(self.values)[self.layout.find(path)[1]]).any())

    def stated(self) -> dict[str, np.ndarray]:
        """Every value that is not wholly left out, by path. Not under `jit`."""
        values = np.asarray(self.values)
        found = (self.layout.find(path) for path in self.layout.paths)
        return {
            slot.path: values[place].reshape(slot.shape)
            for slot, place in found
            if not np.isnan(values[place]).all()
        }

    def missing(self) -> list[str]:
        """The paths that are left out and have no default, the estimator's aside."""
        missing = [f"forces.{force.name}.prior" for force in self.unknown_forces if not force.prior]
        needed = (slot for slot in self.layout.select(default=None) if slot.owner != "estimator")
        return missing + [
            s.path for s in needed if s.role != "derived" and self.is_left_out(s.path)
        ]

    @in_float64
    def with_values(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values by study path, which may be traced.

        A number fills a whole array. An entry goes by its name, or by its number from 1, as in
        `structure.correction.stiffness_factors.leg`. NaN leaves a value out again.
        """
        system = self.with_slots(_estimator_slots(self, changes))
        traced = is_traced([system.values, *changes.values()])
        values: Any = jnp.asarray(system.values) if traced else np.array(system.values)
        for path, value in changes.items():
            shape, place = _place(system.layout, path)
            if np.shape(value) not in ((), shape):
                raise InputError(
                    f"{path} has the shape {np.shape(value)}, but this model needs {shape}. "
                    "Give that many values, or leave it out."
                )
            if traced:
                values = values.at[place].set(jnp.ravel(jnp.asarray(value)))
            else:
                values[place] = np.ravel(value)
        return replace(system, values=values)

    def with_slots(self, slots: Sequence[Slot]) -> Self:
        """A copy with room for an estimator's values, which are left out."""
        if not (new := tuple(slot for slot in slots if slot.path not in self.layout)):
            return self
        empty = np.full(sum(slot.size for slot in new), np.nan)
        values = library_for(self.values).concatenate([self.values, empty])
        return replace(self, values=values, layout=Layout(self.layout.slots + new))

    def without_slots(self, paths: Iterable[str]) -> Self:
        """A copy without some of an estimator's values."""
        if not (gone := set(paths)):
            return self
        slots, sizes = self.layout.slots, [slot.size for slot in self.layout.slots]
        kept = np.repeat([slot.path not in gone for slot in slots], sizes)
        layout = Layout(tuple(slot for slot in slots if slot.path not in gone))
        return replace(self, values=self.values[kept], layout=layout)

    def rebuilt(self, **changes: Any) -> "System":
        """A copy with another `structure`, or other `forces`, `sensors`, `virtual_sensors` or
        `components`. Values are carried over by path, unless a new prior or component states its
        own. Works under `jit`."""
        changes |= {key: tuple(value) for key, value in changes.items() if key != "structure"}
        draft = replace(self, **changes)
        kept = (each.prepared(draft).for_sensors(draft.sensors) for each in draft.components)
        return _assembled(replace(draft, components=tuple(filter(None, kept))), self)

    def acting(self, method: Callable[..., Any]) -> list[Component]:
        """The components that override a method of `Component`, in the order in which they act and
        with their values in their fields. Binding the others would only lengthen a program."""
        own = (c for c in self.components if getattr(type(c), method.__name__) is not method)
        return [each.bound(self) for each in sorted(own, key=lambda each: each.order)]

    def corrected_structure(self) -> ModalModel | Plant:
        if not self.has_matrices:
            return self.structure
        model, count = self.loaded_model(), len(self.forces)
        return replace(
            model, loads=model.loads[:, :count], feedthrough=model.feedthrough[:, :count]
        )

    def loaded_model(self) -> ModalModel:
        """Corrected, and with any further loads, which their components drive in the plant."""
        model = self.modal_model
        for component in self.acting(Component.correct):
            before, model = model, component.correct(model, self)
            if model.shapes is before.shapes:
                model = model.in_equilibrium_with(before)
        return model

    @in_float64
    def plant(self) -> Plant:
        """The corrected structure in discrete time, with the states of its components."""
        plant = self.loaded_model() if self.has_matrices else self.structure
        if isinstance(plant, ModalModel):
            plant = modal_plant(plant, self.step_s, self.hold)
        for component in self.acting(Component.extend):
            plant = component.extend(plant, self)
        return plant

    def noise_cov(self) -> Float[Array, "sensor sensor"]:
        return jnp.asarray(sum(each.noise_cov(self) for each in self.acting(Component.noise_cov)))


def _place(layout: Layout, path: str) -> tuple[tuple[int, ...], slice]:
    """The shape and the place of a whole value, or of one entry of a vector."""
    for slot in layout.slots if path not in layout else ():
        entry, names = path.removeprefix(slot.path + "."), slot.labels
        numbers = [str(number + 1) for number in range(slot.size * (len(slot.shape) == 1))]
        if entry != path and entry in (*names, *numbers):
            first = layout.find(slot.path)[1].start + (names if entry in names else numbers).index(
                entry
            )
            return (), slice(first, first + 1)
    slot, place = layout.find(path)
    return slot.shape, place


def _estimator_slots(system: System, paths: Mapping[str, Any]) -> list[Slot]:
    """Any estimator may run on any system, so a system takes the values of each."""
    if all(path in system.layout for path in paths):
        return []
    estimators: Any = (c for c in Tunable.classes.values() if hasattr(c, "declared_slots"))
    slots = (s for c in estimators for s in c.declared_slots(len(system.unknown_forces)))
    named = [slot for slot in slots if slot.path in paths]
    named.sort(key=lambda slot: slot.shape == np.shape(paths[slot.path]))
    return list({slot.path: slot for slot in named}.values())


def _assembled(draft: System, source: System) -> System:
    """Lay out the values of the draft's priors and components, and move them out of their fields.

    A prior that is not the source's own starts with nothing carried over.
    """
    parts = (*draft.terms, *draft.components)
    slots = [slot for part in parts for slot in part.slots(draft)]
    layout = Layout((*slots, *source.layout.select(owner="estimator")))
    if len(layout.paths) < len(layout.slots):
        twice = next(slot.path for n, slot in enumerate(slots) if slot.path in layout.paths[:n])
        raise InputError(f"Two components both have the value {twice}. Keep one of them.")
    unchanged = {force.name for force in draft.forces if force in source.forces}
    sources = np.full(layout.size, source.layout.size)
    for slot in layout.slots:
        if slot.owner == "force" and slot.subject not in unchanged:
            continue
        if slot.path in source.layout and source.layout[slot.path].shape == slot.shape:
            old = source.layout.find(slot.path)[1]
            sources[layout.find(slot.path)[1]] = np.arange(old.start, old.stop)
    system = replace(
        draft,
        values=library_for(source.values).append(source.values, np.nan)[sources],
        layout=layout,
        forces=tuple(replace(f, prior=[term.blank() for term in f.prior]) for f in draft.forces),
        components=tuple(component.blank() for component in draft.components),
    )
    return system.with_values({k: v for p in parts for k, v in p.stated_values(draft).items()})
