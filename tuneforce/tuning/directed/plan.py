"""What a user asks of the tuning, and which combinations make sense."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tuneforce.errors import InputError
from tuneforce.estimators.contract import Estimator
from tuneforce.estimators.dual import Dual
from tuneforce.estimators.observer import Observer
from tuneforce.systems.system import System
from tuneforce.tuning.directed.addressing import Request
from tuneforce.tuning.parameters import Parameter
from tuneforce.tuning.searches.descent import Optimiser

Method = Literal["gradient", "l_curve", "differential_evolution", "none"]
ObjectiveName = Literal[
    "likelihood", "innovation", "held_out", "response", "reference", "expected_error"
]
# These fall towards a floor as the filter trusts the sensors more. The others have a minimum.
L_SHAPED = ("innovation", "response")


@dataclass(frozen=True)
class Plan:
    """A study's `tuning` block. What is None or empty takes its default."""

    method: Method = "gradient"
    objective: ObjectiveName | None = None
    held_out: Sequence[str] | None = None
    parameters: Sequence[Request] = ()
    optimiser: Optimiser | None = None
    starts: int | None = None
    steps: int | None = None
    points: int | None = None
    population: int | None = None
    generations: int | None = None

    def objective_for(self, estimator: Estimator) -> ObjectiveName:
        if self.objective is not None:
            return self.objective
        if self.method == "l_curve":
            return "innovation"
        own = all(request.path.startswith("estimator.") for request in self.parameters)
        return "expected_error" if own and isinstance(estimator, Observer) else "likelihood"


def check_plan(plan: Plan, estimator: Estimator) -> None:
    """Refuse what cannot work, before anything is computed."""
    objective = plan.objective_for(estimator)
    if objective == "expected_error" and not isinstance(estimator, Observer):
        raise InputError(
            "expected_error is the distance from the augmented smoother's forces, so it cannot "
            "tune the augmented estimator itself. Use likelihood.",
            ("tuning", "objective"),
        )
    bounded = plan.parameters and all(request.bounds for request in plan.parameters)
    if objective == "response" and plan.method != "l_curve" and not bounded:
        raise InputError(
            "The response error has no minimum: a filter that trusts the sensors fully always "
            "wins it, so the bounds decide. List the parameters, each with its bounds, or use "
            "innovation or held_out, which test a prediction.",
            ("tuning", "objective"),
        )
    for index, request in enumerate(plan.parameters):
        if request.prior_std is not None and objective != "likelihood":
            raise InputError(
                f"A prior can be weighed against the likelihood, but not against {objective}, "
                "which is no probability. Give bounds instead, or use objective: likelihood.",
                ("tuning", "parameters", index, "prior_std"),
            )


def check_parameters(
    plan: Plan, estimator: Estimator, system: System, parameters: Sequence[Parameter]
) -> None:
    """Refuse parameters that the objective cannot determine."""
    objective = plan.objective_for(estimator)
    if objective == "likelihood":
        return
    paths = [path for parameter in parameters for path in (parameter.path, *parameter.together)]
    for path in paths:
        if reason := _unsuited(plan, estimator, system, path):
            raise InputError(reason, ("tuning", "parameters"))
    levels = [
        path
        for path in system.layout.paths
        if path.startswith(("forces.", "sensors.")) and path.endswith("std")
    ]
    unbounded = not any(request.bounds for request in plan.parameters)
    if set(levels) <= set(paths) and unbounded and plan.method != "l_curve":
        raise InputError(
            f"The {objective} objective sees only the ratios between the forces' strengths and the "
            "sensors' noise, so it cannot find them all. Leave one out of the parameters, give "
            "bounds, or use objective: likelihood.",
            ("tuning", "parameters"),
        )


def _unsuited(plan: Plan, estimator: Estimator, system: System, path: str) -> str | None:
    objective = plan.objective_for(estimator)
    if plan.method == "l_curve" and objective in L_SHAPED and not path.endswith(("std", "factor")):
        return (
            f"An L-curve trades noise against lag, which {path} does not, so its curve has no "
            "corner. Use objective: likelihood to take the lowest point, or another method."
        )
    if any(path == f"sensors.{name}.noise_std" for name in plan.held_out or ()):
        return f"{path} has no effect while that sensor is held out. Leave it out of the search."
    walks = [f"forces.{f.name}.prior.1.std" for f in system.forces if f.prior == ("random_walk",)]
    used = isinstance(estimator, Dual) and path in walks
    if isinstance(estimator, Observer) and path.startswith("forces.") and not used:
        own = ", ".join(slot.path for slot in estimator.slots(1)) or "the noise levels"
        return (
            f"This estimator uses {path} only for its bands, which the {objective} objective does "
            f"not see. Search {own} instead."
        )
    return None
