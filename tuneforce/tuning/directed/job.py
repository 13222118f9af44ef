"""One estimator on one record: builds the objective and runs the search that a plan names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tuneforce.errors import InputError
from tuneforce.estimators.contract import Estimator
from tuneforce.progress import Progress
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning import objectives
from tuneforce.tuning.automatic.long_records import liveliest_window
from tuneforce.tuning.directed import estimator_values
from tuneforce.tuning.directed.plan import L_SHAPED, ObjectiveName, Plan
from tuneforce.tuning.directed.standard_errors import precision
from tuneforce.tuning.objectives import NegativeLogLikelihood, Objective
from tuneforce.tuning.parameters import Space
from tuneforce.tuning.searches.descent import descend
from tuneforce.tuning.searches.evolution import evolve
from tuneforce.tuning.searches.l_curve import trace_l_curves
from tuneforce.tuning.searches.search import Found


@dataclass(frozen=True)
class Job:
    """`reference` are the reference forces, where the plan asks for them."""

    estimator: Estimator
    signals: Signals
    reference: Mapping[str, np.ndarray]
    seed: int
    progress: Progress
    # Whether the model may be corrected beyond the values that a plan names.
    updates: bool = True

    def objective(self, name: ObjectiveName, system: System, plan: Plan) -> Objective:
        arguments = self.estimator, system, self.signals
        try:
            if name == "held_out":
                return objectives.held_out(*arguments, plan.held_out)
            if name == "reference":
                return objectives.reference(*arguments, self.reference)
        except InputError as error:
            key = "held_out" if plan.held_out else "objective"
            raise InputError(str(error), ("tuning", key)) from None
        builders: dict[str, Any] = {
            "likelihood": NegativeLogLikelihood,
            "innovation": objectives.innovation,
            "response": objectives.response,
            "expected_error": estimator_values.expected_error,
        }
        return builders[name](*arguments)

    def search(self, plan: Plan, name: str, objective: Objective, space: Space) -> Found:
        def stated(*keys: str) -> dict[str, Any]:
            options = {key: getattr(plan, key) for key in keys if getattr(plan, key) is not None}
            return options | {"progress": self.progress}

        if plan.method == "differential_evolution":
            return evolve(objective, space, seed=self.seed, **stated("population", "generations"))
        forgetting = [i for i in range(len(space)) if space.slot(i).role == "forgetting"]
        if plan.method == "l_curve":
            grids = {
                i: estimator_values.forgetting_grid(space, i, plan.points or 41) for i in forgetting
            }
            noise = [i for i in range(len(space)) if space.slot(i).owner == "sensor"]
            corner, rising = name in L_SHAPED, noise + forgetting
            return trace_l_curves(
                objective, space, corner=corner, rising=rising, grids=grids, **stated("points")
            )
        curvature = np.eye(len(space))
        curvature[forgetting, forgetting] = np.maximum(-space.start[forgetting], 1e-3) ** -2
        if isinstance(objective, NegativeLogLikelihood) and plan.starts in (None, 1):
            curvature += precision(objective, space, space.start) * (1 + 1e-9 * np.eye(len(space)))
        options = stated("optimiser", "starts", "steps")
        return descend(objective, space, curvature=curvature, seed=self.seed, **options)

    def on_liveliest_stretch(self, system: System) -> Self:
        """A search on a long record sees the same window as the automatic tuning."""
        window = liveliest_window(system, self.signals)
        reference = {name: force[window] for name, force in self.reference.items()}
        return replace(self, signals=self.signals.cut(window), reference=reference)
