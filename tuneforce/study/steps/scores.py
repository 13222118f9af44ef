"""How large an estimate is and, where it has a reference, how right."""

import math

import numpy as np

from tuneforce.study.context import Problem, Solution
from tuneforce.study.steps.diagnostics import around_peak
from tuneforce.systems.identifiability.findings import listed
from tuneforce.tuning import diagnostics

_SETTLED_WIDTH = 3.0
_OVERSHOOT = 1.25


def sizes(problem: Problem, solution: Solution, name: str) -> dict[str, float]:
    """The size of an estimate and of its band and, given a reference, its error and coverage."""
    mean, std = solution.mean[name], solution.std[name]
    figures = {"rms": _rms(mean), "peak": float(np.abs(mean).max()), "std": _rms(std)}
    reference = problem.reference.get(name)
    if reference is not None and np.any(reference[np.isfinite(reference)]):
        estimate, truth = mean[:, None], reference[:, None]
        figures["error"] = float(diagnostics.relative_error(estimate, truth)[0])
        figures["coverage"] = float(diagnostics.coverage(estimate, std[:, None], truth)[0])
    return figures


def error_details(problem: Problem, solution: Solution, name: str) -> dict[str, float]:
    """In what way an estimate misses its reference. NaN where a measure has no meaning."""
    reference = problem.reference.get(name)
    if reference is None or np.isnan(reference).all():
        return {}
    estimate, truth = solution.mean[name][:, None], reference[:, None]
    offset, part = np.nanmean(estimate - truth), around_peak(reference)
    about_mean = estimate - offset - np.nanmean(truth), truth - np.nanmean(truth)
    measures = {
        "error_without_mean": diagnostics.relative_error(*about_mean),
        "rms_error": diagnostics.rms_error(estimate, truth),
        "peak_error": diagnostics.peak_error(estimate, truth),
        "lag_s": diagnostics.lag_s(estimate[part], truth[part], float(solution.system.step_s)),
        "ringing": diagnostics.ringing(estimate, truth),
    }
    return {key: float(value[0]) for key, value in measures.items()}


def start_warning(solution: Solution) -> list[str]:
    """Where a causal filter's largest values come from its start, while its band is still wide."""
    if solution.estimator.smooth:
        return []
    unsettled = {}
    for name, mean in solution.mean.items():
        std = solution.std[name]
        count = int(np.argmax(std <= _SETTLED_WIDTH * np.median(std)))
        if np.abs(mean[:count]).max(initial=0) > _OVERSHOOT * np.abs(mean[count:]).max():
            unsettled[name] = count
    if not unsettled:
        return []
    duration_s = max(unsettled.values()) * float(solution.system.step_s)
    return [
        f"The filter takes {duration_s:.2g} s to settle, and the peak of {listed(list(unsettled))} "
        "comes from that time. Disregard it, or use the default estimator, which starts cleanly."
    ]


def _rms(values: np.ndarray) -> float:
    return float(np.linalg.norm(values) / math.sqrt(len(values)))
