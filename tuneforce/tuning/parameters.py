"""Which values a search may move, and the coordinates in which it moves them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.systems.system import System
from tuneforce.tuning.outcome import Fitted

Point = Float[np.ndarray, "*batch coordinate"]
Values = Float[np.ndarray, "*batch value"]


@dataclass(frozen=True)
class Parameter:
    """A value of the system. A positive one is searched, and has its prior, by its logarithm."""

    path: str
    lower: float | None = None
    upper: float | None = None
    # A normal prior. Its mean is in the value's own unit, and defaults to the starting value.
    prior_std: float | None = None
    prior_mean: float | None = None
    # Which entries of an array move, as flat indices; all by default.
    entries: tuple[int, ...] | None = None
    # One coordinate moves all the entries, and the values at `together`, keeping their ratios.
    shared: bool = False
    together: tuple[str, ...] = ()


class Space:
    """Maps search coordinates to `system.values` and back, in NumPy and for any batch shape.

    A coordinate is the value, or its logarithm, at the first place that it moves.
    """

    def __init__(self, system: System, parameters: Sequence[Parameter]) -> None:
        self.system, self.parameters = system, tuple(parameters)
        self.labels: list[str] = []
        moves: list[tuple[int, int, float]] = []
        rows: list[tuple[float, ...]] = []
        for number, parameter in enumerate(self.parameters):
            positive = system.layout.find(parameter.path)[0].positive
            encode = np.log if positive else np.asarray
            for label, places, starts in _groups(system, parameter):
                first = float(encode(starts[0]))
                moves += [
                    (place, len(rows), float(encode(start)) - first)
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
        places, sources, self._offsets = np.array(moves, dtype=float).reshape(-1, 3).T
        self._places, self._sources = places.astype(int), sources.astype(int)

    def __len__(self) -> int:
        return len(self.start)

    def _moved(self, point: Point) -> np.ndarray:
        coded, logarithmic = point[..., self._sources] + self._offsets, self.logarithmic
        return np.exp(coded, out=coded, where=logarithmic[self._sources])

    def values(self, point: Point) -> Values:
        values = np.tile(np.asarray(self.system.values), (*point.shape[:-1], 1))
        values[..., self._places] = self._moved(point)
        return values

    def system_at(self, point: Point) -> System:
        return replace(self.system, values=self.values(point))  # type: ignore[arg-type]

    def gradient(self, point: Point, by_values: Values) -> Point:
        """Turn a gradient with respect to the values into one with respect to the coordinates."""
        slopes = np.where(self.logarithmic[self._sources], self._moved(point), 1.0)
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
        values = np.exp(point, out=point.copy(), where=self.logarithmic)
        margin = 1e-3 * np.minimum(self.upper - self.lower, 1.0)
        at_bound = np.minimum(point - self.lower, self.upper - point) <= margin
        errors = None if spread is None else spread * np.where(self.logarithmic, values, 1.0)
        return tuple(
            Fitted(label, float(values[i]), None if errors is None else float(errors[i]), bound)
            for i, (label, bound) in enumerate(zip(self.labels, at_bound.tolist(), strict=True))
        )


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
