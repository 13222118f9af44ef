"""Which terms a force's prior needs: add what the record hints at, drop what it can do without.

A force is open if its prior was left out. Only open forces gain or lose terms.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool

from tuneforce.systems.priors import FAMILIES
from tuneforce.systems.system import System
from tuneforce.systems.variations import prior_terms, with_prior
from tuneforce.tuning.envelope import LEVEL, levels_of, transient_terms, with_levels
from tuneforce.tuning.harmonics import MOST_HARMONICS
from tuneforce.tuning.likelihood import Likelihood
from tuneforce.tuning.starting import DEFAULT_PRIOR, Scales, may_hide, searchable

# The log-likelihood that a term must be worth: about one for each of its numbers, and for a
# harmonic or a hit also the price of having looked at every frequency or time.
PRICE = {"markov": 2.0, "cascade": 5.0, "oscillator": 12.0, "transient": 25.0}
# The share of a force below which a term does not show in its band.
_FAINT = 0.02

Terms = list[dict[str, Any]]


def _with_terms(system: System, name: str, terms: Terms, length: int) -> System:
    """`with_prior`, keeping each force's envelope. An open force has one transient at most."""
    levels = levels_of(system, length)
    columns: dict[str, list[np.ndarray]] = {}
    for (owner, _), column in zip(transient_terms(system), levels.T, strict=True):
        columns.setdefault(owner, []).append(column)
    system = with_prior(system, name, terms)
    kept = [(columns.get(o) or [np.zeros(len(levels))]).pop(0) for o, _ in transient_terms(system)]
    return with_levels(system, np.array(kept).reshape(len(kept), len(levels)).T)


def with_further_terms(
    system: System, index: int, scales: Scales, length: int, hits: bool, harmonics: list[float]
) -> System:
    """Give an open force a transient term, and oscillators at these cycles per sample."""
    force, step_s = system.unknown_forces[index], float(system.step_s)
    added: Terms = []
    if hits and "transient" not in force.prior:
        corner_hz = max(scales.force_corner_hz[index], 0.02 / step_s)
        added.append({"type": "transient", "frequency_hz": corner_hz, "damping_ratio": 0.7})
    terms, starts = prior_terms(system, force.name), searchable(system, scales)
    for cycles in harmonics:
        present = [t["frequency_hz"] * step_s for t in terms + added if t["type"] == "oscillator"]
        if len(present) >= MOST_HARMONICS or np.isclose(cycles, present, 0, 1.5 / length).any():
            continue
        # As narrow as the record can resolve.
        line = {"frequency_hz": cycles / step_s, "damping_ratio": 0.1 / (cycles * length)}
        added.append({"type": "oscillator", "std": 0.3 * scales.force_std[index]} | line)
    if not added:
        return system
    # The default terms stood in for what is now added, so they start afresh, and weaker.
    for term, (family, prefix) in zip(terms, force.terms(), strict=True):
        if family in DEFAULT_PRIOR:
            strength = min(term["std"], 0.2 * starts[prefix + "std"][0])
            term |= {field: starts[prefix + field][0] for field in FAMILIES[family].fields}
            term["std"] = strength
    return _with_terms(system, force.name, terms + added, length)


def with_hits(
    system: System, index: int, scales: Scales, length: int, found: Bool[np.ndarray, " level"]
) -> System:
    """Let a force's transient terms act at these levels too. Unchanged if they already do."""
    levels, changed = levels_of(system, length), False
    for (owner, _), column in zip(transient_terms(system), levels.T, strict=True):
        if owner == system.unknown_forces[index].name and (new := found & (column == 0)).any():
            # The first hits start with all of the force's energy.
            whole = scales.force_std[index] * np.sqrt(length / (LEVEL * found.sum()))
            column[new], changed = 0.3 * column.max() if column.any() else whole, True
    return with_levels(system, levels) if changed else system


def _silenced(system: System, prefix: str) -> System:
    if prefix + "std" in system.layout:
        return system.with_values({prefix + "std": 0.0})
    assert system.envelope is not None
    others = np.array([path != prefix for _, path in transient_terms(system)])
    return replace(system, envelope=replace(system.envelope, std=system.envelope.std * others))


def idle_terms(
    likelihood: Likelihood, system: System, scales: Scales, open_forces: Collection[str]
) -> set[str]:
    """The paths of the terms that are not worth their price. One stationary term always stays,
    so that the band shows how large a force could hide in the noise."""
    best, idle = likelihood(system), set()
    for force, strength in zip(system.unknown_forces, scales.force_std, strict=True):
        stationary = sum(family != "transient" for family in force.prior)
        for family, prefix in reversed(list(force.terms())):
            is_last = family != "transient" and stationary == 1
            shows_doubt = (
                may_hide(system, family) and system.value(prefix + "std") > _FAINT * strength
            )
            if force.name not in open_forces or is_last or shows_doubt:
                continue
            trial = _silenced(system, prefix)
            if (value := likelihood(trial)) > best - PRICE[family]:
                system, best, stationary = trial, value, stationary - (family != "transient")
                idle.add(prefix)
    return idle


def without_terms(
    system: System, idle: Collection[str], length: int
) -> tuple[System, dict[str, str]]:
    """Drop terms. Also returns the new path of every value that is left, by its old one."""
    moved = {path: path for path in system.layout.paths if not path.startswith("forces.")}
    for force in system.unknown_forces:
        terms = zip(prior_terms(system, force.name), force.terms(), strict=True)
        kept = [(term, prefix) for term, (_, prefix) in terms if prefix not in idle]
        if len(kept) < len(force.prior):
            system = _with_terms(system, force.name, [term for term, _ in kept], length)
        for number, (term, prefix) in enumerate(kept, start=1):
            fields = FAMILIES[term["type"]].fields
            moved |= {prefix + f: f"forces.{force.name}.prior.{number}.{f}" for f in fields}
    return system, moved
