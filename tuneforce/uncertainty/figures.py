"""Figures of whole histories, such as peaks and damage, with their intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.estimators.contract import mean_of, on_record
from tuneforce.progress import Progress, silent
from tuneforce.tuning.outcome import Tuned
from tuneforce.uncertainty.posterior_draws import posterior_draws


class Figures(NamedTuple):
    """Those of the estimate, and the ends of a 95% interval. NaN where nothing was drawn."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


def with_intervals(
    tuned: Tuned,
    figures: Callable[[Float[np.ndarray, "time output"]], np.ndarray],
    draws: int,
    seed: int = 0,
    progress: Progress = silent,
) -> Figures:
    """The interval is that of histories drawn from the posterior. Those are rougher than their
    mean, so it is stretched to hold the estimate's own figure."""
    signals = tuned.signals.aligned(tuned.system.shifts)
    value, drawn = figures(on_record(mean_of, tuned.estimator, signals)(tuned.system)), []
    for done, outputs in enumerate(posterior_draws(tuned, draws, seed)):
        progress("drawing histories", done, draws)
        drawn.append(figures(outputs))
    if not drawn:
        return Figures(value, np.nan * value, np.nan * value)
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
    return Figures(value, np.minimum(low, value), np.maximum(high, value))
