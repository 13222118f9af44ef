"""A request for sensors, checked and turned into limits and a measure of layouts."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, get_args

import jax
import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError, suggestion
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator
from tuneforce.estimators.dual import Dual
from tuneforce.estimators.dummy import AugmentedWithDummies
from tuneforce.estimators.joint import Joint
from tuneforce.estimators.least_squares import LeastSquares
from tuneforce.placement.choice import Search, check_search
from tuneforce.placement.independence import modal_variance, target_shapes
from tuneforce.placement.limits import Layout, Limits, attainable
from tuneforce.placement.mismatch import expected_variances, mismatched_pools
from tuneforce.placement.objectives import (
    Measure,
    Objective,
    missing_rank,
    remembered,
    sample_response,
    worst_case,
)
from tuneforce.placement.places import confusion
from tuneforce.placement.prediction import make_pool, predicted_variances, prior_variances
from tuneforce.placement.running import settled_variances, with_layout
from tuneforce.placement.search import enumerated
from tuneforce.robustness.uncertainty import Uncertainty
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_stationary

Criterion = Literal["variance", "expected_error", "worst_case", "effective_independence", "places"]

# The augmented filter's steady state stands for these. A subclass may do anything, so it is run.
_BUILT_IN = (Augmented, AugmentedWithDummies, Dual, Joint, LeastSquares)
# In Riccati equations: a layout under one true structure, and one run of an estimator.
_WORK_PER_TRUTH, _WORK_PER_RUN = 8, 32
# Up to so many layouts are all offered to an estimator before the search.
_FEW = 200


@dataclass(frozen=True)
class Problem:
    system: System
    # The one whose error `variances` gives.
    estimator: Estimator
    limits: Limits
    objective: Objective
    # Each output's error variance under a layout, and with no sensor at all.
    variances: Measure
    prior_variances: Float[np.ndarray, " output"]
    weights: Float[np.ndarray, " output"]
    states: int

    def errors(self, layouts: Sequence[Layout]) -> Float[np.ndarray, "layout output"]:
        return np.sqrt(self.variances(layouts) / self.prior_variances)

    def overall(self, errors: Float[np.ndarray, "... output"]) -> Any:
        """The weighted root mean square of the targets' errors."""
        return np.sqrt(errors[..., self.weights > 0] ** 2 @ self.weights[self.weights > 0])


def pose(
    system: System,
    count: int | None,
    budget: float | None,
    costs: Mapping[str, float] | None,
    required: Collection[str],
    forbidden: Collection[str],
    targets: Collection[str] | Mapping[str, float],
    estimator: Estimator,
    objective: Criterion,
    uncertainty: Uncertainty | Sequence[ModalModel] | None,
    search: Search,
    seed: int,
    places: ModalModel | Plant | None = None,
) -> Problem:
    """The arguments are those of `place_sensors`. All that it refuses is refused here."""
    if not (isinstance(system, System) and isinstance(estimator, Estimator)):
        raise InputError("Give a `System`, and as `estimator` an instance such as `Augmented()`.")
    counted = isinstance(count, Integral) and count > 0
    if not (counted or (count is None and budget is not None)):
        raise InputError("Give a whole `count` above 0, a `budget` or both.", ("count",))
    _places([objective], get_args(Criterion), "objective", "objective")
    _places([search], get_args(Search), "search", "search")
    built_in, weights = type(estimator) in _BUILT_IN, _weights(system, targets)
    _check_objective(system, objective, built_in, bool(uncertainty))
    kept = sensor_rows(system, required, "required")
    barred = sensor_rows(system, forbidden, "forbidden")
    for row in set(kept) & set(barred):
        message = f"'{system.sensors[row]}' is both required and forbidden. Remove it from one."
        raise InputError(message, ("forbidden",))
    optional = tuple(sorted(set(range(len(system.sensors))) - {*kept, *barred}))
    limits = Limits(_prices(system, costs or {}), kept, optional, count or 0, budget)
    limits = attainable(limits, len(system.unknown_forces), objective == "worst_case")
    check_search(limits, search)
    _check_values(system)
    system, estimator = estimator.installed(system), estimator.blank()
    missing = missing_rank(sample_response(system))
    _check_rank(missing, limits)

    stationary = as_stationary(system)
    pool = make_pool(stationary, estimator.smooth)
    priors = prior_variances(stationary)
    for name, weight, prior in zip(system.outputs, weights, priors, strict=True):
        if weight and not prior > 0:
            raise InputError(f"No force moves '{name}'. Choose other targets.", ("targets",))
    priors = np.where(priors > 0, priors, np.nan)

    def relative(measure: Measure) -> Measure:
        return lambda layouts: measure(layouts)[:, weights > 0] @ (weights / priors)[weights > 0]

    if built_in:
        estimator, work = Augmented(estimator.smooth), 1
        variances = remembered(partial(predicted_variances, pool))
    else:
        variances, missing = _own_measures(estimator, stationary, limits, priors, missing)
        work = _WORK_PER_RUN
    nominal = relative(variances)
    scoring = Objective(nominal, missing, work)
    if objective == "worst_case":
        scoring = Objective(worst_case(nominal), missing, work * limits.count, nominal)
    elif objective == "expected_error":
        given, truths = mismatched_pools(stationary, uncertainty or (), estimator.smooth, seed)
        expected = relative(partial(expected_variances, given, truths))
        scoring = Objective(expected, missing, len(truths) * _WORK_PER_TRUTH, nominal)
    elif objective == "effective_independence":
        scoring = Objective(modal_variance(target_shapes(system, limits.count)), missing)
    elif objective == "places":
        if places is None or len(places.feedthrough) < len(system.sensors):
            raise InputError(
                "This objective needs a force's candidate places. Give one force `at: {one_of: "
                "...}`, or from Python pass `places`.",
                ("objective",),
            )
        scoring = Objective(confusion(system, places), missing)
    states = len(pool.model.transition)
    return Problem(system, estimator, limits, scoring, variances, priors, weights, states)


def _places(names: Collection[str], known: Sequence[str], kind: str, key: str) -> list[int]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in known:
            raise InputError(f"'{name}' is no {kind}. {suggestion(str(name), known)}", (key,))
    return [known.index(name) for name in names]


def sensor_rows(system: System, names: Collection[str], key: str) -> Layout:
    return tuple(sorted(set(_places(names, system.sensors, "sensor of the system", key))))


def _weights(system: System, targets: Any) -> Float[np.ndarray, " output"]:
    if not system.outputs:
        raise InputError("Placement needs an unknown force or a virtual sensor. Add one.")
    targets = targets or [force.name for force in system.unknown_forces] or system.outputs
    stated = list(targets.values()) if isinstance(targets, Mapping) else [1.0]
    if not all(isinstance(weight, Real) and 0 < float(weight) < np.inf for weight in stated):
        raise InputError("Give each target a finite weight above 0.", ("targets",))
    weights = np.zeros(len(system.outputs))
    weights[_places(targets, system.outputs, "unknown force or virtual sensor", "targets")] = stated
    return weights / weights.sum()


def _prices(system: System, costs: Mapping[str, float]) -> Float[np.ndarray, " candidate"]:
    prices = np.ones(len(system.sensors))
    prices[_places(costs, system.sensors, "sensor of the system", "costs")] = list(costs.values())
    if not (np.isfinite(prices) & (prices >= 0)).all():
        raise InputError("Give each sensor a finite cost of 0 or more.", ("costs",))
    return prices


def _check_objective(system: System, objective: Criterion, built_in: bool, uncertain: bool) -> None:
    key = ("objective",)
    if objective in ("expected_error", "effective_independence") and not system.has_matrices:
        raise InputError(
            "An identified structure has no mode shapes or matrices for this objective, and "
            "its own error is part of its noise. Use `variance` or `worst_case`.",
            key,
        )
    if (objective == "expected_error") != uncertain:
        raise InputError("`expected_error` and `uncertainty` go together. Give both.", key)
    if objective == "expected_error" and not built_in:
        raise InputError(
            "An estimator's own band says nothing of a wrong model, so `expected_error` serves "
            "the built-in ones alone. Use `variance` or `worst_case`.",
            key,
        )


def _check_values(system: System) -> None:
    for force in system.unknown_forces:
        needed = system.layout.select(owner="force", subject=force.name, default=None)
        lacking = [slot for slot in needed if system.is_left_out(slot.path)]
        if not force.prior or lacking:
            keys = dict.fromkeys(f"`{slot.name}`" for slot in lacking if slot.role != "derived")
            cause = f", but its prior lacks {', '.join(keys)}" if keys else ""
            raise InputError(
                f"Placement needs to know what '{force.name}' is like{cause}. State its prior with "
                "every value, as in `prior: {type: markov, std: 100, time_constant_s: 0.01}`, or "
                "add `data` or a `simulation` for the augmented estimator to learn it from.",
                ("forces", force.name),
            )
    if missing := system.missing():
        raise InputError(f"Placement needs {missing[0]}. State it, or learn it from a record.")


def _check_rank(missing: Measure, limits: Limits) -> None:
    """Taking the cheapest sensors that raise the rank gives the cheapest layout of full rank."""
    layout, lacking = limits.required, missing([limits.required])[0]
    for sensor in limits.cheapest_first():
        if lacking and (fewer := missing([(*layout, sensor)])[0]) < lacking:
            layout, lacking = (*layout, sensor), fewer
    if lacking := lacking and int(missing([limits.offered])[0]):
        raise InputError(
            f"Even all candidates together miss {lacking} combination{'s' * (lacking > 1)} of the "
            "forces. Add candidates near the forces, or keep more modes."
        )
    if not limits.affords(layout):
        raise InputError(
            f"No layout within these limits can identify the forces: that takes {len(layout)} "
            f"sensors, at a cost of {limits.cost(layout):g}. Allow them, or add candidates near "
            "the forces.",
            ("count",) if len(layout) > limits.count and limits.budget is None else ("budget",),
        )


def _own_measures(
    estimator: Estimator, system: System, limits: Limits, priors: np.ndarray, missing: Measure
) -> tuple[Measure, Measure]:
    """The variances and the missing rank. A layout that the estimator refuses has an infinite
    variance, and counts as one that misses a force."""

    def objection(layout: Layout) -> str | None:
        # Each set of sensors would be compiled anew, for one call.
        with jax.disable_jit():
            return estimator.objection(with_layout(system, layout))

    refused = remembered(lambda found: np.array([not x or bool(objection(x)) for x in found]))

    def variances(layouts: Sequence[Layout]) -> np.ndarray:
        found = np.array([np.full(len(priors), np.inf) if x else priors for x in layouts])
        if run := np.flatnonzero(~refused(layouts)).tolist():
            found[run] = settled_variances(estimator, system, [layouts[place] for place in run])
        return found

    if (every := enumerated(limits, _FEW)) and refused(every).all():
        raise InputError(f"The estimator refuses every layout. {objection(every[-1])}")
    return remembered(variances), lambda layouts: missing(layouts) + refused(layouts)
