"""A force made of hits, each at a place of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool

from tuneforce.errors import InputError
from tuneforce.io.screening.runs import runs_of
from tuneforce.kalman.model import BLOCK
from tuneforce.location.candidates import Candidates, Position
from tuneforce.systems.components.priors import Transient, White
from tuneforce.systems.signals import LEVEL, Signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import prior_terms, with_prior

MAX_HITS, MAX_PLACES = 200, 16
_PER_BLOCK = BLOCK // LEVEL
# In levels: stretches closer than the first are one hit, and a window ends after the second.
_APART, _RING_DOWN = 2 * _PER_BLOCK, 64 * _PER_BLOCK


@dataclass(frozen=True)
class Hit:
    """The envelope's `levels` from the one numbered `first` on, and where it is."""

    first: int
    levels: np.ndarray
    position: Position

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.levels))


def hits_among(found: Bool[np.ndarray, " level"], size: float, position: Position) -> list[Hit]:
    starts, stops = runs_of(found)
    is_new = np.append(True, starts[1:] - stops[:-1] > _APART)[: len(starts)]
    spans = zip(starts[is_new], stops[np.roll(is_new, -1)], strict=True)
    return [Hit(int(first), np.full(last - first, size), position) for first, last in spans]


def part_name(force: str, hit: Hit) -> str:
    return f"{force}_at_{hit.position.place + 1}"


def parts_of(force: str, hits: Sequence[Hit]) -> dict[str, Position]:
    """One force for each candidate that is hit, where the hardest of its hits is."""
    ordered = sorted(hits, key=lambda hit: (hit.position.place, hit.levels.max()))
    places = {part_name(force, hit): hit.position for hit in ordered}
    if len(hits) > MAX_HITS or len(places) > MAX_PLACES:
        raise InputError(
            f"'{force}' has {len(hits)} hits at {len(places)} places; the limits are {MAX_HITS} "
            f"and {MAX_PLACES}. Split the record with `window_s`, or list it in pieces."
        )
    return places


def arranged(
    candidates: Candidates, like: System, signals: Signals, hits: Sequence[Hit]
) -> tuple[System, Signals]:
    """The system with a transient force at each place, and the record with their envelopes."""
    name, parts = candidates.force, parts_of(candidates.force, hits)
    prior = [term for term in prior_terms(candidates.system, name) if term.enveloped][:1]
    system = candidates.placed(like, parts, prior or [Transient()])
    # A lasting term shows in the band how large a force could hide between the hits.
    first = next(iter(parts))
    system = with_prior(system, first, [*prior_terms(system, first), White()])
    owners = [term.force for term in system.enveloped_terms]
    levels = np.zeros((len(signals) // BLOCK * _PER_BLOCK, len(owners)))
    for hit in hits:
        levels[hit.rows, owners.index(part_name(name, hit))] = hit.levels
    return system, replace(signals.with_levels(levels), envelope_is_start=True)


def as_fitted(force: str, system: System, signals: Signals, hits: Sequence[Hit]) -> list[Hit]:
    owners, levels = [term.force for term in system.enveloped_terms], signals.levels()
    columns = (owners.index(part_name(force, hit)) for hit in hits)
    return [replace(hit, levels=levels[hit.rows, k]) for hit, k in zip(hits, columns, strict=True)]


def windows(hits: Sequence[Hit], length: int) -> list[slice]:
    """In samples and whole blocks: from before each hit to its ring-down's end, or the next."""
    found = []
    for number, hit in enumerate(hits):
        first = max(hit.first - 2 * _APART, hits[number - 1].rows.stop if number else 0)
        last = min([hit.rows.stop + _RING_DOWN, *(other.first for other in hits[number + 1 :])])
        first, last = first // _PER_BLOCK * BLOCK, -(-last // _PER_BLOCK) * BLOCK
        found.append(slice(first, min(last, length)))
    return found
