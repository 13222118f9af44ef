"""What stays uncertain after tuning, as a Gaussian around the fitted values."""

import numpy as np
from jaxtyping import Float

from tuneforce.tuning.curvature import Matrix, covariance
from tuneforce.tuning.fit import Fit
from tuneforce.tuning.outcome import NEARBY
from tuneforce.tuning.parameters import Parameter, Space

DRAWS = 40
# A noise level that the record hardly bounds from below is still bounded from above. A Gaussian
# cannot say that, so draws keep its logarithm within about this much.
_WIDEST_LOG_SPREAD = 0.3

Draws = Float[np.ndarray, "draw coordinate"]


def coordinate_errors(fit: Fit) -> Float[np.ndarray, " coordinate"]:
    """The standard error of each coordinate of the fit's space."""
    space = fit.space
    precision = fit.expansion.information_for(space) + np.diag(space.prior_precision)
    return np.sqrt(np.diag(covariance(precision)))


def draw_departures(fit: Fit, seed: int) -> tuple[list[Parameter], Draws]:
    """Parameters, and plausible departures of their coordinates from the fit.

    They include the corrections that were not made, and the entries that were never examined.
    """
    rng, variances = np.random.default_rng(seed), fit.variances
    examined = Space(fit.system, [*variances, *(kind.parameter() for kind in fit.kinds)])
    is_variance = examined.owner < len(variances)
    prior = np.where(is_variance, _WIDEST_LOG_SPREAD**-2, examined.prior_precision)
    cov = covariance(fit.expansion.information_for(examined) + np.diag(prior))
    departures = _balanced_normal(rng, len(examined)) @ np.linalg.cholesky(cov).T

    rest = [kind.parameter(kind.entries[kind.fitted :]) for kind in fit.kinds]
    whole = Space(fit.system, [*examined.parameters, *rest])
    departures = np.pad(departures, ((0, 0), (0, len(whole) - len(examined))))
    if len(whole) > len(examined):
        departures += _unexamined(fit, whole, cov, rng)
    return list(whole.parameters), departures


def _unexamined(fit: Fit, whole: Space, cov: Matrix, rng: np.random.Generator) -> Draws:
    """Errors in the entries beyond the first `len(cov)`, less what those would absorb of them."""
    split = len(cov)

    def gradient(departure: np.ndarray) -> np.ndarray:
        point = whole.start + departure
        return whole.gradient(point, fit.likelihood.with_slopes(whole.system_at(point))[1].values)

    here = gradient(np.zeros(len(whole)))
    # The examined entries stand in for all, so their scatter is really shared among all.
    spreads = np.concatenate(
        [
            np.full(len(k.entries) - k.fitted, k.spread * np.sqrt(k.fitted / len(k.entries)))
            for k in fit.kinds
        ]
    )
    draws = np.pad(_balanced_normal(rng, len(spreads)) * spreads, ((0, 0), (split, 0)))
    for draw in draws:
        draw[:split] = cov @ (gradient(NEARBY * draw) - here)[:split] / NEARBY
    return draws


def _balanced_normal(rng: np.random.Generator, size: int) -> Draws:
    """Normal draws made orthogonal, so that so few of them still give about the right spread."""
    if not size:
        return np.zeros((DRAWS, 0))
    left, _, right = np.linalg.svd(rng.normal(size=(DRAWS, size)), full_matrices=False)
    return left @ right * np.sqrt(max(DRAWS, size))
