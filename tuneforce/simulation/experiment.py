"""What is done to a simulated structure, and one seeded draw of it."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from tuneforce.pytree import pytree, static
from tuneforce.simulation.faults import SensorFaults
from tuneforce.simulation.loads import Term
from tuneforce.systems.discretise import Hold

_LOAD_STREAM, _NOISE_STREAM, _FAULT_STREAM = 1, 2, 3


@dataclass(frozen=True)
class NoiseSource:
    """White Gaussian noise on some sensors: a share of each one's RMS, or a standard deviation."""

    sensors: tuple[str, ...]
    # For all of them, or for each.
    size: float | Float[np.ndarray, " listed"]
    relative: bool = True
    # None where the sensors' noise is independent.
    correlation: Float[np.ndarray, "listed listed"] | None = None


@pytree
class Excitation:
    """Forces at every substep. The first `lead_in` samples come before the record."""

    forces: Float[np.ndarray, "sample substep force"]
    step_s: Float[np.ndarray, ""]
    lead_in: int = static(default=0)
    # Between substeps the forces run straight (`first`) or stay constant (`zero`).
    hold: Hold = static(default="first")


@pytree
class Noise:
    """A sensor reads its response, plus `relative` times that response's RMS, plus `absolute`."""

    relative: Float[np.ndarray, "time sensor"]
    absolute: Float[np.ndarray, "time sensor"]


@dataclass(frozen=True)
class Acquisition:
    """Every sensor's faults, and the seed of what is random about them."""

    sensors: tuple[str, ...]
    faults: tuple[SensorFaults, ...]
    step_s: float
    seed: int

    def logged(self, signals: Float[np.ndarray, "time sensor"]) -> Float[np.ndarray, "time sensor"]:
        streams = (_generator(self.seed, 0, _FAULT_STREAM, 0, name) for name in self.sensors)
        channels = zip(self.faults, signals.T, streams, strict=True)
        return np.column_stack([each.logged(x, self.step_s, own) for each, x, own in channels])


@dataclass(frozen=True)
class Experiment:
    """Loads by force, and noise and faults by sensor, for a record of `length` samples.

    Each force and each sensor has a random stream of its own, found by its name: leaving one
    out changes nothing for the others. `repeat` numbers independent draws of one seed.
    """

    sample_rate_hz: float
    length: int
    loads: Mapping[str, tuple[Term, ...]]
    sensors: tuple[str, ...]
    sources: tuple[NoiseSource, ...] = ()
    substeps: int = 8
    lead_in: int = 0
    faults: Mapping[str, SensorFaults] = field(default_factory=dict)
    hold: Hold = "first"

    @property
    def is_noisy(self) -> bool:
        """Whether the readings of one response differ from draw to draw."""
        drawn = (each.is_random for each in self.faults.values())
        return any(drawn) or any(np.any(source.size) for source in self.sources)

    @property
    def has_random_loads(self) -> bool:
        """If not, one excitation serves every repeat."""
        return any(term.is_random for terms in self.loads.values() for term in terms)

    def excitation(self, seed: int, repeat: int = 0) -> Excitation:
        steps = np.arange(-self.lead_in * self.substeps, self.length * self.substeps)
        time_s = steps / (self.sample_rate_hz * self.substeps)
        forces = np.zeros((len(steps), len(self.loads)))
        for column, (name, terms) in enumerate(self.loads.items()):
            for number, term in enumerate(terms):
                generator = _generator(seed, repeat, _LOAD_STREAM, number, name)
                forces[:, column] += term.history(time_s, generator)
        shape = self.lead_in + self.length, self.substeps, len(self.loads)
        step_s = np.asarray(1 / self.sample_rate_hz)
        return Excitation(forces.reshape(shape), step_s, self.lead_in, self.hold)

    def noise(self, seed: int, repeat: int = 0) -> Noise:
        relative, absolute = np.zeros((2, self.length, len(self.sensors)))
        for number, source in enumerate(self.sources):
            streams = (_generator(seed, repeat, _NOISE_STREAM, number, n) for n in source.sensors)
            unit = np.column_stack([stream.standard_normal(self.length) for stream in streams])
            if source.correlation is not None:
                unit = unit @ _square_root(source.correlation)
            columns = [self.sensors.index(name) for name in source.sensors]
            (relative if source.relative else absolute)[:, columns] += source.size * unit
        return Noise(relative, absolute)

    def acquisition(self, seed: int) -> Acquisition | None:
        """None if every sensor is sound."""
        if not self.faults:
            return None
        faults = tuple(self.faults.get(name, SensorFaults()) for name in self.sensors)
        return Acquisition(self.sensors, faults, 1 / self.sample_rate_hz, seed)


def _generator(seed: int, repeat: int, stream: int, number: int, name: str) -> np.random.Generator:
    key = repeat, stream, number, zlib.crc32(name.encode())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _square_root(correlation: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """The symmetric root, which unlike Cholesky's exists for fully correlated sensors."""
    variances, directions = np.linalg.eigh(correlation)
    return directions * np.sqrt(np.maximum(variances, 0)) @ directions.T
