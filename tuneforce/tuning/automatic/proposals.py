"""Look for hits and harmonics in what the priors leave unexplained."""

from __future__ import annotations

from collections.abc import Collection
from itertools import chain, zip_longest
from typing import TYPE_CHECKING

import numpy as np

from tuneforce.systems.components.priors import Oscillator
from tuneforce.systems.signals import Levels, Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic import force_terms
from tuneforce.tuning.automatic.harmonics import (
    MOST_HARMONICS,
    best_sinusoid,
    faint_lines,
    plain_lines,
)
from tuneforce.tuning.automatic.hits import find_hits
from tuneforce.tuning.automatic.policy import Policy

if TYPE_CHECKING:
    from tuneforce.tuning.automatic.fit import Fit


def late_hits(scores: np.ndarray, others: Levels, policy: Policy) -> np.ndarray:
    """A force that showed no hit at first gets a transient term only for one of its own."""
    found = find_hits(scores, policy)
    if not (found.any() and policy.late_hits_stand_alone):
        return found
    stretches = np.cumsum(np.diff(found, prepend=False))
    return found & ~np.isin(stretches, stretches[found & others.any(axis=1)])


def proposed_terms(
    fit: Fit, *, open_forces: Collection[str], may_hit: Collection[str], is_first_look: bool
) -> tuple[System, Signals]:
    """Open forces may gain terms, and those that `may_hit` new hits. Unchanged if none does."""
    system, signals, likelihood, policy = fit.system, fit.signals, fit.likelihood, fit.policy
    names = [force.name for force in system.unknown_forces]
    scores = dict(zip(names, likelihood.force_scores(system).T, strict=True))
    has_hits = {term.force for term in system.enveloped_terms}
    found = {
        name: find_hits(scores[name], policy)
        if is_first_look or name in has_hits
        else late_hits(scores[name], signals.levels(), policy)
        for name in names
        if name in may_hit
    }
    hits = {name: levels for name, levels in found.items() if levels.any()}

    def pays(name: str, cycles: float) -> bool:
        unit = np.equal(names, name) * fit.scales.force_std[name]
        gain = likelihood.gain_from(system, np.outer(best_sinusoid(scores[name], cycles), unit))
        return gain > Oscillator.price + policy.line_gain * signals.measurements.size

    lines: dict[str, list[float]] = {name: [] for name in names if name in open_forces}
    resonances = system.resonances_hz * system.step_s
    for name, own in lines.items():
        # No two hits excite a calibration's resonances alike, and the rest rings on like a line.
        if not system.has_matrices and (hits or has_hits):
            continue
        if is_first_look:
            own += plain_lines(scores[name], policy)
        # The scores of a hit are no guide to harmonics.
        if name not in hits:
            own += [c for c in faint_lines(scores[name], resonances, policy) if pays(name, c)]

    # Which force a line belongs to is for the fit to say, so each is offered to all.
    present, new = list(force_terms.shared_lines(system, open_forces)), list[float]()
    for cycles in filter(None, chain(*zip_longest(*lines.values()))):
        is_known = np.isclose(cycles, present + new, 0, 1.5 / len(signals)).any()
        is_seen = cycles > fit.scales.reach_hz * system.step_s
        new += [cycles] * bool(is_seen and not is_known and len(present + new) < MOST_HARMONICS)
    for name in lines:
        system, signals = force_terms.with_further_terms(
            system, signals, name, fit.scales, name in hits, new
        )
    for name, levels in hits.items():
        signals = force_terms.with_hits(system, signals, name, fit.scales, levels)
    return system, signals
