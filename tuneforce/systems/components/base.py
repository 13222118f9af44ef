"""What every component declares, and the ways in which it can act on a system."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from jaxtyping import Array, Float

from tuneforce.declarations import Owner, Slot, Tunable
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.findings import Finding
    from tuneforce.structures.modal_model import ModalModel
    from tuneforce.systems.plant import Plant
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.signals import Signals
    from tuneforce.systems.system import System


@dataclass(frozen=True)
class Component(Tunable):
    """A part of a system that brings values, and often states, of its own.

    A subclass is a frozen dataclass. Its `tunable` fields become values of the system, under
    `components.<class name in snake case>.<field>`; any other field is a fixed setting. It
    overrides those of `correct`, `extend`, `noise_cov` and `start_cov` through which it acts.
    These are pure JAX, and find the current values in their own fields. The system is then

        structure ─correct→ discrete plant ─extend→   x ← A x + B f + w,   y = C x + D f + v,

    with cov(v) the sum of all `noise_cov`. This is the structural time series model of Harvey,
    "Forecasting, Structural Time Series Models and the Kalman Filter" (1989), in which each
    component brings its own block of states.
    """

    owner: ClassVar[Owner] = "component"
    # Components act in rising order: 0 to 9 on the structure, 10 to 19 on what the sensors feel
    # of it, and from 20 on what is added to their readings.
    order: ClassVar[int] = 20

    @property
    def prefix(self) -> str:
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()
        return f"components.{name}."

    def slots(self, system: System) -> tuple[Slot, ...]:
        """Its values. The system has none yet."""
        names = {"force": [f.name for f in system.unknown_forces], "sensor": system.sensors}
        return tuple(
            replace(slot, path=self.prefix + name)
            if slot.per is None
            else replace(
                slot,
                path=self.prefix + name,
                shape=(len(names[slot.per]),),
                labels=tuple(names[slot.per]),
            )
            for name, slot in self.declared().items()
        )

    def stated_values(self, system: System) -> dict[str, Any]:
        """The fields that hold a value, by path."""
        return {self.prefix + name: value for name, value in self.stated().items()}

    def bound(self, system: System) -> Self:
        """A copy whose fields hold the system's values."""
        return self.filled({name: system.value(self.prefix + name) for name in self.declared()})

    def prepared(self, system: System) -> Self:
        """With the settings that follow from its stated values, before the system takes those."""
        return self

    def shifts(self, system: System) -> dict[str, int]:
        """By sensor, how many samples earlier the readings are to be taken."""
        return {}

    def tied(self, system: System) -> list[list[str]]:
        """Groups of paths that the default tuning moves as one, keeping their ratios."""
        return []

    def for_sensors(self, names: Sequence[str]) -> Self | None:
        """What is left of it in a system that has only these sensors."""
        return self

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        """The start, bounds and prior of each value that the default tuning learns."""
        return [Parameter.declared(slot) for slot in self.slots(system) if slot.role != "derived"]

    def correct(self, model: ModalModel, system: System) -> ModalModel:
        """Change the structure's matrices. An identified structure has none."""
        return model

    def extend(self, plant: Plant, system: System) -> Plant:
        """Change the discrete plant, or add states to it by `Plant.with_states`."""
        return plant

    def force_histories(self, system: System, signals: Signals) -> Any:
        """What it adds to the unknown forces of this record for certain: (time, force), or None."""
        return None

    def noise_cov(self, system: System) -> Float[Array, "sensor sensor"] | float:
        """Its share of the sensors' white noise."""
        return 0.0

    def start_cov(
        self, sustained: Float[Array, "state state"], is_plant: np.ndarray
    ) -> Float[Array, "state state"] | float:
        """Its share of the doubt about the first state. `sustained` is the states' covariance."""
        return 0.0

    def findings(self, system: System, scales: Scales, learned: Collection[str]) -> list[Finding]:
        """What to tell the user after the default tuning. `learned` are the paths not held."""
        return []


@dataclass(frozen=True)
class SensorError(Component):
    """A component that acts on some of the sensors, or by default on all.

    A field declared with `per="sensor"` holds one entry for each of `sensors`, which are the
    values `sensors.<name>.<field>`. Any other is common to them, and is `noise.<field>`.
    """

    owner: ClassVar[Owner] = "noise"
    sensors: tuple[str, ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.sensors is not None:
            names = [self.sensors] if isinstance(self.sensors, str) else self.sensors
            object.__setattr__(self, "sensors", tuple(names))

    @property
    def prefix(self) -> str:
        return "noise."

    def names(self, system: System) -> tuple[str, ...]:
        return system.sensors if self.sensors is None else self.sensors

    def rows(self, system: System) -> np.ndarray:
        """The places of its sensors among the plant's channels."""
        return np.array([system.sensors.index(name) for name in self.names(system)], dtype=int)

    def paths(self, name: str, system: System) -> list[str]:
        return [f"sensors.{sensor}.{name}" for sensor in self.names(system)]

    def slots(self, system: System) -> tuple[Slot, ...]:
        slots: list[Slot] = []
        for name, slot in self.declared().items():
            if slot.per is None:
                slots.append(replace(slot, path=self.prefix + name))
                continue
            pairs = zip(self.paths(name, system), self.names(system), strict=True)
            slots += [replace(slot, path=path, owner="sensor", subject=s) for path, s in pairs]
        return tuple(slots)

    def stated_values(self, system: System) -> dict[str, Any]:
        values = {}
        for name, value in self.stated().items():
            if self.declared()[name].per is None:
                values[self.prefix + name] = value
            else:
                paths = self.paths(name, system)
                values |= dict(zip(paths, np.broadcast_to(value, len(paths)), strict=True))
        return values

    def bound(self, system: System) -> Self:
        return self.filled(
            {
                name: system.numbers(self.paths(name, system))
                if slot.per
                else system.value(self.prefix + name)
                for name, slot in self.declared().items()
            }
        )

    def for_sensors(self, names: Sequence[str]) -> Self | None:
        if self.sensors is None:
            return self
        kept = tuple(name for name in self.sensors if name in names)
        return replace(self, sensors=kept) if kept else None
