"""The gradient search: L-BFGS or Adam, from one start or from many side by side."""

from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.compilation import compiled, in_float64
from tuneforce.errors import ComputationError
from tuneforce.progress import Progress, silent
from tuneforce.tuning.parameters import Point, Space
from tuneforce.tuning.searches.quadratic import Hessian
from tuneforce.tuning.searches.search import (
    Found,
    Function,
    Optimiser,
    as_objective,
    box,
    check_options,
    costs_and_gradients,
)
from tuneforce.tuning.searches.trust_region import minimise

# Adam's first steps, as a share of the distance between the bounds.
_FIRST_RATE = 0.03
# Enough to tell the starts' valleys apart, before L-BFGS takes the best to its floor.
_SCOUTING_STEPS = 40
_PATIENCE = 10
_TOLERANCE = 1e-2


@in_float64
def descend(
    function: Function,
    space: Space,
    *,
    optimiser: Optimiser = "lbfgs",
    starts: int = 1,
    steps: int = 300,
    curvature: Float[np.ndarray, "coordinate coordinate"] | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Found:
    """Minimise by the gradient, which JAX takes: x ← x − α H⁻¹ ∇f within the bounds.

    The steps are those of L-BFGS in a trust region (Nocedal and Wright, "Numerical Optimization")
    or of Adam (Kingma and Ba, "Adam: a method for stochastic optimization", 2014).

    Args:
        function: Pure JAX, from the space's vector of values to a cost. Scale it so that 1 is the
            least difference that matters, as it is in a negative log-likelihood.
        space: What moves, and within which bounds.
        optimiser: `lbfgs` or `adam`.
        starts: The first is the space's own, and the others fill its bounds as a Latin hypercube.
            All take Adam's steps in one vmapped call, before L-BFGS takes the best to its floor.
        steps: The most steps.
        curvature: A positive definite guess at the Hessian in the space's coordinates.
        seed: Of the further starts.
    """
    check_options(optimiser, starts=starts, steps=steps)
    function = as_objective(function, space)
    lower, upper = box(space)
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(starts - 1.0)[:, None], len(space)), axis=0)
    shares = (strata + rng.random(strata.shape)) / max(starts - 1, 1)
    points = np.vstack([space.start, lower + shares * (upper - lower)])
    if optimiser == "adam":
        return _adam(function, space, points, steps, progress)
    start, history = space.start, tuple[float, ...]()
    if starts > 1:
        scouted = _adam(function, space, points, min(steps, _SCOUTING_STEPS), progress)
        start, history = scouted.point, scouted.history

    def value_and_gradient(point: Point) -> tuple[float, Point]:
        (cost,), (gradient,) = costs_and_gradients(function, space, point[None])
        return float(cost), gradient

    progress("descending")
    hessian = None if curvature is None else Hessian.of(np.asarray(curvature))
    end = minimise(value_and_gradient, start, space.lower, space.upper, hessian, steps)
    return Found(end.point, end.value, end.converged, (*history, *end.history), (), end.broke_down)


def _rule() -> Any:
    import optax  # Slow to import.

    return optax.scale_by_adam(b1=0.8, b2=0.95)


def _first_state(points: Point) -> Any:
    return _rule().init(points)


def _direction(gradients: Point, state: Any) -> tuple[Point, Any]:
    return _rule().update(gradients, state)


def _adam(function: Function, space: Space, points: Point, steps: int, progress: Progress) -> Found:
    """A start halves its step whenever it stops gaining, and rests after six halvings."""
    lower, upper = box(space)
    state, history = compiled(_first_state)(points), []
    best, lowest = points, np.full(len(points), np.inf)
    rate, earlier = np.full(len(points), _FIRST_RATE), lowest
    # Even its short steps led to where nothing can be computed.
    stuck = np.zeros(len(points), dtype=bool)
    for step in range(1, steps + 1):
        progress("descending", step, steps)
        found, gradients = costs_and_gradients(function, space, points)
        best, lowest = np.where((found < lowest)[:, None], points, best), np.minimum(found, lowest)
        if np.isinf(lowest).all():
            raise ComputationError(
                "The objective is not finite at any start. Narrow the bounds, or state better "
                "starting values."
            )
        history.append(float(lowest.min()))
        if step % _PATIENCE == 0:
            rate, earlier = np.where(lowest < earlier - _TOLERANCE, rate, rate / 2), lowest
            if (rate < _FIRST_RATE / 2**5).all():
                break
        direction, state = compiled(_direction)(gradients, state)
        moved = points - rate[:, None] * (upper - lower) * np.asarray(direction)
        # A step to where nothing can be computed is taken back, and the next ones are shorter.
        points = np.where(np.isinf(found)[:, None], best, np.clip(moved, space.lower, space.upper))
        rate = np.where(np.isinf(found), rate / 2, rate)
        stuck |= np.isinf(found) & (rate < _FIRST_RATE / 2**4)
    winner = np.argmin(lowest)
    converged = bool(rate[winner] < _FIRST_RATE / 2**5 and not stuck[winner])
    return Found(best[winner], history[-1], converged, tuple(history), (), bool(stuck[winner]))
