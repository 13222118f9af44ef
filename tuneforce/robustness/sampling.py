"""From a point of a design to a trial. All of it is NumPy, and depends on nothing but the point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from tuneforce.compilation import compiled
from tuneforce.errors import InputError
from tuneforce.estimators.contract import Estimator
from tuneforce.robustness.designs import seed_at
from tuneforce.robustness.modal import rediagonalised
from tuneforce.robustness.trials import Recorded, ToSimulate, Trial, World
from tuneforce.robustness.uncertainty import Uncertainty
from tuneforce.simulation.experiment import Experiment
from tuneforce.structures.damping import Damping
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.correction import corrected, correction_slots
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System, noise_mixing
from tuneforce.systems.variations import noise_correlation, with_channels

Point = Float[np.ndarray, " coordinate"]


@dataclass(frozen=True)
class Case:
    """The unperturbed study. `damping` belongs to the structure that is perturbed."""

    system: System
    world: World | None
    damping: tuple[Damping, ...] = ()
    # Where fresh loads and noise come from, in a simulation.
    experiment: Experiment | None = None
    # For a measured record, the L whose L Lᵀ is the covariance of the sensors' noise.
    noise_root: Float[np.ndarray, "sensor sensor"] | None = None


@dataclass(frozen=True)
class Sampler:
    estimator: Estimator
    case: Case
    uncertainty: Uncertainty
    # Gives the case for values of the `rebuilt` parameters, by path.
    rebuild: Callable[[Mapping[str, float]], Case] | None = None
    # Whether each trial is tuned anew, for which its model needs its parts and no stand-in for
    # a lost sensor.
    untuned: bool = False
    # Values of the filter that replace the case's.
    overrides: Mapping[str, Any] = field(default_factory=dict)
    _objections: dict[bytes, str | None] = field(default_factory=dict, repr=False)

    def values(self, point: Point) -> dict[str, float]:
        inputs = self.uncertainty.inputs
        return {
            parameter.path: parameter.quantile(float(point[inputs[parameter.path].start]))
            for parameter in self.uncertainty.parameters
        }

    def alive(self, point: Point) -> Bool[np.ndarray, " sensor"] | None:
        place = self.uncertainty.inputs.get("dropout")
        return None if place is None else point[place] >= self.uncertainty.dropout

    def trial(self, point: Point) -> Trial:
        """Raises `InputError` or `LinAlgError` where the draw is no valid study."""
        uncertainty, values, case = self.uncertainty, self.values(point), self.case
        if rebuilt := {item.path: values[item.path] for item in uncertainty.of_kind("rebuilt")}:
            assert self.rebuild is not None
            case = self.rebuild(rebuilt)
        system, world = self._filter(case.system, values), self._refreshed(case, point)
        if uncertainty.side == "truth":
            assert isinstance(world, ToSimulate)
            model = self._with_gains(self._structure(world.model, case, point, values), values)
            world = replace(world, model=model)
        else:
            model = self._structure(system.structure, case, point, values)
            system = replace(system, structure=model)
        if (alive := self.alive(point)) is not None:
            self._require_enough(alive)
            system = system if self.untuned else _deaf_to(system, ~alive)
        return Trial(system, world, alive)

    def _filter(self, system: System, values: Mapping[str, float]) -> System:
        changes = dict(self.overrides)
        for item in self.uncertainty.of_kind("value"):
            start = changes.get(item.slot, system.value(item.slot))
            changes[item.slot] = _with_entry(start, item.entry, item.path, values[item.path])
        return system.with_values(changes) if changes else system

    def _structure(
        self, original: ModalModel | Plant, case: Case, point: Point, values: Mapping[str, float]
    ) -> ModalModel | Plant:
        if isinstance(original, Plant):
            return original
        uncertainty, model = self.uncertainty, original
        if items := uncertainty.of_kind("factor"):
            factors = {s.path: np.full(s.shape, s.default) for s in correction_slots(model)}
            for item in items:
                value = values[item.path]
                factors[item.slot] = _with_entry(factors[item.slot], item.entry, item.path, value)
            model = scaled(model, factors)
        for name, law in (("mass", uncertainty.mass), ("stiffness", uncertainty.stiffness)):
            if law:
                quantiles = point[uncertainty.inputs[name]]
                matrix, generator = getattr(model, name), np.random.default_rng(seed_at(quantiles))
                drawn: Any = law.draw(matrix, generator, quantiles, condensed=name == "stiffness")
                model = replace(model, **{name: drawn})
        if model is original:
            return original
        return rediagonalised(model, original, case.damping, parts=self.untuned)

    def _with_gains(self, model: Any, values: Mapping[str, float]) -> ModalModel | Plant:
        if not (items := self.uncertainty.of_kind("gain")):
            return model
        gains = np.ones((len(model.feedthrough), 1))
        for item in items:
            gains[item.entry] = values[item.path]
        rows = "observation" if isinstance(model, Plant) else "shapes"
        return replace(
            model, **{name: gains * getattr(model, name) for name in (rows, "feedthrough")}
        )

    def _refreshed(self, case: Case, point: Point) -> World | None:
        """The world with fresh loads and noise. On a record, the noise is added to its own."""
        world, inputs = case.world, self.uncertainty.inputs
        seeds = {name: seed_at(point[inputs[name]]) for name in inputs.keys() & {"noise", "loads"}}
        if isinstance(world, Recorded) and "noise" in seeds:
            assert case.noise_root is not None
            readings: Any = world.signals.measurements
            unit = np.random.default_rng(seeds["noise"]).standard_normal(readings.shape)
            readings = readings + unit @ case.noise_root.T
            return replace(world, signals=replace(world.signals, measurements=readings))
        if isinstance(world, ToSimulate) and case.experiment is not None:
            if "noise" in seeds:
                world = replace(world, noise=case.experiment.noise(seeds["noise"]))
            if "loads" in seeds:
                world = replace(world, excitation=case.experiment.excitation(seeds["loads"]))
        return world

    def _require_enough(self, alive: Bool[np.ndarray, " sensor"]) -> None:
        if not alive.any():
            raise InputError("Every sensor dropped out.")
        if (key := alive.tobytes()) not in self._objections:
            self._objections[key] = self.estimator.objection(survivors(self.case.system, alive))
        if reason := self._objections[key]:
            raise InputError(reason)


def survivors(system: System, alive: Bool[np.ndarray, " sensor"]) -> System:
    """The system with only these sensors."""
    names = [name for name, kept in zip(system.sensors, alive, strict=True) if kept]
    return with_channels(system, names, system.virtual_sensors)


def _deaf_to(system: System, lost: Bool[np.ndarray, " sensor"]) -> System:
    """A sensor with no gain and a noise of its own tells nothing, and every shape stays."""
    gains = {f"sensors.{system.sensors[row]}.gain": 0.0 for row in np.flatnonzero(lost)}
    correlation = np.where(lost | lost[:, None], np.eye(len(lost)), noise_correlation(system))
    return system.with_values(gains | {"noise.mixing": noise_mixing(correlation)})


def _with_entry(array: Any, entry: int | None, path: str, value: float) -> np.ndarray:
    if value <= 0:
        raise InputError(f"{path} was drawn below zero. Give it a lognormal distribution.")
    array = np.array(array)
    array.flat[slice(None) if entry is None else entry] = value
    return array


def _corrected_matrices(model: ModalModel, factors: Mapping[str, Any]) -> dict[str, Any]:
    model = corrected(model, factors.__getitem__)
    return {"mass": model.mass, "stiffness": model.stiffness, "damping": model.damping}


def scaled(model: ModalModel, factors: Mapping[str, Any]) -> ModalModel:
    """The model under a whole correction, given by path, in NumPy arrays."""
    matrices = compiled(_corrected_matrices)(model, factors)
    changes: dict[str, Any] = {name: np.asarray(matrix) for name, matrix in matrices.items()}
    return replace(model, **changes)
