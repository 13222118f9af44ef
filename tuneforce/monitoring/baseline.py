"""What belongs to the structure and its sensors, from several records jointly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tuneforce.monitoring.refit import Refit, belongs_to_record
from tuneforce.progress import Progress, silent
from tuneforce.systems.signals import Signals
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.automatic.posterior import expand
from tuneforce.tuning.curvature import Vector, covariance
from tuneforce.tuning.outcome import Tuned
from tuneforce.tuning.parameters import Space
from tuneforce.tuning.searches.quadratic import Hessian
from tuneforce.tuning.searches.trust_region import minimise

_STAGE = "Learning from several records"


def paths_of_record(tuned: Tuned) -> list[str]:
    """Those learned values that each record gets anew."""
    paths = (path for each in tuned.parameters for path in (each.path, *each.together))
    return [path for path in paths if belongs_to_record(tuned.system.layout[path])]


def pooled(tuned: Tuned, others: Sequence[Signals], progress: Progress = silent) -> Tuned:
    """Maximise the sum of the records' log-likelihoods over the values that they share.

    `tuned` has settled which faults and corrections there are. Each record keeps loads of its own.
    """
    system = tuned.system
    shared = [each for each in tuned.parameters if not belongs_to_record(system.layout[each.path])]
    if not (shared and others):
        return tuned
    refit = Refit.of(system, tuned.signals, paths_of_record(tuned))
    records = [(Space(system, shared), Likelihood(system, tuned.signals))]
    for done, signals in enumerate(others):
        progress(_STAGE, done, len(others))
        own, likelihood = refit(signals)
        records.append((Space(refit.with_first_model(own), shared), likelihood))
    space = records[0][0]

    def objective(point: Vector) -> tuple[float, Vector]:
        cost, gradient = space.penalty(point)
        for own, likelihood in records:
            value, slopes = likelihood.with_slopes(own.system_at(point))
            cost, gradient = cost - value, gradient - own.gradient(point, slopes.values)
        return float(cost), gradient

    information = sum(expand(each, own.system, shared).information for own, each in records)
    curvature = Hessian.of(information + np.diag(np.maximum(space.prior_precision, 1.0)))
    point = minimise(objective, space.start, space.lower, space.upper, curvature, 30, 1.0).point
    errors = np.sqrt(np.diag(covariance(information + np.diag(space.prior_precision))))
    fitted = {each.path: each for each in (*tuned.fitted, *space.fitted(point, errors))}
    # The draws keep the spread that one record left, as records share their model's error.
    return replace(tuned.moved_to(space.system_at(point)), fitted=tuple(fitted.values()))
