"""The places at which a force may act, and which of them the sensors can tell apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from tuneforce.errors import InputError, suggestion
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.identifiability.transfer import transfer
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import Force, System

MAX_CANDIDATES = 1000
_FREQUENCIES, _NEIGHBOURS = 48, 4
# The sine of the angle between two places' responses below which any model's error hides it.
_ALIKE = 1e-3
Responses = Complex[np.ndarray, "frequency sensor candidate"]


class Position(NamedTuple):
    """A `share` of the way from the candidate `place` to the candidate `other`, counted from 0."""

    place: int
    other: int
    share: float = 0.0

    @classmethod
    def at(cls, place: int) -> "Position":
        return cls(place, place)

    def from_nearest(self) -> "Position":
        if self.share > 0.5:
            return Position(self.other, self.place, 1 - self.share).from_nearest()
        return self if self.share else self.at(self.place)

    def between(self, values: np.ndarray) -> np.ndarray:
        """Of values whose last axis runs over the candidates."""
        return (1 - self.share) * values[..., self.place] + self.share * values[..., self.other]

    def distance(self, to: "Position") -> float:
        """In spacings of the candidates, up to 1."""
        each = np.eye(max(*self[:2], *to[:2]) + 1)
        return float(abs(self.between(each) - to.between(each)).sum() / 2)


@dataclass(frozen=True)
class Candidates:
    """A force whose place is open.

    Attributes:
        system: Its unknown force `force` may stand at any place.
        structure: The system's, with one further load for each candidate after its own.
    """

    system: System
    force: str
    structure: ModalModel | Plant

    def __post_init__(self) -> None:
        names = [force.name for force in self.system.unknown_forces]
        if self.force not in names:
            raise InputError(f"'{self.force}' is no unknown force. {suggestion(self.force, names)}")
        channels = len(self.system.structure.feedthrough)
        if len(self.structure.feedthrough) != channels or not 0 < len(self) <= MAX_CANDIDATES:
            raise InputError(
                f"The candidates' model needs the system's {channels} channels, and after its "
                f"loads 1 to {MAX_CANDIDATES:,} more. Reduce the structure once, with all of them."
            )

    def __len__(self) -> int:
        return max(self.structure.feedthrough.shape[1] - len(self.system.forces), 0)

    def placed(
        self, like: System, places: dict[str, Position], prior: Sequence[ForcePrior] | None = None
    ) -> System:
        """A system with the values of `like`, and with these forces, at these positions, in the
        place of the open one. Unless that keeps its name, a last virtual sensor is their sum."""
        own = {force.name: force for force in like.forces}
        forces, columns = [], []
        for column, force in enumerate(self.system.forces):
            chosen = places if force.name == self.force else {force.name: None}
            for name, place in chosen.items():
                is_new = place is not None and prior is not None
                forces.append(Force(name, prior) if is_new else own[name])
                columns.append(column if place is None else len(self.system.forces))
        structure: Any = self.structure.of_loads(np.array(columns))
        virtual_sensors = self.system.virtual_sensors
        if self.force not in places:
            rows = structure.shapes if self.system.has_matrices else structure.observation
            structure = structure.with_static_channels(0 * rows[:1])
            structure.feedthrough[-1] = [force.name in places for force in forces]
            virtual_sensors = (*virtual_sensors, self.force)
        system = like.rebuilt(structure=structure, forces=forces, virtual_sensors=virtual_sensors)
        for name, position in places.items():
            system = self.moved(system, name, position)
        return system

    def moved(self, system: System, name: str, position: Position) -> System:
        """With one force of a `placed` system elsewhere. That changes arrays alone."""
        column, arrays = [force.name for force in system.forces].index(name), dict[str, Any]()
        for key in ("loads" if system.has_matrices else "input", "feedthrough"):
            own = position.between(getattr(self.structure, key)[:, len(self.system.forces) :])
            arrays[key] = np.array(getattr(system.structure, key))
            arrays[key][: len(own), column] = own
        return replace(system, structure=replace(system.structure, **arrays))

    @cached_property
    def responses(self) -> Responses:
        """Of each sensor, over its RMS response to all candidates."""
        return scaled_responses(self.structure, len(self.system.forces), self.system)

    @cached_property
    def strengths(self) -> Float[np.ndarray, " candidate"]:
        """How much the sensors feel of each."""
        return np.sqrt(np.sum(abs(self.responses) ** 2, axis=(0, 1)))

    @cached_property
    def groups(self) -> list[list[int]]:
        """Those whose responses differ only by what another history of the force could make up."""
        felt = np.flatnonzero(self.strengths > 1e-9 * self.strengths.max())
        apart, groups = separations(self.responses[:, :, felt]), list[list[int]]()
        for index in range(len(felt)):
            own = next((group for group in groups if apart[group[0], index] < _ALIKE**2), None)
            groups.append([index]) if own is None else own.append(index)
        return [felt[group].tolist() for group in groups]

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        """For the first of each group: those listed next to it, and a few that are like it and have
        no third in between."""
        firsts, found = np.array([group[0] for group in self.groups]), {}
        apart = separations(self.responses[:, :, firsts])
        for index, own in enumerate(apart):
            near = np.argsort(own)[1 : 1 + _NEIGHBOURS]
            beside = [
                k for k in near if not np.any(np.maximum(own, apart[k])[near] < own[k] * 0.99)
            ]
            listed = (k for k in (index - 1, index + 1) if 0 <= k < len(firsts))
            found[int(firsts[index])] = firsts[sorted({*beside, *listed})].tolist()
        return found

    @cached_property
    def central(self) -> int:
        """The one that is most like all the others, from which a search starts."""
        firsts = [group[0] for group in self.groups]
        return firsts[int(np.argmin(separations(self.responses[:, :, firsts]).sum(axis=0)))]


def scaled_responses(structure: ModalModel | Plant, first: int, system: System) -> Responses:
    """To the loads from the `first` on, across the resonances that the record can hold."""
    step_s, count = float(system.step_s), structure.feedthrough.shape[1]
    resonances_hz = system.resonances_hz[system.resonances_hz > 0]
    highest_hz = min(0.4 / step_s, 1.25 * resonances_hz.max(initial=0) or np.inf)
    grid_hz = np.geomspace(min([*resonances_hz, highest_hz]) / 3.1, highest_hz, _FREQUENCIES)
    whole = transfer(structure, np.arange(count) >= first, step_s)
    response = whole.of_channels(slice(len(system.sensors))).at(grid_hz)
    # Each frequency counts alike, or the sharpest resonance would stand for all.
    for axes in ((0, 2), (1, 2), (0, 2)):
        size = np.sqrt(np.mean(abs(response) ** 2, axis=axes, keepdims=True))
        response = response / np.where(size > 0, size, 1.0)
    return response


def separations(responses: Responses) -> Float[np.ndarray, "candidate candidate"]:
    """The share of one place's response that no force at another can give: 0 to 1."""
    powers = np.sum(abs(responses) ** 2, axis=1)
    shared = np.zeros((powers.shape[1],) * 2)
    for at_frequency, power in zip(responses, powers, strict=True):
        shared += abs(at_frequency.conj().T @ at_frequency) ** 2 / np.maximum(power, 1e-300)
    left = 1 - shared / np.maximum(powers.sum(axis=0), 1e-300)[:, None]
    return np.clip(np.minimum(left, left.T), 0, 1)
