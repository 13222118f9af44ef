"""Look for hits and harmonics in what the priors leave unexplained."""

from collections.abc import Collection

import numpy as np

from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.system import System
from tuneforce.tuning import families
from tuneforce.tuning.envelope import find_hits, levels_of
from tuneforce.tuning.harmonics import best_sinusoid, faint_lines, plain_lines
from tuneforce.tuning.likelihood import Likelihood
from tuneforce.tuning.starting import Scales

# Per reading, the log-likelihood that a faint line must be worth. Any real record has slight
# misfits with sharp spectra, and they are no forces.
_MATERIAL = 0.015


def _resonances(system: System) -> np.ndarray:
    model = system.structure
    if not isinstance(model, ModalModel):
        return np.zeros(0)
    return np.sqrt(np.diag(model.stiffness)[: model.mode_count]) * system.step_s / (2 * np.pi)


def _late_hits(scores: np.ndarray, system: System) -> np.ndarray:
    """A force that showed no hit at first gets a transient term only for a clear one of its own.

    What another force's hit leaves unexplained shows in the scores of all.
    """
    found = find_hits(scores, strictness=2)
    if not found.any():
        return found
    others = levels_of(system, len(scores)).any(axis=1)
    stretches = np.cumsum(np.diff(found, prepend=False))
    return found & ~np.isin(stretches, stretches[found & others])


def with_hinted_terms(
    likelihood: Likelihood,
    system: System,
    scales: Scales,
    *,
    open_forces: Collection[str],
    may_hit: Collection[str],
    is_first_look: bool,
) -> System:
    """Open forces may gain terms, and those that `may_hit` new hits. Unchanged if none does."""
    forces, length = system.unknown_forces, len(likelihood.signals)
    scores = likelihood.force_scores(system).T
    found = {
        index: find_hits(scores[index])
        if is_first_look or "transient" in force.prior
        else _late_hits(scores[index], system)
        for index, force in enumerate(forces)
        if force.name in may_hit
    }
    hits = {index: levels for index, levels in found.items() if levels.any()}

    def pays(index: int, cycles: float) -> bool:
        unit = np.eye(len(forces))[index] * scales.force_std[index]
        gain = likelihood.gain_from(system, np.outer(best_sinusoid(scores[index], cycles), unit))
        return (
            gain > families.PRICE["oscillator"] + _MATERIAL * likelihood.signals.measurements.size
        )

    lines: dict[int, list[float]] = {i: [] for i, f in enumerate(forces) if f.name in open_forces}
    estimate = likelihood.estimate(system) if is_first_look and lines else None
    for index, own in lines.items():
        if estimate is not None:
            own += plain_lines(estimate[:, index])
        # The scores of a hit are no guide to harmonics.
        if index not in hits:
            own += [c for c in faint_lines(scores[index], _resonances(system)) if pays(index, c)]

    # Which force a line belongs to is for the fit to say, so each is offered to all.
    everyones = [cycles for own in lines.values() for cycles in own]
    for index, own in lines.items():
        system = families.with_further_terms(
            system, index, scales, length, index in hits, own + everyones
        )
    for index, levels in hits.items():
        system = families.with_hits(system, index, scales, length, levels)
    return system
