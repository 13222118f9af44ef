"""A quasi-Newton search within bounds. It runs in Python, so only the objective is compiled."""

from bisect import bisect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tuneforce.errors import ComputationError
from tuneforce.tuning.searches.quadratic import Hessian, Vector

# The first trust region, and the largest: a factor of e in each positive value.
_RADIUS = 1.0
_MOST_REFUSALS = 10
# With no curvature to start from, a step may be far too short.
_BLIND_DOUBLINGS = 4
# Steps over which progress is judged: one short step says little on a narrow ridge.
_PATIENCE = 4
# A gain below this share of the objective may be lost in the rounding of a long sum.
_UNRESOLVED = 1e-6


class Minimum(NamedTuple):
    point: Vector
    value: float
    converged: bool
    history: tuple[float, ...]
    # It ended where the objective could no longer be computed, or no longer matched its gradient.
    broke_down: bool = False


class _Point(NamedTuple):
    place: Vector
    value: float
    gradient: Vector

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())

    def improves_on(self, other: "_Point") -> bool:
        return self.is_finite and self.value < other.value


class _Path:
    """The points that a search has accepted."""

    def __init__(self, first: _Point, is_sound: Callable[[Vector], bool]) -> None:
        self._places, self.values, self._is_sound = [first.place], [float(first.value)], is_sound
        self._blocked = list[bool]()

    def add(self, point: _Point, is_blocked: bool) -> None:
        """A blocked step promised a gain, but was cut short where nothing can be computed."""
        self._places.append(point.place)
        self.values.append(float(point.value))
        self._blocked.append(is_blocked)

    @property
    def recent_gain(self) -> float:
        values = self.values
        return values[-1 - _PATIENCE] - values[-1] if len(values) > _PATIENCE else np.inf

    @property
    def is_stuck(self) -> bool:
        return 2 * sum(self._blocked[-_PATIENCE:]) > _PATIENCE

    def ended(self, converged: bool, broke_down: bool = False) -> Minimum:
        places, count, is_sound = self._places, len(self._places), self._is_sound
        if count > 1 and not is_sound(places[-1]):
            # Once spoiled, an objective lures a search ever deeper.
            count = 1 + bisect(range(1, count - 1), False, key=lambda n: not is_sound(places[n]))
            converged, broke_down = False, True
        kept = tuple(self.values[:count])
        return Minimum(places[count - 1], kept[-1], bool(converged), kept, bool(broke_down))


def minimise(
    value_and_gradient: Callable[[Vector], tuple[float, Vector]],
    start: Vector,
    lower: Vector | float = -np.inf,
    upper: Vector | float = np.inf,
    curvature: Hessian | None = None,
    most_steps: int = 200,
    tolerance: float = 1e-2,
    on_step: Callable[[], None] = lambda: None,
    is_sound: Callable[[Vector], bool] = lambda _: True,
) -> Minimum:
    """Stop when the last few steps together gained less than `tolerance`.

    Each step minimises a quadratic model within the bounds and a box around the point (Nocedal and
    Wright, Numerical Optimization, 2nd ed., chapters 4 and 6). So a value that hardly matters may
    stop at the box's edge while the others take their whole step. The model starts from
    `curvature`. `is_sound` is a dearer test that rounding has not spoiled the objective; the search
    steps back to the last point that passes it.
    """

    def evaluated(place: Vector) -> _Point:
        place = np.clip(place, lower, upper)
        return _Point(place, *value_and_gradient(place))

    if not (now := evaluated(start)).is_finite:
        raise ComputationError(
            "The objective is not finite at the starting values. Check the stated noise levels "
            "and priors, or leave them out so that they are learned."
        )
    hessian, radius = curvature or Hessian.of(np.eye(len(start))), _RADIUS
    path, doublings = _Path(now, is_sound), 1 if curvature else _BLIND_DOUBLINGS

    def best_step(reach: float) -> Vector:
        box = np.maximum(lower - now.place, -reach), np.minimum(upper - now.place, reach)
        return hessian.best_step(now.gradient, *box)

    while len(path.values) <= most_steps:
        promises, met_wall = [], False
        for _ in range(_MOST_REFUSALS):
            step = best_step(radius)
            promises.append(hessian.gain(now.gradient, step))
            if radius == _RADIUS and 0 <= promises[0] <= tolerance / _PATIENCE**2:
                return path.ended(True)
            if (trial := evaluated(now.place + step)).improves_on(now):
                break
            radius, met_wall = float(abs(step).max()) / 4, met_wall or not trial.is_finite
        # A wall shrinks the region until any slope looks flat in it.
        promise = hessian.gain(now.gradient, best_step(_RADIUS)) if met_wall else promises[0]
        is_flat = promise <= max(tolerance, _UNRESOLVED * (abs(now.value) + 1))
        if not trial.improves_on(now):
            return path.ended(is_flat, not is_flat)
        radius = _next_radius(radius, step, now.value - trial.value, promises[-1])
        trial = _lengthened(evaluated, now, trial, step, doublings)
        hessian = hessian.updated(trial.place - now.place, trial.gradient - now.gradient)
        path.add(now := trial, is_blocked=met_wall and not is_flat)
        on_step()
        if path.recent_gain < tolerance:
            return path.ended(not path.is_stuck, path.is_stuck)
    return path.ended(False)


def _next_radius(radius: float, step: Vector, gain: float, promise: float) -> float:
    if gain < 0.25 * promise:
        return float(abs(step).max()) / 2
    return min(2 * radius, _RADIUS) if gain > 0.7 * promise else radius


def _lengthened(
    evaluated: Callable[[Vector], _Point], now: _Point, trial: _Point, step: Vector, doublings: int
) -> _Point:
    """A variance that is far too large falls along a straight line, which a parabola cuts short."""
    for factor in 2 ** np.arange(1, 1 + doublings):
        is_steep = trial.gradient @ step < now.gradient @ step / 2
        if not is_steep or factor * abs(step).max() > 2 * _RADIUS:
            break
        if not (further := evaluated(now.place + factor * step)).improves_on(trial):
            break
        trial = further
    return trial
