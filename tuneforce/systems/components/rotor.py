"""Harmonics of a rotor whose speed changes, such as a wind turbine's 1P and 3P."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np

from tuneforce.declarations import Slot, tunable
from tuneforce.errors import InputError
from tuneforce.systems.components.base import Component
from tuneforce.systems.components.priors import Oscillator
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.signals import Signals
    from tuneforce.systems.system import System

# Amplitude and phase run straight between so many times of a record.
_KNOTS = 7
# The narrowest line that stands in for a harmonic where there is no speed to follow.
_LEAST_DAMPING = 1e-3


@dataclass(frozen=True)
class RotorHarmonics(Component):
    """Adds  Σ aₙ(t) cos nθ(t) + bₙ(t) sin nθ(t)  to a force, beside the terms of its prior.

    θ is the rotor's angle, from the `speed` of the record's `Signals`, and n runs over `orders`.
    The amplitudes change slowly, have a normal prior, and belong to one record. This is order
    tracking: a line that sweeps with the speed costs the prior no breadth.
    """

    force: str = ""
    orders: tuple[float, ...] = (1.0,)
    amplitudes: Any = tunable(positive=False, per_record=True)
    mean_speed: Any = tunable(positive=False, per_record=True)
    speed_std: Any = tunable(positive=False, per_record=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "orders", tuple(map(float, self.orders)))

    @property
    def prefix(self) -> str:
        return f"forces.{self.force}.harmonics."

    def slots(self, system: System) -> tuple[Slot, ...]:
        if self.force not in (force.name for force in system.unknown_forces):
            raise InputError(f"Harmonics belong to an unknown force, and '{self.force}' is none.")
        amplitudes, *others = super().slots(system)
        return replace(amplitudes, shape=(_KNOTS, 2 * len(self.orders))), *others

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        if not scales.speed[0]:
            raise InputError(
                f"The harmonics of {self.force} follow a speed, but the record has none, or it is "
                "zero throughout. Give the speed, or remove them."
            )
        unit = 0.3 * scales.force_std[self.force]
        return [
            Parameter(self.prefix + "amplitudes", None, None, 2.0, 0.0, start=0.0, unit=unit),
            Parameter.fixed(self.prefix + "mean_speed", scales.speed[0]),
            Parameter.fixed(self.prefix + "speed_std", scales.speed[1]),
        ]

    def force_histories(self, system: System, signals: Signals) -> Any:
        if signals.turning is None:
            return None
        phases = signals.turning[:, :1] * system.step_s * np.array(self.orders)
        apart = abs(signals.turning[:, 1:] * (_KNOTS - 1) - np.arange(_KNOTS))
        sizes = jnp.maximum(1 - apart, 0) @ jnp.nan_to_num(self.amplitudes)
        history = jnp.sum(sizes * jnp.hstack([jnp.cos(phases), jnp.sin(phases)]), axis=1)
        return history[:, None] * np.array([f.name == self.force for f in system.unknown_forces])

    def as_oscillators(self) -> list[Oscillator]:
        """Of a bound one: stationary lines as strong and as broad as the harmonics were."""
        powers = np.mean(np.reshape(self.amplitudes, (-1, len(self.orders))) ** 2, axis=0)
        damping = max(float(self.speed_std / self.mean_speed), _LEAST_DAMPING)
        return [
            Oscillator(float(power) ** 0.5, order * float(self.mean_speed) / (2 * np.pi), damping)
            for order, power in zip(self.orders, powers, strict=True)
            if power > 0
        ]
