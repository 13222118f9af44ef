"""A sensor's reading over the true value: a few percent off, or reversed."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from tuneforce.declarations import tunable
from tuneforce.findings import Finding, listed
from tuneforce.systems.components.fault import Fault, ScoreTest, Signature
from tuneforce.systems.plant import Plant
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.systems.inspection import Inspection
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System

# Data sheets give sensitivities to about this.
_PRIOR_STD = 0.05
# A smaller error is within any calibration, and is what the best model leaves of a mode's shape.
_MATERIAL = 0.025


@dataclass(frozen=True)
class Gain(Fault):
    """y = gain × the true value. Every system has one, with gains of 1 unless they are set."""

    code, order, mimics_model_error = "gain", 12, True
    gain: Any = tunable(per="sensor", default=1.0, reach=2.0)

    def extend(self, plant: Plant, system: System) -> Plant:
        return plant.with_gains(self.gain)

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        paths = (path for path in self.paths("gain", system) if not system.is_left_out(path))
        return [Parameter(path, 0.5, 2.0, _PRIOR_STD, 1.0, start=1.0) for path in paths]

    @classmethod
    def signatures(cls, inspection: Inspection) -> list[Signature]:
        names = inspection.open_sensors(cls, "gain")
        return [Signature(name, f"sensors.{name}.gain", _PRIOR_STD) for name in names]

    @classmethod
    def propose(cls, inspection: Inspection, test: ScoreTest | None) -> list[Self]:
        if test is None:
            return []
        errors, names = test.sizes(), tuple(each.sensor for each in test.signatures)
        # What all have in common is a larger force, unless a known one or a sound sensor says no.
        is_anchored = inspection.system.is_known.any() or names != inspection.system.sensors
        if np.abs(errors - (0 if is_anchored else errors.mean())).max() < _MATERIAL:
            return []
        signs = inspection.system.numbers([f"sensors.{name}.gain" for name in names])
        return [cls(signs * np.exp(np.clip(errors, -0.3, 0.3)), sensors=names)]

    def held(self, system: System) -> list[str]:
        """A sensor that is only turned keeps the size of its gain."""
        return [path for path, gain in self.stated_values(system).items() if abs(gain) == 1]

    def settled(self, system: System, learned: Sequence[str]) -> dict[str, Any]:
        """A gain common to all sensors looks exactly like a larger force, so they average 1."""
        paths = self.paths("gain", system)
        if system.is_known.any() or not set(paths) <= set(learned):
            return {}
        return dict(zip(paths, self.gain / np.abs(self.gain).mean(), strict=True))

    def findings(self, system: System, scales: Scales, learned: Collection[str]) -> list[Finding]:
        gains = {name: abs(gain) for name, gain in self.learned("gain", system, learned).items()}
        if not (off := {name: gain for name, gain in gains.items() if abs(gain - 1) > _MATERIAL}):
            return []
        sizes = listed(f"{name} by {gain - 1:+.1%}" for name, gain in off.items())
        message = (
            f"Gains are off, and are corrected: {sizes}. An error common to all sensors cannot be "
            "seen, and passes into the estimates. Check each one's sensitivity or gauge factor, "
            "its alignment and its place."
        )
        return [Finding(self.code, message, list(off), {"gain": off})]
