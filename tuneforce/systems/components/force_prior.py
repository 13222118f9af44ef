"""The base of all force priors: small linear systems whose output is a force."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from tuneforce.declarations import Owner, Slot
from tuneforce.systems.components.base import Component
from tuneforce.systems.discretise import expm_minus_identity
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System


class Process(NamedTuple):
    """A scalar Gaussian process in state-space form, from one sample to the next:

        s[k+1] = transition s[k] + w[k],   w ~ N(0, process_cov),   value[k] = readout · s[k]

    Every eigenvalue of `transition` must lie inside the unit circle.
    """

    transition: Float[Array, "state state"]
    process_cov: Float[Array, "state state"]
    readout: Float[Array, " state"]

    @classmethod
    def stationary(cls, drift: Float[Array, "state state"], std: Array) -> Process:
        """Sample s' = drift s + noise, whose states have unit covariance. `drift` is per sample,
        and the value is `std` times the first state."""
        change, identity = expm_minus_identity(drift), jnp.eye(len(drift))
        return cls(identity + change, -(change + change.T + change @ change.T), std * identity[0])


@dataclass(frozen=True)
class ForcePrior(Component, ABC):
    """What is known of a force before the record is seen. A force's prior is a sum of these.

    A subclass is a frozen dataclass that declares its numbers by `tunable` and defines `process`.
    They become the values `forces.<name>.prior.<number>.<field>`. The process's states join the
    structure's, which is the latent force model of Nayek, Chakraborty and Narasimhan, "A Gaussian
    process latent force model for joint input-state estimation in linear structural systems",
    Mechanical Systems and Signal Processing (2019).
    """

    owner: ClassVar[Owner] = "force"
    # What a study calls it, and what a note does.
    study_type: ClassVar[str | None] = None
    description: ClassVar[str] = "a process of its own"
    # Its first state is driven by the record's envelope, where there is one.
    enveloped: ClassVar[bool] = False
    # It has no variance of its own: `std` is how far it moves in one second.
    drifts: ClassVar[bool] = False
    # It may be as narrow as a harmonic, at `frequency_hz`.
    narrowband: ClassVar[bool] = False
    # The log-likelihood that it must be worth to stay in a prior that is learned: about one for
    # each of its numbers, plus the cost of having looked at every frequency or time.
    price: ClassVar[float] = 0.0

    # Which term of which force it is. A system fills these in.
    force: str = field(default="", kw_only=True, repr=False)
    number: int = field(default=1, kw_only=True, repr=False)

    @abstractmethod
    def process(self, step_s: Array) -> Process:
        """The force, in its own unit, sampled every `step_s` seconds. Pure JAX."""

    @property
    def prefix(self) -> str:
        return f"forces.{self.force}.prior.{self.number}."

    @property
    def strength_paths(self) -> list[str]:
        return [self.prefix + n for n, slot in self.declared().items() if slot.role == "strength"]

    def slots(self, system: System) -> tuple[Slot, ...]:
        return tuple(replace(slot, subject=self.force) for slot in super().slots(system))

    def may_hide(self, system: System) -> bool:
        """Whether it is one or two numbers that the sensors see, but may not tell from another
        force's. Letting such a term fade would pick one explanation, and hide the doubt."""
        return self.narrowband

    def first_rate_hz(self, scales: Scales) -> float:
        """Each further term starts slower, so that two of one class can part ways."""
        return scales.force_corner_hz[self.force] / 30 ** (self.number - 1)

    def first_strength(self, scales: Scales) -> float:
        return scales.force_std[self.force] / min(self.number, 2)

    def shape_limits(self, system: System, scales: Scales) -> tuple[float, float, float]:
        """Its lowest frequency, and its least and most damping.

        By default it may not ring, which would explain a wrong natural frequency away.
        """
        return 0.05 / scales.duration_s, 0.25, 3.0

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        step_s, rate_hz = float(system.step_s), self.first_rate_hz(scales)
        least_hz, least_damping, most_damping = self.shape_limits(system, scales)
        longest_s = 1e3 * scales.duration_s
        if reach_hz := min(scales.reach_hz, 0.05 / step_s):
            least_hz, most_damping = max(least_hz, reach_hz), min(most_damping, 3.0)
            longest_s = min(longest_s, 0.16 / reach_hz)
        ranges = {
            "time": (0.16 / rate_hz, step_s / 10, longest_s),
            "frequency": (rate_hz, least_hz, 0.5 / step_s),
            "damping": (0.7, least_damping, most_damping),
        }
        strength = self.first_strength(scales)
        of_strength = Parameter.lasting if self.may_hide(system) else Parameter.fading

        def parameter(slot: Slot) -> Parameter:
            if slot.role == "strength" and slot.bounds is None:
                return of_strength(slot.path, slot.start or strength, strength)
            if slot.role in ranges:
                start, *bounds = ranges[slot.role]
                return Parameter.ranged(slot.path, slot.start or start, *(slot.bounds or bounds))
            return Parameter.declared(slot)

        return [parameter(slot) for slot in self.slots(system) if slot.role != "derived"]
