"""A true structure with the experiment that is made on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from tuneforce.compilation import compiled
from tuneforce.errors import ComputationError, InputError, suggestion
from tuneforce.findings import Finding
from tuneforce.simulation.acquisition import acquire
from tuneforce.simulation.experiment import Experiment, NoiseSource
from tuneforce.simulation.loads import Term
from tuneforce.simulation.system_faults import ambient_load, sensor_faults
from tuneforce.structures.modal_model import ModalModel
from tuneforce.structures.structure import Structure
from tuneforce.systems.components.base import Component
from tuneforce.systems.components.noise import noise_correlation
from tuneforce.systems.making import make_system
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System

ByName = dict[str, np.ndarray]


@dataclass(frozen=True)
class Truth:
    """What is simulated. A sensor's true gain is that in `model`, times that among its faults."""

    experiment: Experiment
    # Its forces are those of `experiment.loads`.
    model: ModalModel | Plant
    # The model's channels: the sensors, the virtual sensors, then the interface's motions.
    channels: tuple[str, ...]
    # The full structure, where `model` was reduced from one.
    structure: Structure | None = None
    findings: tuple[Finding, ...] = ()

    def simulate(self, seed: int) -> tuple[ByName, ByName]:
        """The sensors' noisy readings, and the true forces and channels."""
        experiment = self.experiment
        drawn = experiment.excitation(seed), experiment.noise(seed), experiment.acquisition(seed)
        simulated: Any = acquire(self.model, *drawn)
        if not np.isfinite(simulated.channels).all() or np.isinf(simulated.measurements).any():
            raise ComputationError(
                "The simulated response is not finite. Check the loads' size and the damping."
            )
        true = dict(zip(self.experiment.loads, simulated.forces.T, strict=True))
        true |= dict(zip(self.channels, simulated.channels.T, strict=True))
        return dict(zip(self.experiment.sensors, simulated.measurements.T, strict=True)), true


def bare_system(model: ModalModel | Plant, components: Sequence[Component] = ()) -> System:
    """A structure alone as a system, so that corrections can act on it."""
    channels, forces = (list(map(str, range(count))) for count in model.feedthrough.shape)
    return make_system(model, 1.0, forces, (), channels, components=components)


def true_model(system: System) -> ModalModel | Plant:
    """The system's structure with its correction and its sensors' gains built in."""
    model = jax.tree.map(np.asarray, compiled(System.corrected_structure)(system))
    return with_gains(model, [system.value(f"sensors.{name}.gain") for name in system.sensors])


def truth_of(system: System, loads: Mapping[str, ArrayLike]) -> Truth:
    """The system itself under sampled loads, with the noise and the faults that it expects."""
    names, rate_hz = [force.name for force in system.forces], 1 / float(system.step_s)
    terms: dict[str, tuple[Term, ...]] = dict.fromkeys(names, ())
    arrays = {name: np.asarray(load, dtype=float) for name, load in loads.items()}
    length = min((values.size for values in arrays.values()), default=0)
    for name, values in arrays.items():
        if name not in names:
            raise InputError(f"There is no force `{name}`. {suggestion(name, names)}")
        if values.shape != (length,) or not np.isfinite(values).all():
            raise InputError(
                f"The load `{name}` has the shape {values.shape}, or is not finite. Give every "
                "load as many finite numbers, one per sample."
            )
        terms[name] = (Term("sampled", {"values": values, "sample_rate_hz": rate_hz}),)
    if length < 2:
        raise InputError("There is no load. Give at least two samples of one force.")
    std: Any = np.array([system.value(f"sensors.{name}.noise_std") for name in system.sensors])
    noise = NoiseSource(system.sensors, std, False, noise_correlation(system))
    faults = sensor_faults(system)
    experiment = Experiment(rate_hz, length, terms, system.sensors, (noise,), 1, faults=faults)
    truth = Truth(experiment, true_model(system), (*system.sensors, *system.virtual_sensors))
    return with_ambient_load(truth, *ambient) if (ambient := ambient_load(system)) else truth


def with_ambient_load(
    truth: Truth,
    std: Sequence[float] | np.ndarray,
    band_hz: tuple[float, float],
    key: tuple[str, ...] = (),
) -> Truth:
    """With an independent random force on each of the lowest modes, of these sizes in N/√kg."""
    model = truth.model
    assert isinstance(model, ModalModel)
    # No force of a study has a name with a tab.
    loads = {
        f"ambient\t{mode}": (Term("random", {"std": size, "band_hz": band_hz}, key=key),)
        for mode, size in enumerate(std[: model.mode_count], start=1)
    }
    wider: dict[str, Any] = {
        "loads": np.hstack([model.loads, np.eye(len(model.loads), len(loads))]),
        "feedthrough": np.pad(model.feedthrough, ((0, 0), (0, len(loads)))),
    }
    experiment = replace(truth.experiment, loads={**truth.experiment.loads, **loads})
    return replace(truth, experiment=experiment, model=replace(model, **wider))


def with_gains(
    model: ModalModel | Plant, gains: Sequence[float] | np.ndarray
) -> ModalModel | Plant:
    """The model with its first channels multiplied by these gains."""
    gain = np.append(gains, np.ones(len(model.feedthrough) - len(gains)))
    if isinstance(model, ModalModel):
        return model.with_gains(gain)
    names = "observation", "feedthrough"
    scaled: dict[str, Any] = {n: gain[:, None] * np.asarray(getattr(model, n)) for n in names}
    return replace(model, **scaled)
