"""What a force's prior can do without: terms and hits that are not worth their price."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.kalman.model import BLOCK
from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.scales import bridged
from tuneforce.systems.signals import LEVEL, Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.force_terms import shared_lines

if TYPE_CHECKING:
    from tuneforce.tuning.automatic.fit import Fit

# Each costs a filter run or two, so the blocks of long bursts are judged several at a time.
_MOST_STRETCHES = 64


def _silenced(
    system: System, signals: Signals, terms: Collection[ForcePrior]
) -> tuple[System, Signals]:
    paths = (path for term in terms if not term.enveloped for path in term.strength_paths)
    if signals.envelope is not None:
        std = signals.envelope.std * np.array([x not in terms for x in system.enveloped_terms])
        signals = replace(signals, envelope=replace(signals.envelope, std=std))
    return system.with_values(dict.fromkeys(paths, 0.0)), signals


def idle_terms(fit: Fit) -> set[ForcePrior]:
    """The terms that are not worth their price. One stationary term always stays, so that the
    band shows how large a force could hide in the noise."""
    system, signals, idle = fit.system, fit.signals, set[ForcePrior]()
    best, lines = fit.likelihood(system), shared_lines(system, fit.open_forces).values()

    def value_without(terms: Collection[ForcePrior]) -> float:
        trial, record = _silenced(system, signals, terms)
        return fit.likelihood.of(record)(trial)

    for force in system.unknown_forces if fit.policy.prunes_terms else ():
        stationary = sum(not term.enveloped for term in force.prior)
        faint = fit.policy.faint_share * fit.scales.force_std[force.name]
        for term in reversed(force.prior) if force.name in fit.open_forces else ():
            is_last = not term.enveloped and stationary == 1
            if not fit.held.isdisjoint(term.strength_paths):
                stationary -= 1
                continue
            may_hide = term.may_hide(system) and system.value(term.prefix + "std") > faint
            if is_last or (may_hide and not term.narrowband):
                continue
            # Another force could take a harmonic over, so it goes only if the whole line can.
            rivals = next(line for line in lines if term in line) if may_hide else [term]
            if (left := value_without(rivals)) > best - term.price:
                best = left if rivals == [term] else value_without([term])
                system, signals = _silenced(system, signals, [term])
                stationary -= not term.enveloped
                idle.add(term)
    return idle


def _lasting_beside_hits(fit: Fit) -> list[ForcePrior]:
    """Those that are learned, and whose doubt no band needs."""
    system = fit.system
    forces = fit.open_forces & {term.force for term in system.enveloped_terms}
    terms = (term for term in system.terms if term.force in forces and fit.policy.prunes_terms)
    lasting = (term for term in terms if not (term.enveloped or term.may_hide(system)))
    return [term for term in lasting if fit.held.isdisjoint(term.strength_paths)]


def unproven_strengths(fit: Fit) -> dict[str, float]:
    """Faint ones for the lasting terms beside hits that are not worth their tempered price.

    Where a sensor hardly feels a force, the slightest colour of its noise makes a large one.
    """
    system, best, faint = fit.system, fit.likelihood(fit.system), dict[str, float]()
    for term in _lasting_beside_hits(fit):
        most = fit.policy.faint_share * fit.scales.force_std[term.force]
        own = {path: most for path in term.strength_paths if system.value(path) > most}
        if own and best - fit.likelihood(system.with_values(own)) < term.price * fit.temperature:
            faint |= own
    return faint


def proven_hits(fit: Fit) -> Signals:
    """The signals without the blocks of their envelope that are not worth the tempered support.

    No two hits excite a calibration's resonances alike, and the rest passes for further force.
    """
    signals, price = fit.signals, fit.policy.support * fit.temperature
    if (envelope := signals.envelope) is None or not np.any(envelope.std):
        return signals

    def silenced(std: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        std, (terms, blocks) = std.copy(), stretch.T
        std[blocks, :, terms] = 0
        return std

    def value(std: Any) -> float:
        return fit.likelihood.of(replace(signals, envelope=replace(envelope, std=std)))(fit.system)

    std: Any = np.asarray(envelope.std)
    active, best = np.argwhere(std.any(axis=1).T), value(std)
    stretches = np.array_split(active, min(len(active), _MOST_STRETCHES))
    alone = np.array(list(side_by_side(value, (silenced(std, each) for each in stretches))))
    # One at a time, since two that can stand in for each other are not both needless.
    for number in np.argsort(-alone)[: np.sum(alone > best - price)]:
        if (left := value(fewer := silenced(std, stretches[number]))) > best - price:
            std, best = fewer, left
    levels = replace(signals, envelope=replace(envelope, std=std)).levels()
    return signals if np.array_equal(levels, signals.levels()) else signals.with_levels(levels)


def terms_at_rest(fit: Fit) -> list[ForcePrior]:
    """The lasting terms of the forces that hit an identified structure at rest."""
    system, is_hit = fit.system, fit.signals.levels().any(axis=1)
    if system.has_matrices or not is_hit.any():
        return []
    readings = bridged(np.asarray(fit.signals.measurements))
    before = readings[: max(LEVEL * int(is_hit.argmax()), BLOCK)]
    if np.any(before.std(axis=0) > fit.policy.at_rest * fit.scales.signal_std):
        return []
    return _lasting_beside_hits(fit)
