"""From the `placement` block's targets and objective to a measure of layouts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.placement.independence import Shapes, modal_variance, target_shapes
from tuneforce.placement.limits import Limits
from tuneforce.placement.mismatch import expected_variances
from tuneforce.placement.objectives import Measure, Objective, missing_rank, remembered, worst_case
from tuneforce.placement.prediction import Layout, Pool, predicted_variances
from tuneforce.placement.systems import listening, make_pool, prior_variances, sample_response
from tuneforce.structures.modal_model import ModalModel
from tuneforce.study.blocks.placement.candidates import KEY, Option
from tuneforce.study.blocks.placement.pool import Fitted, with_candidates
from tuneforce.study.building.problem import prepare
from tuneforce.study.context import Problem
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema.correction import StatedUncertainty
from tuneforce.study.schema.placement import Placement
from tuneforce.study.schema.root import Study
from tuneforce.systems.correction import PREFIX
from tuneforce.systems.system import System

# The random models behind `expected_error`, and what each costs in Riccati equations.
_TRUE_MODELS, _WORK_PER_MODEL = 16, 8


@dataclass(frozen=True)
class Goal:
    """Outputs are the unknown forces, then the virtual sensors."""

    objective: Objective
    # Each output's error variance under a layout, and with no sensor at all.
    variances: Measure
    prior_variances: Float[np.ndarray, " output"]
    weights: Float[np.ndarray, " output"]
    states: int
    # None for an identified structure.
    shapes: Shapes | None

    def errors(self, layouts: Sequence[Layout]) -> Float[np.ndarray, "layout output"]:
        return np.sqrt(self.variances(layouts) / self.prior_variances)

    def overall(self, errors: Float[np.ndarray, "... output"]) -> Any:
        """The weighted root mean square of the targets' errors."""
        return np.sqrt(errors[..., self.weights > 0] ** 2 @ self.weights[self.weights > 0])


def target_weights(study: Study, block: Placement) -> Float[np.ndarray, " output"]:
    outputs = list(study.estimated_quantities)
    targets = block.targets or [force.name for force in study.forces if not force.known]
    for name in targets:
        if name not in outputs:
            message = f"'{name}' is no unknown force or virtual sensor. {suggestion(name, outputs)}"
            raise InputError(message, (KEY, "targets"))
    stated = targets if isinstance(targets, dict) else dict.fromkeys(targets, 1.0)
    return np.array([stated.get(name, 0.0) for name in outputs]) / sum(stated.values())


def model_uncertainty(study: Study) -> dict[str, Any]:
    """The part of the study that says how wrong the structure may be, as a `robustness` block."""
    stated: dict[str, Any] = {}
    if block := study.robustness:
        parameters = {p: law for p, law in block.parameters.items() if p.startswith("structure.")}
        stated = {"mass": block.mass, "stiffness": block.stiffness, "parameters": parameters}
    if any(stated.values()):
        return stated
    if isinstance(study.structure.update, StatedUncertainty):
        return {"stiffness": {"frequency_scatter": study.structure.update.uncertainty / 2}}
    raise InputError(
        "`expected_error` needs to know how wrong the model may be. State "
        "`structure.update: {uncertainty: 0.03}`, or vary the structure under `robustness`.",
        (KEY, "objective"),
    )


def _expected(problem: Problem, fitted: Fitted, options: Sequence[Option], smooth: bool) -> Measure:
    """The scatter is stated about the model as given, so a learned correction plays no part."""
    from tuneforce.robustness.campaign import sample_points
    from tuneforce.study.blocks.robustness.monte_carlo import plan_samples

    source, rate_hz = fitted.system, 1 / float(fitted.system.step_s)
    changes = {"data": None, "simulation": None, "structure.correction": None}
    changes |= {"robustness": model_uncertainty(problem.study), "sample_rate_hz": rate_hz}  # type: ignore[dict-item]
    scorer = plan_samples(prepare(with_candidates(problem.study, options, **changes)), None).scorer
    values = np.array(source.values)
    for path in (path for path in source.layout.paths if path.startswith(PREFIX)):
        values[source.layout.find(path)[1]] = np.nan
    uncorrected = replace(source, values=values)  # type: ignore[arg-type]

    def pool_of(system: System) -> Pool:
        heard = listening(uncorrected, system.structure, source.virtual_sensors)
        return make_pool(heard, fitted.noise_cov, smooth)

    points = sample_points(scorer, "latin_hypercube", _TRUE_MODELS, problem.study.seed)
    truths = [pool_of(scorer.sampler.trial(point).system) for point in points[:_TRUE_MODELS]]
    return partial(expected_variances, pool_of(scorer.sampler.case.system), truths)


def build_goal(problem: Problem, fitted: Fitted, options: Sequence[Option], limits: Limits) -> Goal:
    study, block, system = problem.study, problem.study.placement, fitted.system
    assert block is not None
    pool = make_pool(system, fitted.noise_cov, smooth=not study.estimator.is_causal)
    weights, priors = target_weights(study, block), prior_variances(system, len(options))
    for name, weight, prior in zip(study.estimated_quantities, weights, priors, strict=True):
        if weight and not prior > 0:
            raise InputError(f"No force moves '{name}'. Choose other targets.", (KEY, "targets"))
    priors, variances = (
        np.where(priors > 0, priors, np.nan),
        remembered(partial(predicted_variances, pool)),
    )

    def relative(measure: Measure) -> Measure:
        return lambda layouts: measure(layouts)[:, weights > 0] @ (weights / priors)[weights > 0]

    shapes = None
    if isinstance(system.structure, ModalModel):
        shapes = target_shapes(system.structure, np.sqrt(np.diag(fitted.noise_cov)), limits.count)
    missing, nominal = missing_rank(sample_response(system, len(options))), relative(variances)
    objective = Objective(nominal, missing)
    if block.objective == "worst_case":
        objective = Objective(worst_case(nominal), missing, limits.count, nominal)
    elif block.objective == "expected_error":
        expected = relative(_expected(problem, fitted, options, pool.smooth))
        objective = Objective(expected, missing, _TRUE_MODELS * _WORK_PER_MODEL, nominal)
    elif block.objective == "effective_independence":
        assert shapes is not None
        objective = Objective(modal_variance(shapes), missing)
    return Goal(objective, variances, priors, weights, len(pool.model.transition), shapes)
