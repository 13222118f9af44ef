"""From a point of a design to a trial. All of it is NumPy, and depends on nothing but the point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from tuneforce.errors import InputError
from tuneforce.estimators.contract import Estimator
from tuneforce.robustness.cases import Case, corrected_model, with_correction_built_in
from tuneforce.robustness.designs import seed_at
from tuneforce.robustness.inputs import RandomInputs
from tuneforce.robustness.modal import rediagonalised
from tuneforce.robustness.parameters import RandomParameter
from tuneforce.robustness.trials import Recorded, ToSimulate, Trial, World
from tuneforce.robustness.uncertainty import Rebuilt
from tuneforce.simulation.checks import check_delay
from tuneforce.simulation.experiment import Experiment
from tuneforce.simulation.faults import SIZES, SensorFaults
from tuneforce.simulation.truth import true_model, with_gains
from tuneforce.structures.damping import ModalDamping
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.reduction import ASSUMED_DAMPING_RATIO
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System
from tuneforce.systems.variations import with_channels

Point = Float[np.ndarray, " coordinate"]

# For a structure that states no damping. Only the rule counts: the ratios are the model's own.
_SAME_RATIOS = (ModalDamping((ASSUMED_DAMPING_RATIO,)),)


@dataclass(frozen=True)
class Sampler:
    estimator: Estimator
    case: Case
    inputs: RandomInputs
    seed: int = 0
    rebuild: Callable[[Mapping[str, float]], System | Rebuilt] | None = None
    # Whether each trial is tuned anew, for which its model needs its parts.
    untuned: bool = False
    # Values of the filter that replace the case's.
    overrides: Mapping[str, Any] = field(default_factory=dict)
    _refusals: dict[bytes, str | None] = field(default_factory=dict, repr=False)

    def values(self, point: Point) -> dict[str, float]:
        coordinates = self.inputs.coordinates
        return {
            item.name: float(item.quantile(float(point[coordinates[item.name].start])))
            for item in self.inputs.parameters
        }

    def alive(self, point: Point) -> Bool[np.ndarray, " sensor"] | None:
        place = self.inputs.coordinates.get("dropout")
        return None if place is None else point[place] >= self.inputs.dropout

    def rebuilt(self, values: Mapping[str, float]) -> Case:
        """The case for these values of the parameters that cannot act on a reduced model."""
        case, perturbs_model = self.case, self.inputs.side == "model"
        if not values or self.rebuild is None:
            return case
        new = self.rebuild(values)
        if isinstance(new, System):
            if case.truth and not perturbs_model:
                new = Rebuilt(truth=replace(case.truth, model=true_model(new)))
            else:
                new = Rebuilt(system=new)
        if new.truth:
            case = case.simulating(new.truth, self.seed)
        if new.system:
            system = self.estimator.installed(new.system)
            system = with_correction_built_in(system, self.untuned) if perturbs_model else system
            case = replace(case, system=system)
        return case if new.damping is None else replace(case, damping=new.damping)

    def trial(self, point: Point) -> Trial:
        """Raises `InputError` or `LinAlgError` where the draw is no valid case."""
        values = self.values(point)
        case = self.rebuilt({item.name: values[item.name] for item in self.inputs.rebuilt})
        system, world = self._filter(case.system, values), self._refreshed(case, point, values)
        if self.inputs.side == "truth":
            assert isinstance(world, ToSimulate)
            model = self._with_gains(self._structure(case, point, values), values)
            world = replace(world, model=model)
        else:
            model = self._structure(case, point, values)
            system = replace(system, structure=model)
        if (alive := self.alive(point)) is not None:
            self._require_enough(alive)
        return Trial(system, world, alive, case.hits)

    def _filter(self, system: System, values: Mapping[str, float]) -> System:
        changes = dict(self.overrides)
        for item in self.inputs.of_kind("value"):
            changes[item.target.slot] = _drawn(item, values, system)
        if not changes:
            return system
        system = system.with_values(changes)
        if not any(each.shifts(system) for each in system.components):
            return system
        # Another delay may call for another shift of the readings.
        timed = (each.bound(system) if each.shifts(system) else each for each in system.components)
        return system.rebuilt(components=timed)

    def _structure(
        self, case: Case, point: Point, values: Mapping[str, float]
    ) -> ModalModel | Plant:
        system, items = case.perturbed, self.inputs.of_kind("factor")
        if not (items or self.inputs.laws):
            return system.structure
        model = system.modal_model
        if items:
            factors = {x.target.slot: np.ones(system.layout[x.target.slot].shape) for x in items}
            for item in items:
                _, slot, entry = item.target
                factors[slot].flat[entry or 0] = _drawn(item, values, system)
            model = corrected_model(system.with_values(factors))
        for name, law in self.inputs.laws.items():
            quantiles = point[self.inputs.coordinates[name]]
            matrix, generator = getattr(model, name), np.random.default_rng(seed_at(quantiles))
            drawn: Any = law.draw(matrix, generator, quantiles, condensed=name == "stiffness")
            model = replace(model, **{name: drawn}).in_equilibrium_with(model)
        damping = case.damping or _SAME_RATIOS
        return rediagonalised(model, system.modal_model, damping, parts=self.untuned)

    def _with_gains(self, model: Any, values: Mapping[str, float]) -> ModalModel | Plant:
        if not (items := self.inputs.of_kind("gain")):
            return model
        gains = np.ones(len(model.feedthrough))
        for item in items:
            gains[item.target.entry] = values[item.name]
        return with_gains(model, gains)

    def _with_faults(self, experiment: Experiment, values: Mapping[str, float]) -> Experiment:
        faults = dict(experiment.faults)
        for item in self.inputs.of_kind("fault"):
            name, value = experiment.sensors[item.target.entry or 0], values[item.name]
            if item.target.slot in SIZES and value < 0:
                raise _below_zero(item)
            if item.target.slot == "delay_s":
                check_delay(value, experiment.length / experiment.sample_rate_hz)
            drawn: dict[str, Any] = {item.target.slot: value}
            faults[name] = replace(faults.get(name, SensorFaults()), **drawn)
        return replace(experiment, faults=faults)

    def _refreshed(self, case: Case, point: Point, values: Mapping[str, float]) -> World | None:
        """The world with fresh loads, noise and faults. On a record, noise is added to its own."""
        world, inputs = case.world, self.inputs.coordinates
        seeds = {name: seed_at(point[inputs[name]]) for name in inputs.keys() & {"noise", "loads"}}
        if isinstance(world, Recorded) and "noise" in seeds:
            assert case.noise_cov is not None
            readings: Any = world.signals.measurements
            unit = np.random.default_rng(seeds["noise"]).standard_normal(readings.shape)
            readings = readings + unit @ np.linalg.cholesky(case.noise_cov).T
            return replace(world, signals=replace(world.signals, measurements=readings))
        if isinstance(world, ToSimulate) and case.truth:
            faulty = self._with_faults(case.truth.experiment, values)
            world = replace(world, acquisition=faulty.acquisition(seeds.get("noise", self.seed)))
            if "noise" in seeds:
                world = replace(world, noise=case.truth.experiment.noise(seeds["noise"]))
            if "loads" in seeds:
                world = replace(world, excitation=case.truth.experiment.excitation(seeds["loads"]))
        return world

    def _require_enough(self, alive: Bool[np.ndarray, " sensor"]) -> None:
        if not alive.any():
            raise InputError("Every sensor dropped out.")
        if (key := alive.tobytes()) not in self._refusals:
            self._refusals[key] = self.estimator.objection(survivors(self.case.system, alive))
        if reason := self._refusals[key]:
            raise InputError(reason)


def survivors(system: System, alive: Bool[np.ndarray, " sensor"]) -> System:
    """The system with only these sensors."""
    names = [name for name, kept in zip(system.sensors, alive, strict=True) if kept]
    return with_channels(system, names, system.virtual_sensors)


def _drawn(item: RandomParameter, values: Mapping[str, float], system: System) -> float:
    # A sensor that is reversed stays so.
    sign = -1 if np.all(system.value(item.target.slot) < 0) else 1
    if system.layout[item.target.slot].positive and not sign * values[item.name] > 0:
        raise _below_zero(item)
    return values[item.name]


def _below_zero(item: RandomParameter) -> InputError:
    return InputError(f"{item.name} was drawn below zero. Give it a lognormal distribution.")
