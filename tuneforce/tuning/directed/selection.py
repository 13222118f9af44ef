"""What is searched when a plan names nothing, and what moves along with what it names."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from tuneforce.estimators.contract import Estimator
from tuneforce.systems.scales import learnable, measure_scales
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.tuning.automatic.model_error import open_kinds
from tuneforce.tuning.directed.plan import Plan

# The first stage has found each value's order of magnitude.
_REACH = 100.0


def _was_left_out(given: System, path: str) -> bool:
    return path not in given.layout or given.is_left_out(path)


def left_out_parameters(
    given: System, system: System, signals: Signals, besides: Sequence[Parameter]
) -> list[Parameter]:
    """The noise levels and priors that the first stage learned, with the weak priors it used."""
    taken = {path for parameter in besides for path in (parameter.path, *parameter.together)}
    parameters = []
    for path, parameter in learnable(system, measure_scales(system, signals)).items():
        if path not in taken and _was_left_out(given, path) and not system.is_left_out(path):
            if (slot := system.layout[path]).shape or not slot.positive:
                parameters.append(parameter)
                continue
            value = abs(float(system.value(path)))
            lower = min(value, max(value / _REACH, parameter.lower or 0.0))
            upper = max(value, min(value * _REACH, parameter.upper or value * _REACH))
            if lower < upper:
                parameters.append(replace(parameter, lower=lower, upper=upper))
    return parameters


def other_parts(given: System, searched: Collection[str]) -> list[Parameter]:
    """The springs, supports, masses and damping that move beside a physical value.

    Held, they would pass their errors on to it, and its interval would not show that.
    """
    named = [each for each in given.corrections if each.path in searched]
    if not named or not all(each.in_own_unit for each in named):
        return []
    kinds = (kind for kind in open_kinds(given, None) if kind.correction.physical)
    changes = given.modal_model.dependences
    # No record tells a named damping from a factor on all of it, or a spring from its pin.
    damps, stiffens = (
        any(getattr(x, key).any() for x in changes) for key in ("damping", "stiffness")
    )
    return [
        kind.parameter()
        for kind in kinds
        if not (stiffens and kind.correction.one_sided)
        and not (damps and not given.layout[kind.path].labels)
    ]


def default_parameters(
    plan: Plan,
    estimator: Estimator,
    given: System,
    system: System,
    own: Sequence[tuple[Parameter, str]],
) -> tuple[list[Parameter], list[str]]:
    """An observer's own values, or each force's strength. Noise is left to the likelihood."""
    is_curve = plan.method == "l_curve"
    if not estimator.is_optimal:
        pairs = [
            pair for pair in own if not (is_curve and system.layout[pair[0].path].role == "spread")
        ]
        return [parameter for parameter, _ in pairs], [name for _, name in pairs]
    if plan.objective_for(estimator) == "likelihood" and not is_curve:
        return [parameter for parameter, _ in own], [name for _, name in own]
    parameters = []
    for force in system.unknown_forces:
        paths = [path for term in force.prior for path in term.strength_paths]
        # The strongest term names the curve.
        paths = sorted(paths, key=lambda path: -system.value(path))
        if paths := [path for path in paths if _was_left_out(given, path)]:
            bounds = system.layout[paths[0]].bounds_around(float(system.value(paths[0])))
            parameters.append(Parameter(paths[0], *bounds, together=tuple(paths[1:])))
    return parameters, [parameter.path for parameter in parameters]
