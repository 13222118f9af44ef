"""Choose among a system's sensors, and say how the choice compares."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tuneforce.compilation import in_float64
from tuneforce.errors import InputError
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator
from tuneforce.findings import Finding
from tuneforce.placement.choice import Search, affordable_work, choose
from tuneforce.placement.comparison import (
    ScoredLayout,
    baselines,
    scored,
    with_achieved_errors,
    worth,
)
from tuneforce.placement.limits import without
from tuneforce.placement.problem import Criterion, pose, sensor_rows
from tuneforce.placement.running import with_layout
from tuneforce.progress import Progress, silent
from tuneforce.robustness.uncertainty import Uncertainty
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System

# Above this predicted error, the sensors tell little that the prior did not.
_POOR = 0.5
# An achieved error this many times the predicted one deserves a word.
_SURPRISE = 3.0


@dataclass(frozen=True)
class Placement(ScoredLayout):
    """The chosen layout, with its `sensors`, `cost` and errors, and the alternatives.

    Each alternative has those attributes too: see `ScoredLayout`.

    Attributes:
        system: The system with the chosen sensors alone, ready for an estimator.
        search: The search that found it.
        targets: The weight of each target. They add up to 1.
        by_count: The best layout found of each size, up to six more sensors than were chosen.
        front: The layouts that no cheaper one beats, in rising cost.
        compared: Those of `compare`, then `effective_independence` by Kammer's elimination, and
            the median of 200 `random` layouts.
        worth: For each candidate, chosen ones first: the error without it over the error with it.
        essential: The chosen sensors without which the forces cannot be identified.
        findings: What deserves attention.
    """

    system: System = field(repr=False)
    search: Search
    targets: Mapping[str, float]
    by_count: Sequence[ScoredLayout] = field(repr=False)
    front: Sequence[ScoredLayout] = field(repr=False)
    compared: Mapping[str, ScoredLayout] = field(repr=False)
    worth: Mapping[str, float] = field(repr=False)
    essential: tuple[str, ...]
    findings: tuple[Finding, ...]


@in_float64
def place_sensors(
    system: System,
    count: int | None = None,
    *,
    budget: float | None = None,
    costs: Mapping[str, float] | None = None,
    required: Collection[str] = (),
    forbidden: Collection[str] = (),
    targets: Collection[str] | Mapping[str, float] = (),
    estimator: Estimator = Augmented(),
    objective: Criterion = "variance",
    uncertainty: Uncertainty | Sequence[ModalModel] | None = None,
    places: ModalModel | Plant | None = None,
    search: Search = "auto",
    compare: Mapping[str, Collection[str]] | None = None,
    signals: Signals | None = None,
    reference: Mapping[str, np.ndarray] | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Placement:
    """Choose the sensors of a system with which its outputs are known best. It needs no record.

    Among the layouts S whose frequency response tells all unknown forces apart, it minimises

        e(S)² = Σᵢ wᵢ σᵢ(S)² / σᵢ(∅)²,

    where σᵢ(S) is the steady standard deviation of output i's error, σᵢ(∅) is that of the output
    under the priors, and the weights wᵢ add up to 1. So e has no unit: 0 is perfect, and 1 is
    what no sensors give. With the structure and the priors as one model (A, Q), the layout's rows
    C (sensor, state) and noise covariance R, and an output's row h,

        P = A (P − P Cᵀ V⁻¹ C P) Aᵀ + Q,    V = C P Cᵀ + R,    σ² = h (P − P Λ P) hᵀ.

    For the filter Λ = Cᵀ V⁻¹ C. For the smoother Λ = Lᵀ Λ L + Cᵀ V⁻¹ C, with L = A − A P Cᵀ V⁻¹ C.

    Args:
        system: Its sensors are the candidates. Their noise and the forces' priors must be stated
            or tuned.
        count: How many sensors. With a `budget` too, the most.
        budget: The most that they may cost together.
        costs: By sensor, in the unit of `budget`. The default is 1.
        required: Sensors that every layout has.
        forbidden: Sensors that no layout has, but for those of `compare`.
        targets: Outputs, or a weight for each. The default is every unknown force, or else every
            virtual sensor.
        estimator: The built-in ones are scored by the equations above, as a filter if they are
            causal. For any other class, σ is its own `estimate(...).std` in the middle of a long
            record at rest, with the other sensors muted, and a layout that it refuses is never
            chosen.
        objective: `variance` is e². `worst_case` is e² once the most valuable sensor is lost.
            `expected_error` is its mean when the model is wrong. `effective_independence` is the
            determinant of the covariance of the lowest modes' amplitudes. `places` is how alike
            the responses to a force's candidate places are.
        places: For that objective: the structure with the system's channels, and one load for each
            place.
        uncertainty: For `expected_error`: an `Uncertainty` from which 16 true structures are
            drawn, or such structures themselves. They scatter about `system.structure`, the model
            as given, so the system's corrections play no part.
        search: `exhaustive`, `greedy` with exchanges and restarts, or `nsga2`. `auto` takes the
            first where that needs a few seconds, and else the second.
        compare: Further layouts to score, by a name of your choice.
        signals: A record to run the chosen and compared layouts on, for their achieved errors.
            Its measurements are (time, sensor), and all NaN for a candidate that it lacks.
        reference: With `signals`, the true history (time,) of each target, in SI units.
        seed: Of the restarts and all random draws. Effort is counted, so a seed repeats.
        progress: Called with the name of each stage.

    Raises:
        InputError: No layout can meet the request. The message says what is needed.
        ComputationError: The search found no layout with which the estimator works.

    References:
        V. Tzoumas, A. Jadbabaie and G. J. Pappas, "Sensor placement for optimal Kalman filtering:
        fundamental limits, submodularity, and algorithms", arXiv:1509.08146, for choosing sensors
        by a Kalman filter's error covariance. D. C. Kammer, "Sensor placement for on-orbit modal
        identification and correlation of large space structures", Journal of Guidance, Control,
        and Dynamics 14 (1991) 251-259, for effective independence.
    """
    progress("fitting every candidate")
    limits = count, budget, costs, required, forbidden
    problem = pose(
        system, *limits, targets, estimator, objective, uncertainty, search, seed, places
    )
    weights = {name: float(w) for name, w in zip(system.outputs, problem.weights, strict=True) if w}
    others = {name: sensor_rows(system, x, "compare") for name, x in (compare or {}).items()}
    if signals is not None:
        _check_record(system, signals, reference or {}, weights)

    work = affordable_work(problem.states)
    choice = choose(problem.objective, problem.limits, work, search, seed, progress)
    others |= {name: x for name, x in baselines(problem, seed).items() if name not in others}
    layouts = [choice.layout, *others.values()]
    figures = dict(zip(layouts, scored(problem, layouts), strict=True))
    if signals is not None:
        progress("running the layouts")
        figures = with_achieved_errors(problem, figures, signals, reference or {})
    chosen, identifies = figures[choice.layout], problem.objective.identifies
    essential = (row for row in choice.layout if not identifies(without(choice.layout, row)))
    return Placement(
        **vars(chosen),
        system=with_layout(system, choice.layout),
        search=choice.search,
        targets=weights,
        by_count=scored(problem, choice.by_count),
        front=scored(problem, choice.front),
        compared={name: figures[layout] for name, layout in others.items()},
        worth=worth(problem, choice.layout),
        essential=tuple(system.sensors[row] for row in essential),
        findings=tuple(_findings(chosen, weights)),
    )


def _check_record(
    system: System, signals: Signals, reference: Mapping[str, np.ndarray], targets: Collection[str]
) -> None:
    if np.shape(signals.measurements)[1:] != (len(system.sensors),):
        raise InputError(
            f"`signals` needs a column for each of the {len(system.sensors)} candidates. Fill "
            "those that were not measured with NaN."
        )
    for name in (*targets, *reference):
        if np.shape(reference.get(name, ())) != (len(signals),):
            raise InputError(f"`reference` needs the {len(signals)} true values of '{name}'.")


def _findings(chosen: ScoredLayout, targets: Collection[str]) -> Iterator[Finding]:
    for name in targets:
        if (error := chosen.predicted_errors[name]) > _POOR:
            message = (
                f"Even the chosen sensors leave {error:.0%} of '{name}' unknown. "
                "Offer quieter sensors, other types, or places nearer to it."
            )
            yield Finding("poor_layout", message, [name], {"predicted_error": error})
    predicted, achieved = chosen.predicted_error, chosen.achieved_error or 0
    if achieved > _SURPRISE * predicted:
        message = (
            f"The chosen layout's error on the record is {achieved:.1%}, against {predicted:.1%} "
            "predicted, so the model or the priors are off. `objective: expected_error` allows "
            "for a wrong model."
        )
        numbers = {"achieved_error": achieved, "predicted_error": predicted}
        yield Finding("layout_above_prediction", message, chosen.sensors, numbers)
