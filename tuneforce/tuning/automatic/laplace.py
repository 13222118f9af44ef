"""What stays uncertain after tuning, as a Gaussian around the fitted values.

The draws are stratified by source of doubt: the covariance is factored with the structure's parts
first, and each draw moves along the factor's columns of one source. Their mean square is still the
covariance, and each source's draws show its share of a band.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.model_error import Kind
from tuneforce.tuning.curvature import (
    WIDEST_LOG_SPREAD,
    Matrix,
    covariance,
    laplace_draws,
    products,
    sensitivities,
)
from tuneforce.tuning.outcome import NOISE, Tuned
from tuneforce.tuning.parameters import Parameter, Space

Draws = Float[np.ndarray, "draw coordinate"]
# A source with more coordinates than this is drawn at random, so many times.
_MOST_DRAWS = 10
# The best sensors are calibrated to about ±0.5%.
_COMMON_GAIN_STD = 0.0025
_GAINS = "the sensors' gains and timing"


class Departures(NamedTuple):
    parameters: list[Parameter]
    draws: Draws
    # For each draw, in words.
    sources: tuple[str, ...]


def coordinate_errors(fit: Fit) -> Float[np.ndarray, " coordinate"]:
    """The standard error of each coordinate of the fit's space."""
    space = fit.space
    precision = fit.expansion.information_for(space) + np.diag(space.prior_precision)
    is_tempered = space.owner >= len(fit.variances)
    return np.sqrt(np.diag(covariance(precision)) * np.where(is_tempered, fit.temperature, 1))


def draw_departures(fit: Fit, seed: int) -> Departures:
    """Plausible departures of the coordinates from the fit.

    They include the corrections that were not made, and the entries that were never examined.
    """
    rng, variances = np.random.default_rng(seed), fit.variances
    examined = Space(fit.system, [*variances, *(kind.parameter() for kind in fit.kinds)])
    information = fit.expansion.information_for(examined) / fit.temperature

    def cov_under(spreads: list[float]) -> Matrix:
        by_owner = np.array([WIDEST_LOG_SPREAD] * len(variances) + spreads)
        own = examined.prior_precision * (examined.owner < len(variances))
        return covariance(information + np.diag(np.maximum(by_owner[examined.owner] ** -2, own)))

    cov = cov_under([kind.spread_per_entry for kind in fit.kinds])
    rest = [kind.parameter(kind.entries[kind.fitted :]) for kind in fit.kinds]
    whole = Space(fit.system, [*examined.parameters, *rest])
    # What the record would make of the corrections that were not made is an error of the fit too.
    wanted = _wanted(fit, examined, cov)
    rows, sources = _stratified(cov + np.outer(wanted, wanted), _sources(fit, examined), rng)
    rows = np.pad(rows, ((0, 0), (0, len(whole) - len(examined))))
    if len(whole) > len(examined):
        more = _unexamined(fit, rest, cov_under([kind.spread for kind in fit.kinds]), rng)
        largest = max(
            fit.kinds, key=lambda kind: kind.spread**2 * (len(kind.entries) - kind.fitted)
        )
        rows = np.vstack([rows, more / np.sqrt(len(more))])
        sources += [largest.correction.description] * len(more)
    return Departures(list(whole.parameters), rows * np.sqrt(len(rows)), tuple(sources))


def with_common_gain(tuned: Tuned) -> Tuned:
    """With a draw of the gain that all sensors share, which no record shows."""
    system, count = tuned.system, len(tuned.draws) + 1
    paths = [f"sensors.{name}.gain" for name in system.sensors]
    gains = system.numbers(paths) * (1 + _COMMON_GAIN_STD * count**0.5)
    centre = np.where(np.isnan(system.values), system.layout.defaults, system.values)
    # Each draw counts for less among more of them.
    others = centre + (tuned.draws - centre) * (count / max(count - 1, 1)) ** 0.5
    own = system.with_values(dict(zip(paths, gains, strict=True))).values
    return replace(tuned, draws=np.vstack([others, own]), sources=(*tuned.sources, _GAINS))


def _wanted(fit: Fit, examined: Space, cov: Matrix) -> np.ndarray:
    """One Newton step in all the examined values."""
    point = examined.start
    slopes = examined.gradient(point, fit.likelihood.with_slopes(fit.system)[1].values)
    slopes -= examined.penalty(point)[1]
    is_held = ((point <= examined.lower) & (slopes < 0)) | (
        (point >= examined.upper) & (slopes > 0)
    )
    # Those at a bound stay there, so the others' covariance is the one given them.
    step = cov @ slopes
    step -= cov[:, is_held] @ np.linalg.solve(cov[np.ix_(is_held, is_held)], step[is_held])
    return np.asarray(step / fit.temperature)


def _sources(fit: Fit, examined: Space) -> list[tuple[int, str]]:
    """Each coordinate's, with its rank: named parts, the whole structure, modes, sensors, noise."""
    found = []
    for each in examined.parameters[: len(fit.variances)]:
        slot = fit.system.layout[each.path]
        is_fault = slot.owner == "sensor" and slot.name in ("gain", "delay_s", "high_pass_hz")
        source = (3, _GAINS) if is_fault else (4, NOISE)
        found += [source] * len(Space(fit.system, [each]))
    return found + [source for kind in fit.kinds for source in _named(fit, kind)]


def _named(fit: Fit, kind: Kind) -> list[tuple[int, str]]:
    correction, entries = kind.correction, kind.entries[: kind.fitted]
    labels = fit.system.layout[kind.path].labels
    rank = 0 if labels else 1 if len(kind.entries) == 1 else 2
    if labels and len(entries) <= _MOST_DRAWS:
        return [(rank, correction.entry_description.format(labels[entry])) for entry in entries]
    return [(rank, correction.description)] * len(entries)


def _stratified(
    cov: Matrix, sources: list[tuple[int, str]], rng: np.random.Generator
) -> tuple[Draws, list[str]]:
    """Rows whose Gram matrix is the covariance, in the mean, and the source of each."""
    groups = sorted(dict.fromkeys(sources), key=lambda source: source[0])
    own = [[k for k, source in enumerate(sources) if source == group] for group in groups]
    order = np.array([k for members in own for k in members], dtype=int)
    factor = np.zeros_like(cov)
    factor[np.ix_(order, order)] = np.linalg.cholesky(cov[np.ix_(order, order)])
    rows, names = [np.zeros((0, len(cov)))], []
    for (_, name), members in zip(groups, own, strict=True):
        count = min(len(members), _MOST_DRAWS)
        unit = laplace_draws(np.ones(len(members)), rng, count) / np.sqrt(count)
        rows.append(unit @ factor[:, members].T)
        names += [name] * count
    return np.vstack(rows), names


def _unexamined(fit: Fit, rest: list[Parameter], cov: Matrix, rng: np.random.Generator) -> Draws:
    """Errors in the entries that were not examined, and what the fit would have made of them."""
    spreads = np.repeat(
        [kind.spread_per_entry for kind in fit.kinds],
        [len(kind.entries) - kind.fitted for kind in fit.kinds],
    )
    errors = laplace_draws(spreads**2, rng, 2 * _MOST_DRAWS)
    space = Space(fit.expansion.space.system, rest)
    rows = sensitivities(
        lambda x: fit.likelihood.innovations(space.system_at(x)), space.start, errors
    )
    taken_up = products(fit.expansion.sensitivities, rows).T @ cov / fit.temperature
    return np.hstack([-taken_up, errors])
