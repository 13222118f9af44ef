"""Adding terms to a force's prior, and dropping them.

A force is open if its prior was left out. Only open forces gain or lose terms.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool

from tuneforce.systems.components.force_prior import ForcePrior
from tuneforce.systems.components.priors import Cascade, Markov, Oscillator, Transient
from tuneforce.systems.scales import Scales
from tuneforce.systems.signals import LEVEL, Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import prior_terms, with_prior

if TYPE_CHECKING:
    pass

# A broadband random load, and a slow part that may be static.
DEFAULT_PRIOR = (Cascade(), Markov())
_CORNER_FACTORS = 3.0 ** np.arange(-4, 2)


def _with_terms(
    system: System, signals: Signals, name: str, terms: Sequence[ForcePrior]
) -> tuple[System, Signals]:
    """`with_prior`, keeping each force's envelope. An open force has one transient at most."""
    levels = signals.levels()
    columns: dict[str, list[np.ndarray]] = {}
    for term, column in zip(system.enveloped_terms, levels.T, strict=True):
        columns.setdefault(term.force, []).append(column)
    system = with_prior(system, name, terms)
    kept = [
        (columns.get(t.force) or [np.zeros(len(levels))]).pop(0) for t in system.enveloped_terms
    ]
    return system, signals.with_levels(np.array(kept).reshape(len(kept), len(levels)).T)


def shared_lines(system: System, open_forces: Collection[str]) -> dict[float, list[ForcePrior]]:
    """By cycles per sample, the harmonics of the open forces, each of which has every line."""
    lines: dict[float, list[ForcePrior]] = {}
    for term in system.terms:
        if term.narrowband and term.force in open_forces:
            cycles = float(system.value(term.prefix + "frequency_hz") * system.step_s)
            lines.setdefault(cycles, []).append(term)
    return lines


def with_further_terms(
    system: System, signals: Signals, name: str, scales: Scales, hits: bool, harmonics: list[float]
) -> tuple[System, Signals]:
    """Give an open force a transient term, and oscillators at these cycles per sample."""
    step_s, length, terms = float(system.step_s), len(signals), prior_terms(system, name)
    added: list[ForcePrior] = []
    if hits and not any(term.enveloped for term in terms):
        added.append(Transient(max(scales.force_corner_hz[name], 0.02 / step_s), 0.7))
    for cycles in harmonics:
        # As narrow as the record can resolve.
        width = 0.1 / (cycles * length)
        added.append(Oscillator(0.3 * scales.force_std[name], cycles / step_s, width))
    if not added:
        return system, signals
    # The default terms stood in for what is now added, so they start afresh, and weaker.
    for number, term in enumerate(terms[: len(DEFAULT_PRIOR)]):
        starts = {system.layout[p.path].name: p.start for p in term.parameters(system, scales)}
        weaker = min(term.stated()["std"], 0.2 * (starts["std"] or 0))
        terms[number] = term.filled(starts | {"std": weaker})
    return _with_terms(system, signals, name, terms + added)


def with_hits(
    system: System, signals: Signals, name: str, scales: Scales, found: Bool[np.ndarray, " level"]
) -> Signals:
    """Let a force's transient terms act at these levels too. Unchanged if they already do."""
    levels, changed = signals.levels(), False
    for term, column in zip(system.enveloped_terms, levels.T, strict=True):
        if term.force == name and (new := found & (column == 0)).any():
            # The first hits start with all of the force's energy.
            whole = scales.force_std[name] * np.sqrt(len(signals) / (LEVEL * found.sum()))
            column[new], changed = 0.3 * column.max() if column.any() else whole, True
    return signals.with_levels(levels) if changed else signals


def other_spectra(
    system: System, signals: Signals, term: ForcePrior, scales: Scales
) -> Iterator[tuple[System, Signals]]:
    """A transient term as it is, and with other poles at levels that keep it as strong where the
    force is. No climb follows that ridge, as all levels would have to move at once."""
    yield system, signals
    if not isinstance(term, Transient):
        return
    shape = {each.path: each for each in term.parameters(system, scales)}
    now = np.array([float(system.value(path)) for path in shape])
    (frequency, damping), levels = shape.values(), signals.levels()
    frequencies = np.unique(np.clip(now[0] * _CORNER_FACTORS, frequency.lower, frequency.upper))
    own = np.array([other == term for other in system.enveloped_terms])

    def density(frequency_hz: float, ratio: float, at_hz: float) -> float:
        poles = frequency_hz**2 - at_hz**2 + 2j * ratio * frequency_hz * at_hz
        return float(ratio * frequency_hz**3 / abs(poles) ** 2)

    corner_hz = scales.force_corner_hz[term.force]
    for *new, at_hz in product(frequencies, {0.7, damping.upper}, (corner_hz, corner_hz / 5)):
        scale = np.sqrt(density(now[0], now[1], at_hz) / density(new[0], new[1], at_hz))
        values = dict(zip(shape, new, strict=True))
        yield system.with_values(values), signals.with_levels(levels * np.where(own, scale, 1.0))


def without_terms(
    system: System, signals: Signals, idle: Collection[ForcePrior]
) -> tuple[System, Signals, dict[str, str]]:
    """Drop terms. Also returns the new path of every value that is left, by its old one."""
    slots = system.layout.slots
    moved = {slot.path: slot.path for slot in slots if slot.owner != "force"}
    for force in system.unknown_forces:
        kept = [term for term in prior_terms(system, force.name) if term.blank() not in idle]
        if len(kept) < len(force.prior):
            system, signals = _with_terms(system, signals, force.name, kept)
        for number, term in enumerate(kept, start=1):
            prefix = replace(term, number=number).prefix
            names = (name for name, slot in term.declared().items() if slot.role != "derived")
            moved |= {term.prefix + name: prefix + name for name in names}
    return system, signals, moved
