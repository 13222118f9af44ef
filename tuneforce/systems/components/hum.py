"""A tone that is in the sensors and not in the structure: mains hum, or a shaft's run-out."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import jax.numpy as jnp
import numpy as np

from tuneforce.declarations import tunable
from tuneforce.findings import Finding, listed
from tuneforce.systems.components.fault import Fault, ScoreTest
from tuneforce.systems.plant import Plant
from tuneforce.systems.values import Parameter

if TYPE_CHECKING:
    from tuneforce.systems.inspection import Inspection, Line
    from tuneforce.systems.scales import Scales
    from tuneforce.systems.system import System

MOST_TONES = 8
# The share of a line's amplitude that no force explains. A wrong model leaves less than the first,
# and at a resonance, where the other faults show most, less than the second. At a frequency of the
# mains the doubt goes the other way.
_UNEXPLAINED, _UNEXPLAINED_AT_RESONANCE, _UNEXPLAINED_OF_MAINS = 0.35, 0.7, 0.1
_NEAR_RESONANCE = 0.15
# Of the frequencies that may pass for a multiple of a periodic force's.
_CHANCE = 0.1
# A quiet record shows tones below this share of its signal. They cost states and change nothing.
_NEGLIGIBLE = 0.005
# The mains keep their frequency to this share. These harmonics are common.
_MAINS_TOLERANCE, _HARMONICS = 0.002, (1, 3, 2, 5, 7)
# A shaft's speed follows its load, by about this share.
_SHAFT_TOLERANCE = 0.02


def mains_harmonic(
    frequency_hz: float, step_s: float, resolution_hz: float
) -> tuple[int, int] | None:
    """The mains' frequency and the lowest harmonic of it that is seen, or aliased, there."""
    for order in _HARMONICS:
        for mains_hz in (50, 60):
            cycles = order * mains_hz * step_s
            distance_hz = abs(abs(cycles - round(cycles)) / step_s - frequency_hz)
            if distance_hz < _MAINS_TOLERANCE * order * mains_hz + resolution_hz:
                return mains_hz, order
    return None


def _reach_hz(frequency_hz: float, system: System, scales: Scales) -> float:
    """How far a tone may stray from the line at which it was found."""
    line_hz = 1 / scales.duration_s
    is_mains = mains_harmonic(frequency_hz, float(system.step_s), line_hz)
    tolerance = _MAINS_TOLERANCE if is_mains else _SHAFT_TOLERANCE
    return min(3 * line_hz + tolerance * frequency_hz, frequency_hz / 2)


def _is_overtone(line: Line, load: Line, resolution_hz: float) -> bool:
    """Of a periodic force. Those pass through the higher modes, which a model has least right."""
    order = round(line.frequency_hz / load.frequency_hz)
    # A line's frequency is known to an eighth of the resolution.
    reach_hz = (order + 1) * resolution_hz / 8
    is_multiple = order > 1 and abs(line.frequency_hz - order * load.frequency_hz) < reach_hz
    is_telling = reach_hz < _CHANCE * load.frequency_hz / 2
    return is_multiple and is_telling and bool(load.rms) and load.unexplained < _UNEXPLAINED


@dataclass(frozen=True)
class Hum(Fault):
    """y = the true value + Re z, with z ← exp(2π (i frequency_hz − bandwidth_hz/2) Δt) z + noise.

    Each sensor has a z of its own, and so its own amplitude and phase, with the RMS `std`. A system
    numbers its tones from 1: `noise.hum.1.frequency_hz`, `noise.hum.1.std.<sensor>`.
    """

    code = "hum"
    frequency_hz: Any = tunable("frequency")
    bandwidth_hz: Any = tunable("frequency")
    std: Any = tunable("spread", per="sensor")
    number: int = 1

    @property
    def prefix(self) -> str:
        return f"noise.hum.{self.number}."

    def paths(self, name: str, system: System) -> list[str]:
        return [f"{self.prefix}{name}.{sensor}" for sensor in self.names(system)]

    def extend(self, plant: Plant, system: System) -> Plant:
        turn, loss = 2 * jnp.pi * system.step_s * jnp.array([self.frequency_hz, self.bandwidth_hz])
        rotation = jnp.cos(turn) * jnp.eye(2) + jnp.sin(turn) * np.array([[0, -1], [1, 0]])
        seen, count = np.eye(len(plant.observation))[:, self.rows(system)] * self.std, len(self.std)
        return plant.with_states(
            jnp.kron(jnp.exp(-loss / 2) * rotation, np.eye(count)),
            -jnp.expm1(-loss) * jnp.eye(2 * count),
            jnp.hstack([seen, 0 * seen]),
            jnp.ones(2 * count),
        )

    def parameters(self, system: System, scales: Scales) -> list[Parameter]:
        frequency_hz = float(system.value(self.prefix + "frequency_hz"))
        line_hz, reach_hz = 1 / scales.duration_s, _reach_hz(frequency_hz, system, scales)
        pairs = zip(self.paths("std", system), self.signal_std(system, scales), strict=True)
        return [
            Parameter(
                self.prefix + "frequency_hz",
                frequency_hz - reach_hz,
                frequency_hz + reach_hz,
                start=frequency_hz,
            ),
            # Any wider, it would stand in for a resonance that the model lacks.
            Parameter.ranged(self.prefix + "bandwidth_hz", line_hz / 10, line_hz / 1e3, reach_hz),
            *(Parameter.ranged(path, 0.03 * std, 1e-6 * std, 3 * std) for path, std in pairs),
        ]

    @classmethod
    def _is_in_sensors(cls, line: Line, inspection: Inspection) -> bool:
        if all(rms < _NEGLIGIBLE * inspection.std(name) for name, rms in line.rms.items()):
            return False
        step_s, resolution_hz = float(inspection.system.step_s), 1 / inspection.scales.duration_s
        modes_hz = np.sqrt(inspection.system.structure.eigenvalues) / (2 * np.pi)
        least = _UNEXPLAINED
        if np.isclose(line.frequency_hz, modes_hz, rtol=_NEAR_RESONANCE).any():
            least = _UNEXPLAINED_AT_RESONANCE
        if mains_harmonic(line.frequency_hz, step_s, resolution_hz):
            return line.unexplained > least * _UNEXPLAINED_OF_MAINS / _UNEXPLAINED
        return line.unexplained > least and not any(
            _is_overtone(line, load, resolution_hz) for load in inspection.leading_lines
        )

    @classmethod
    def propose(cls, inspection: Inspection, test: ScoreTest | None) -> list[Self]:
        system, found = inspection.system, list[Self]()
        present = [each.bound(system) for each in system.components if isinstance(each, Hum)]
        for line in inspection.lines():
            reach_hz = _reach_hz(line.frequency_hz, system, inspection.scales)
            tones: list[Hum] = [*present, *found]
            # One that adds sensors to a tone has that tone's number, and no frequency of its own.
            pitches = {x.number: x.frequency_hz for x in tones if x.frequency_hz is not None}
            near = [x for x in tones if abs(pitches[x.number] - line.frequency_hz) < reach_hz]
            taken = {name for tone in near for name in tone.names(system)}
            rms = {name: size for name, size in line.rms.items() if name not in taken}
            if not rms or not (near or cls._is_in_sensors(line, inspection)):
                continue
            sizes, names = np.array(list(rms.values())), tuple(rms)
            if near:
                found.append(cls(std=sizes, number=near[0].number, sensors=names))
            elif (count := len({tone.number for tone in tones})) < MOST_TONES:
                found.append(cls(line.frequency_hz, None, sizes, count + 1, sensors=names))
        return found

    def absent(self, system: System) -> dict[str, Any]:
        return dict.fromkeys(self.paths("std", system), 0.0)

    def findings(self, system: System, scales: Scales, learned: Collection[str]) -> list[Finding]:
        if self.prefix + "frequency_hz" not in learned:
            return []
        sizes, frequency_hz = self.learned("std", system, learned), float(self.frequency_hz)
        share = np.max(self.std / self.signal_std(system, scales))
        cause = "If a shaft turns at that rate, check the sensors' run-out; else look for pick-up."
        if mains := mains_harmonic(frequency_hz, float(system.step_s), 1 / scales.duration_s):
            hum = "hum" if mains[1] == 1 else f"harmonic {mains[1]}"
            aliased = ", aliased" * bool(mains[0] * mains[1] > 0.5 / system.step_s)
            cause = (
                f"It is {hum} of {mains[0]} Hz mains{aliased}. Check the shielding and earthing."
            )
        message = (
            f"A tone at {frequency_hz:.4g} Hz, of up to {share:.1%} of the signal, is in "
            f"{listed(sizes)} but not in the structure, and is allowed for. {cause}"
        )
        return [
            Finding(self.code, message, list(sizes), {"frequency_hz": frequency_hz, "std": sizes})
        ]
