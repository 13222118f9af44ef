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
    places, history = [now.place], [float(now.value)]
    # Per step: whether it was cut short, though it promised a gain, where nothing can be computed.
    blocked = list[bool]()

    def ended(converged: bool, broke_down: bool = False) -> Minimum:
        count = len(places)
        if count > 1 and not is_sound(places[-1]):
            # Once spoiled, an objective lures a search ever deeper.
            count = 1 + bisect(range(1, count - 1), False, key=lambda n: not is_sound(places[n]))
            converged, broke_down = False, True
        kept = tuple(history[:count])
        return Minimum(places[count - 1], kept[-1], bool(converged), kept, bool(broke_down))

    def best_step(reach: float) -> Vector:
        box = np.maximum(lower - now.place, -reach), np.minimum(upper - now.place, reach)
        return hessian.best_step(now.gradient, *box)

    while len(history) <= most_steps:
        promises, met_wall = [], False
        for _ in range(_MOST_REFUSALS):
            step = best_step(radius)
            promises.append(hessian.gain(now.gradient, step))
            if radius == _RADIUS and 0 <= promises[0] <= tolerance / _PATIENCE**2:
                return ended(True)
            if (trial := evaluated(now.place + step)).is_finite and trial.value < now.value:
                break
            radius, met_wall = float(abs(step).max()) / 4, met_wall or not trial.is_finite
        # A wall shrinks the region until any slope looks flat in it.
        promise = hessian.gain(now.gradient, best_step(_RADIUS)) if met_wall else promises[0]
        is_flat = promise <= max(tolerance, _UNRESOLVED * (abs(now.value) + 1))
        if not (trial.is_finite and trial.value < now.value):
            return ended(is_flat, not is_flat)
        if now.value - trial.value < 0.25 * promises[-1]:
            radius = float(abs(step).max()) / 2
        elif now.value - trial.value > 0.7 * promises[-1]:
            radius = min(2 * radius, _RADIUS)
        # A variance that is far too large falls along a straight line, which a parabola cuts short.
        for factor in 2 ** np.arange(1, 1 + (1 if curvature else _BLIND_DOUBLINGS)):
            is_steep = trial.gradient @ step < now.gradient @ step / 2
            if not is_steep or factor * abs(step).max() > 2 * _RADIUS:
                break
            further = evaluated(now.place + factor * step)
            if not (further.is_finite and further.value < trial.value):
                break
            trial = further
        hessian = hessian.updated(trial.place - now.place, trial.gradient - now.gradient)
        now = trial
        blocked.append(met_wall and not is_flat)
        places.append(now.place)
        history.append(float(now.value))
        on_step()
        if len(history) > _PATIENCE and history[-1 - _PATIENCE] - history[-1] < tolerance:
            is_stuck = 2 * sum(blocked[-_PATIENCE:]) > _PATIENCE
            return ended(not is_stuck, is_stuck)
    return ended(False)
