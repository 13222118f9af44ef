"""Between a system that has every candidate as a channel, and the pool that is scored."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Complex, Float

from tuneforce.compilation import compiled
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import make_signals
from tuneforce.kalman.lyapunov import solve_lyapunov
from tuneforce.kalman.model import LinearGaussian
from tuneforce.placement.prediction import Layout, Pool
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.augment import augment
from tuneforce.systems.identifiability.transfer import transfer
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System, make_system, noise_mixing
from tuneforce.systems.variations import as_stationary, prior_terms, with_prior

NoiseCov = Float[np.ndarray, "candidate candidate"]


def _carried(source: System, target: System) -> System:
    """The target with the source's priors, correction and process noise."""
    values = {
        path: value
        for path, value in source.stated().items()
        if path in target.layout and not path.startswith(("sensors.", "noise.mixing"))
    }
    if isinstance(target.structure, Plant):
        values["noise.process_std"] = source.value("noise.process_std")
    return replace(target.with_values(values), envelope=source.envelope)


def listening(system: System, structure: ModalModel | Plant, channels: Sequence[str]) -> System:
    """The system on a structure whose channels, candidates first, are all virtual."""
    step_s = float(system.step_s)
    return _carried(
        system, make_system(structure, step_s, system.forces, (), channels, system.hold)
    )


def _augmented(system: System) -> tuple[Any, ...]:
    found = augment(system)
    A, Q, rows = found.model.transition, found.model.process_cov, found.readout
    return A, Q, rows, ((rows @ solve_lyapunov(A, Q)) * rows).sum(axis=1)


def _outputs(system: System, candidates: int) -> np.ndarray:
    """The places of the unknown forces and the true virtual sensors among a system's outputs."""
    forces = len(system.unknown_forces)
    return np.r_[:forces, forces + candidates : len(system.outputs)]


def make_pool(system: System, noise_cov: NoiseCov, smooth: bool = True) -> Pool:
    """The outputs are the unknown forces, then the channels that follow the candidates."""
    A, Q, rows, _ = jax.device_get(compiled(_augmented)(as_stationary(system)))
    seen = rows[len(system.unknown_forces) :][: len(noise_cov)]
    model = LinearGaussian(A, seen, Q, noise_cov)  # type: ignore[arg-type]
    return Pool(model, rows[_outputs(system, len(noise_cov))], smooth)


def prior_variances(system: System, candidates: int) -> Float[np.ndarray, " output"]:
    """With no sensor at all. A random walk, which has none, counts with its spread in a second."""
    system = as_stationary(system)
    for force in system.unknown_forces:
        bounded = {"type": "markov", "time_constant_s": 1.0}
        terms = prior_terms(system, force.name)
        terms = [term | bounded if term["type"] == "random_walk" else term for term in terms]
        system = with_prior(system, force.name, terms)
    return np.asarray(compiled(_augmented)(system)[3])[_outputs(system, candidates)]


def sample_response(
    system: System, candidates: int
) -> Complex[np.ndarray, "frequency candidate force"]:
    """At a few frequencies across the band: a transfer matrix has its full rank almost anywhere."""
    whole = transfer(system.structure, ~system.is_known, float(system.step_s))
    band_hz = 0.5 / float(system.step_s)
    if isinstance(system.structure, ModalModel):
        highest = np.diag(system.structure.stiffness)[system.structure.mode_count - 1]
        band_hz = min(band_hz, np.sqrt(highest) / (2 * np.pi) or np.inf)
    return whole.of_channels(slice(candidates)).at(band_hz * np.sqrt([0.3, 0.03, 0.003, 0.8]))


def run_layouts(
    system: System,
    noise_cov: NoiseCov,
    layouts: Sequence[Layout],
    readings: Float[np.ndarray, "time candidate"],
    known_forces: Float[np.ndarray, "time known"],
    smooth: bool = True,
) -> list[Float[np.ndarray, "time output"]]:
    """What each layout estimates from a record. Deaf sensors give all of them one shape."""
    plant = jax.device_get(compiled(System.plant)(system))
    count, width = len(noise_cov), max(map(len, layouts))
    names, virtual = [str(number) for number in range(width)], system.virtual_sensors[count:]
    estimates = []
    for layout in layouts:
        chosen, deaf = list(layout), width - len(layout)
        rows = np.r_[chosen, [chosen[0]] * deaf, count : count + len(virtual)].astype(int)
        kept = replace(
            plant, observation=plant.observation[rows], feedthrough=plant.feedthrough[rows]
        )
        cov = np.eye(width)
        cov[: len(chosen), : len(chosen)] = noise_cov[np.ix_(chosen, chosen)]
        std = np.sqrt(np.diag(cov))
        values: dict[str, Any] = {"noise.mixing": noise_mixing(cov / np.outer(std, std))}
        for place, name in enumerate(names):
            values[f"sensors.{name}.noise_std"] = std[place]
            values[f"sensors.{name}.gain"] = float(place < len(chosen))
        fitted = make_system(kept, float(system.step_s), system.forces, names, virtual, system.hold)
        fitted = _carried(system, fitted).with_values(values)
        signals = make_signals(np.pad(readings[:, chosen], ((0, 0), (0, deaf))), known_forces)
        mean = compiled(Augmented.mean, static=(0,))(Augmented(smooth), fitted, signals)
        estimates.append(np.asarray(mean))
    return estimates
