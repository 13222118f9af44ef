"""A channel whose clock is behind the others', or ahead of them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tuneforce.declarations import tunable
from tuneforce.findings import Finding, listed
from tuneforce.systems.components.fault import Fault, ScoreTest, Signature
from tuneforce.systems.plant import Plant
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.systems.inspection import Inspection
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System

# Of the all-pass filter. At a tenth of the sample rate its phase is right to 0.1%.
_ORDER = 3
# In samples: the delay to expect, the least that is worth modelling, and how far from a whole
# number of them the filter stays stable and accurate.
_PRIOR_STD, _MATERIAL, _REACH = 2.0, 0.1, 0.8


@dataclass(frozen=True)
class Delay(Fault):
    """y(t) = the true value at t − `delay_s`. A negative delay is a channel that is early.

    The readings are shifted by whole samples, and the model's channel passes through Thiran's
    all-pass filter for the rest. Interpolating the readings instead would colour their noise and
    widen their gaps.

    Attributes:
        whole: By sensor, the nearest number of samples. A system works it out from `delay_s`.
        causal: Shift no readings to an earlier time, but delay the model's channel for longer.
    """

    code, order, yields_to = "delay", 11, ("unlisted_load", "high_pass", "hum")
    delay_s: Any = tunable(per="sensor", positive=False, default=0.0)
    whole: tuple[tuple[str, int], ...] = field(default=(), repr=False)
    causal: bool = False

    def prepared(self, system: System) -> Self:
        if self.delay_s is None:
            return self
        samples = np.broadcast_to(self.delay_s, len(self.names(system))) / float(system.step_s)
        rounded = zip(self.names(system), np.round(np.nan_to_num(samples)).tolist(), strict=True)
        return replace(self, whole=tuple((name, int(count)) for name, count in rounded))

    def merged(self, other: Fault, system: System) -> Self | None:
        if (both := super().merged(other, system)) is None or not isinstance(other, Delay):
            return None
        return replace(
            both, whole=tuple((dict(self.whole) | dict(other.prepared(system).whole)).items())
        )

    def _whole(self, system: System) -> np.ndarray:
        return np.array([dict(self.whole).get(name, 0) for name in self.names(system)])

    def _shifts(self, system: System) -> np.ndarray:
        shifts = self._whole(system) - _ORDER
        return np.minimum(shifts, 0) if self.causal else shifts

    def shifts(self, system: System) -> dict[str, int]:
        return dict(zip(self.names(system), self._shifts(system).tolist(), strict=True))

    def extend(self, plant: Plant, system: System) -> Plant:
        def all_pass(rest: Array) -> tuple[Array, Array, Array, Array]:
            ratios = (rest + np.arange(_ORDER)) / (rest + np.arange(_ORDER) + _ORDER + 1)
            a = jnp.cumprod(-ratios * np.arange(_ORDER, 0, -1) / np.arange(1, _ORDER + 1))
            b = jnp.append(a[::-1], 1.0)
            A = jnp.eye(_ORDER, k=-1).at[0].set(-a)
            return A, jnp.eye(_ORDER)[0], b[1:] - b[0] * a, b[0]

        rows, whole = self.rows(system), self._whole(system)
        rests = self.delay_s / system.step_s - whole
        # Beyond its reach the filter would be wrong, or unstable, without a sign.
        rests = jnp.where(abs(rests) < 1, rests, jnp.nan)
        plant = plant.filtered(rows, *jax.vmap(all_pass)(rests))
        further = whole - _ORDER - self._shifts(system)
        for row, count in zip(rows[further > 0], further[further > 0], strict=True):
            line = np.eye(count, k=-1), np.eye(count)[0], np.eye(count)[-1], 0.0
            plant = plant.filtered(row[None], *(jnp.asarray(part)[None] for part in line))
        return plant

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        step_s, pairs = (
            float(system.step_s),
            zip(self.paths("delay_s", system), self._whole(system), strict=True),
        )
        return [
            Parameter(
                path, (n - _REACH) * step_s, (n + _REACH) * step_s, start=n * step_s, unit=step_s
            )
            for path, n in pairs
        ]

    @classmethod
    def movable(cls, inspection: Inspection) -> list[str]:
        """The first sensor keeps the clock, unless a known force or a stated delay does."""
        system, names = inspection.system, inspection.open_sensors(cls, "delay_s", again=True)
        is_anchored = system.is_known.any() or len(names) < len(system.sensors)
        return names if is_anchored else names[1:]

    @classmethod
    def signatures(cls, inspection: Inspection) -> list[Signature]:
        """To first order the reading loses the delay times the signal's slope."""
        names = [n for n in inspection.open_sensors(cls, "delay_s") if n in cls.movable(inspection)]
        slopes = {name: np.gradient(inspection.clean(name)) for name in names}
        return [Signature(name, -slope, _PRIOR_STD) for name, slope in slopes.items()]

    @classmethod
    def propose(cls, inspection: Inspection, test: ScoreTest | None) -> list[Self]:
        system = inspection.system
        for delay in (each.bound(system) for each in system.faults if isinstance(each, Delay)):
            rests = delay.delay_s / system.step_s - delay._whole(system)
            if (is_stuck := (abs(rests) > 0.99 * _REACH)).any():
                stuck = np.array(delay.names(system))[is_stuck].tolist()
                return cls.further(system, stuck, np.zeros(len(stuck)))
        if test is None:
            return []
        samples, names = test.sizes(), np.array([each.sensor for each in test.signatures])
        found = (abs(samples) > _MATERIAL) & (abs(samples) > 3 * test.standard_errors())
        found &= abs(samples) < len(inspection.signals) / 4
        return cls.further(system, names[found].tolist(), samples[found])

    @classmethod
    def further(cls, system: System, names: Sequence[str], samples: np.ndarray) -> list[Self]:
        """These sensors, later by so many samples than the system has them."""
        paths = (f"sensors.{name}.delay_s" for name in names)
        present = [float(system.value(path)) if path in system.layout else 0.0 for path in paths]
        return [cls(present + samples * system.step_s, sensors=tuple(names))] if names else []

    def absent(self, system: System) -> dict[str, Any]:
        paths = self.paths("delay_s", system)
        return {} if self._whole(system).any() else dict.fromkeys(paths, 0.0)

    def findings(self, system: System, scales: Scales, learned: Collection[str]) -> list[Finding]:
        step_s, delays = float(system.step_s), self.learned("delay_s", system, learned)
        if not (delays := {name: s for name, s in delays.items() if abs(s) > _MATERIAL * step_s}):
            return []
        sizes = listed(
            f"{name} is {abs(s) * 1e3:.3g} ms ({abs(s) / step_s:.2f} samples) "
            + ("late" if s > 0 else "early")
            for name, s in delays.items()
        )
        message = (
            f"The channels are not on one clock, which is allowed for: {sizes}. Check the loggers' "
            "synchronisation, and the delay of each module's anti-aliasing filter."
        )
        return [Finding(self.code, message, list(delays), {"delay_s": delays})]
