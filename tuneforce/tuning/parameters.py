"""Which values a search may move, and the coordinates in which it moves them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.systems.system import System
from tuneforce.systems.values import Layout, Parameter, Slot
from tuneforce.tuning.outcome import Fitted

__all__ = ["Parameter", "Point", "Space"]

Point = Float[np.ndarray, "*batch coordinate"]
Values = Float[np.ndarray, "*batch value"]


@dataclass(frozen=True)
class _Numbers:
    """Named values that belong to no system."""

    layout: Layout
    values: np.ndarray

    def value(self, path: str) -> np.ndarray:
        return self.values[self.layout.find(path)[1]][0]


class Space:
    """What a search may move: some of a system's values, or any numbers (`Space.box`).

    A search's objective takes the whole vector of values: `system.values`, or the box's numbers in
    their order. The search itself moves coordinates, each of which is a value or, for a positive
    one, the logarithm of its magnitude. This class maps one to the other, for any batch shape.

    Args:
        system: Its values are where a search starts.
        parameters: Each a `Parameter`, or a path, which then has its declared bounds.
    """

    @classmethod
    def box(cls, **bounds: tuple[float, float]) -> Self:
        """Numbers that start in the middle of their bounds. Positive ones move by their log."""
        for name, (lower, upper) in bounds.items():
            if not -np.inf < lower < upper < np.inf:
                raise InputError(f"The bounds of {name} must be finite, with the lower one first.")
        slots = tuple(Slot(name, positive=b[0] > 0, bounds=b) for name, b in bounds.items())
        numbers: Any = _Numbers(Layout(slots), np.array([slot.first_guess for slot in slots]))
        return cls(numbers, list(bounds))

    def __init__(self, system: System, parameters: Sequence[Parameter | str]) -> None:
        self.system = system
        self.parameters = tuple(
            _declared(system, p) if isinstance(p, str) else p for p in parameters
        )
        self.labels: list[str] = []
        moves: list[tuple[int, int, float, float]] = []
        rows: list[tuple[float, ...]] = []
        for number, parameter in enumerate(self.parameters):
            positive = system.layout.find(parameter.path)[0].positive
            encode: Any = (
                (lambda x: np.log(np.abs(x)))
                if positive
                else partial(np.multiply, 1 / parameter.unit)
            )
            for label, places, starts in _groups(system, parameter):
                first = float(encode(starts[0]))
                moves += [
                    (
                        place,
                        len(rows),
                        float(encode(start)) - first,
                        np.copysign(1, start) if positive else parameter.unit,
                    )
                    for place, start in zip(places, starts, strict=True)
                ]
                limits = (parameter.lower, -np.inf), (parameter.upper, np.inf)
                stated = (*limits, (parameter.prior_mean, first))
                with np.errstate(divide="ignore"):
                    coded = [default if x is None else float(encode(x)) for x, default in stated]
                precision = 0.0 if parameter.prior_std is None else parameter.prior_std**-2
                rows.append((first, *coded, precision, positive, number))
                self.labels.append(label)
        start, self.lower, self.upper, self.prior_mean, self.prior_precision, logarithmic, owner = (
            np.array(rows, dtype=float).reshape(-1, 7).T
        )
        self.start = np.clip(start, self.lower, self.upper)
        self.logarithmic = logarithmic.astype(bool)
        # Per coordinate, the index of its parameter.
        self.owner = owner.astype(int)
        places, sources, self._offsets, self._factors = (
            np.array(moves, dtype=float).reshape(-1, 4).T
        )
        self._places, self._sources = places.astype(int), sources.astype(int)

    def __len__(self) -> int:
        return len(self.start)

    def slot(self, coordinate: int) -> Slot:
        return self.system.layout[self.parameters[self.owner[coordinate]].path]

    def _entry_label(self, coordinate: int) -> str:
        slot, place = self.system.layout.find(self.slot(coordinate).path)
        moved = self._places[self._sources == coordinate] - place.start
        is_named = len(moved) == 1 and len(slot.labels) == slot.size
        return slot.labels[moved[0]] if is_named else ""

    def _moved(self, point: Point) -> np.ndarray:
        coded, logarithmic = point[..., self._sources] + self._offsets, self.logarithmic
        return self._factors * np.exp(coded, out=coded, where=logarithmic[self._sources])

    def values(self, point: Point) -> Values:
        values = np.tile(np.asarray(self.system.values), (*point.shape[:-1], 1))
        values[..., self._places] = self._moved(point)
        return values

    def system_at(self, point: Point) -> System:
        """The system with the values of a point, such as `found.point`."""
        return replace(self.system, values=self.values(point))  # type: ignore[arg-type]

    def gradient(self, point: Point, by_values: Values) -> Point:
        """Turn a gradient with respect to the values into one with respect to the coordinates."""
        slopes = np.where(self.logarithmic[self._sources], self._moved(point), self._factors)
        gradient = np.zeros_like(point)
        sources: Any = (..., self._sources)
        np.add.at(gradient, sources, slopes * np.asarray(by_values)[..., self._places])
        return gradient

    def penalty(self, point: Point) -> tuple[np.ndarray, Point]:
        """The priors' negative log-density up to a constant, and its gradient."""
        pull = self.prior_precision * (point - self.prior_mean)
        return np.sum(pull * (point - self.prior_mean), axis=-1) / 2, pull

    def fitted(self, point: Point, spread: Point | None = None) -> tuple[Fitted, ...]:
        """The values at a point; `spread` holds the coordinates' standard errors."""
        first = np.unique(self._sources, return_index=True)[1]
        values = self._moved(point)[first]
        margin = 1e-3 * np.minimum(self.upper - self.lower, 1.0)
        at_bound = np.minimum(point - self.lower, self.upper - point) <= margin
        errors = (
            None
            if spread is None
            else spread * np.where(self.logarithmic, abs(values), self._factors[first])
        )
        return tuple(
            Fitted(
                label,
                float(values[i]),
                None if errors is None else float(errors[i]),
                bound,
                self.slot(i).path,
                self._entry_label(i),
            )
            for i, (label, bound) in enumerate(zip(self.labels, at_bound.tolist(), strict=True))
        )


def _declared(system: System, path: str) -> Parameter:
    starts = np.ravel(system.value(path))
    if np.isnan(starts).any():
        raise InputError(f"{path} is left out. Give it a value from which the search can start.")
    slot = system.layout[path]
    starts = abs(starts) if slot.positive else starts
    return Parameter(path, slot.bounds_around(starts.min())[0], slot.bounds_around(starts.max())[1])


def _groups(system: System, parameter: Parameter) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """For each coordinate: its label, the places in the values that it moves, and their start."""
    slot, place = system.layout.find(parameter.path)
    entries = np.array(range(slot.size) if parameter.entries is None else parameter.entries, int)
    places, starts = place.start + entries, np.ravel(system.value(parameter.path))[entries]
    if parameter.shared or parameter.together:
        for path in parameter.together:
            other = system.layout.find(path)[1]
            places = np.append(places, np.arange(other.start, other.stop))
            starts = np.append(starts, system.value(path))
        return [(parameter.path, places, starts)]
    indices = (np.unravel_index(entry, slot.shape) for entry in entries)
    return [
        (".".join([parameter.path, *(str(i + 1) for i in index)]), places[[k]], starts[[k]])
        for k, index in enumerate(indices)
    ]
