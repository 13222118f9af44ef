"""A sensor's zero: wrong from the start, or wandering away."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np

from tuneforce.declarations import tunable
from tuneforce.findings import Finding, listed
from tuneforce.systems.components.fault import Fault, ScoreTest, Signature
from tuneforce.systems.discretise import LEAK
from tuneforce.systems.plant import Plant
from tuneforce.systems.values import Parameter
from tuneforce.systems.variations import static_gains

if TYPE_CHECKING:
    from tuneforce.systems.inspection import Inspection
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System

# Of a sensor's standard deviation: the error to expect, and the least that is worth modelling.
_PRIOR_SHARE, _MATERIAL = 0.5, 0.03
# Of a sensor's mean. Less may be the model's error in its share of a static load.
_STATIC_MISFIT = 0.05
# Per sample, the share by which an offset may move. With none at all the steady filter would take
# for ever to learn it, and the likelihood would lose half its digits.
_CREEP = 1e-4
# One sensor alone gets the blame if its log Bayes factor is this far above any other's.
_DECISIVE = 10.0


@dataclass(frozen=True)
class _ZeroError(Fault):
    """Sensors that cannot be told apart share one size, relative to their signals. Fitted apart,
    one would take all of the error, and the band would hide the doubt about the static load."""

    hides_statics, widens_bands = True, "the sensors' zeros"
    # The field that holds its size.
    size: ClassVar[str]
    advice: ClassVar[str]
    # Its standard deviation starts at this multiple of the largest error that the test finds.
    margin: ClassVar[float] = 1.0

    @classmethod
    def shapes(cls, time: np.ndarray) -> list[np.ndarray]:
        """What it looks like, over a time that runs from 0 to 1."""
        raise NotImplementedError

    @classmethod
    def prior_share(cls, inspection: Inspection) -> float:
        return _PRIOR_SHARE

    @classmethod
    def signatures(cls, inspection: Inspection) -> list[Signature]:
        shapes = cls.shapes(np.linspace(0, 1, len(inspection.signals)))
        return [
            Signature(name, inspection.std(name) * shape, cls.prior_share(inspection))
            for name in inspection.open_sensors(cls, cls.size)
            for shape in shapes
        ]

    @classmethod
    def lookalikes(cls, inspection: Inspection, signatures: Sequence[Signature]) -> np.ndarray:
        system, names = inspection.system, list(dict.fromkeys(each.sensor for each in signatures))
        is_static = np.array([system.derivative(name) == 0 for name in system.sensors])
        rows = [system.sensors.index(name) for name in names]
        if is_static[rows].sum() < is_static.sum():
            return super().lookalikes(inspection, signatures)
        relative = static_gains(system) * (is_static / inspection.scales.signal_std)[:, None]
        return np.kron(relative[rows], np.eye(len(signatures) // len(names)))

    @classmethod
    def propose(cls, inspection: Inspection, test: ScoreTest | None) -> list[Self]:
        if test is None:
            return []
        names = list(dict.fromkeys(each.sensor for each in test.signatures))
        alone = sorted(names, key=lambda name: -test.evidence([name]))
        rivals = [test.evidence(), *(test.evidence([name]) + _DECISIVE for name in alone[1:2])]
        suspects = alone[:1] if test.evidence(alone[:1]) > max(rivals) else names
        shapes = np.array(cls.shapes(np.linspace(0, 1, 32)))
        sizes = np.abs(test.sizes(suspects).reshape(len(names), -1) @ shapes).max(axis=1)
        least = [
            max(
                _MATERIAL,
                _STATIC_MISFIT * abs(inspection.clean(name).mean()) / inspection.std(name),
            )
            for name in names
        ]
        faulty = [name for name, size in zip(names, sizes > least, strict=True) if size]
        faulty = [
            name
            for name in faulty
            if not inspection.derivative(name)
            or test.evidence() - test.evidence(set(names) - {name}) > _DECISIVE
        ]
        # Only differences between the sensors of static loads can be seen, so they stand together.
        if len(suspects) > 1 and any(inspection.derivative(name) == 0 for name in faulty):
            faulty = [n for n in names if n in faulty or inspection.derivative(n) == 0]
        starts = np.array([cls.margin * sizes.max() * inspection.std(name) for name in faulty])
        return [cls(sensors=tuple(faulty)).filled({cls.size: starts})] if faulty else []

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        pairs = zip(
            self.paths(self.size, system), scales.signal_rms[self.rows(system)], strict=True
        )
        return [Parameter.ranged(p, 0.1 * s, 1e-6 * s, 30 * s) for p, s in pairs]

    def tied(self, system: System) -> list[list[str]]:
        kinds = [system.derivative(name) for name in self.names(system)]
        return [
            [p for p, kind in zip(self.paths(self.size, system), kinds, strict=True) if not kind]
        ]

    def absent(self, system: System) -> dict[str, Any]:
        return dict.fromkeys(self.paths(self.size, system), 0.0)

    def findings(self, system: System, scales: Scales, learned: Collection[str]) -> list[Finding]:
        spread = dict(zip(system.sensors, scales.signal_std, strict=True))
        sizes = self.learned(self.size, system, learned)
        if not (
            sizes := {name: std for name, std in sizes.items() if std > _MATERIAL * spread[name]}
        ):
            return []
        share = max(std / spread[name] for name, std in sizes.items())
        doubt = (
            " The record shows only that they disagree, so what they have in common cannot be told "
            "from a static load, and the bands carry that."
        ) * (sum(system.derivative(name) == 0 for name in sizes) > 1)
        message = self.advice.format(names=listed(sizes), share=share, doubt=doubt)
        return [Finding(self.code, message, list(sizes), {self.size: sizes})]


@dataclass(frozen=True)
class Offset(_ZeroError):
    """y = the true value + b, with a constant b ~ N(0, offset_std²) in each sensor."""

    code, size, margin = "offset", "offset_std", 1.5
    advice = (
        "The zero of {names} is off by up to {share:.0%} of the signal's standard deviation, "
        "which is allowed for.{doubt} Zero the sensors with the structure unloaded, or state "
        "`offset` under `data.columns`."
    )
    offset_std: Any = tunable("spread", per="sensor")

    @classmethod
    def shapes(cls, time: np.ndarray) -> list[np.ndarray]:
        return [np.ones_like(time)]

    @classmethod
    def prior_share(cls, inspection: Inspection) -> float:
        """A gauge that was never zeroed reads anything."""
        scales = inspection.scales
        return float(np.max(scales.signal_rms / scales.signal_std))

    def held(self, system: System) -> list[str]:
        """One number says too little of its own spread for a fit, which would take it too small."""
        return self.paths(self.size, system)

    def extend(self, plant: Plant, system: System) -> Plant:
        each = jnp.eye(len(self.offset_std))
        seen = np.eye(len(plant.observation))[:, self.rows(system)] * self.offset_std
        return plant.with_states((1 - LEAK) * each, _CREEP**2 * each, seen, jnp.ones(len(each)))


@dataclass(frozen=True)
class Drift(_ZeroError):
    """y = the true value + ∫ r dt, with a Markov rate r in each sensor. It is zero at the start.

    The integral has the standard deviation `drift_std` after `drift_time_s`, by default the
    record's duration. `drift_smoothness` is the rate's time constant over that time: near 0 the
    drift is a random walk, and above 1 a ramp.
    """

    code, size = "drift", "drift_std"
    advice = (
        "The zero of {names} drifts by about {share:.0%} of the signal's standard deviation over "
        "the record, which is allowed for.{doubt} Check the temperature compensation, the bonding "
        "and the amplifiers' warm-up."
    )
    drift_std: Any = tunable("spread", per="sensor")
    drift_time_s: Any = tunable("time")
    drift_smoothness: Any = tunable(default=1.0)

    @classmethod
    def shapes(cls, time: np.ndarray) -> list[np.ndarray]:
        # The first terms of a random walk's expansion, after a ramp.
        return [time, *(np.sin(k * np.pi * time) / (k * np.pi) for k in (1, 2, 3))]

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        return [
            *super().parameters(system, scales),
            Parameter.fixed("noise.drift_time_s", scales.duration_s),
            Parameter("noise.drift_smoothness", 1e-3, 10.0, 2.0, 1.0, start=1.0),
        ]

    def extend(self, plant: Plant, system: System) -> Plant:
        span, each = self.drift_time_s / system.step_s, np.eye(len(self.drift_std))
        memory = self.drift_smoothness * span
        reach = memory * jnp.sqrt(2 * (span / memory + jnp.expm1(-span / memory)))
        # The states are each sensor's drift, and its rate in units of the rate's own deviation.
        transition = jnp.array([[1 - LEAK, 1 / reach], [0, jnp.exp(-1 / memory)]])
        process_cov = jnp.diag(jnp.array([0, -jnp.expm1(-2 / memory)]))
        seen = np.eye(len(plant.observation))[:, self.rows(system)] * self.drift_std
        return plant.with_states(
            jnp.kron(transition, each),
            jnp.kron(process_cov, each),
            jnp.hstack([seen, 0 * seen]),
            jnp.repeat(jnp.arange(2.0), len(each)),
        )
