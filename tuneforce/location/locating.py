"""Find a force and its place together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.compilation import in_float64, one_blas_thread
from tuneforce.io.screening.faults import CODES
from tuneforce.location.candidates import Candidates, Position
from tuneforce.location.evidence import Comparison, Trial
from tuneforce.location.hits import (
    Hit,
    arranged,
    as_fitted,
    hits_among,
    part_name,
    parts_of,
    windows,
)
from tuneforce.location.probabilities import odds
from tuneforce.progress import Progress, silent
from tuneforce.systems.scales import Scales, learnable, measure_scales
from tuneforce.systems.signals import LEVEL, Signals
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.hits import find_hits
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.automatic.long_records import liveliest_window
from tuneforce.tuning.automatic.model_error import open_kinds
from tuneforce.tuning.automatic.policy import Policy
from tuneforce.tuning.automatic.screening import screen, without_spoilt
from tuneforce.tuning.automatic.stages import fit_roughly
from tuneforce.tuning.outcome import Tuned
from tuneforce.tuning.tune import tune

_STAGE = "Looking for the place"
_ROUGH_ROUNDS, _FULL_ROUNDS = 4, 2
# A force that moves by less than this share of the candidates' spacing needs no new fit.
_SETTLED = 0.1
# A force is made of hits if they hold this share of its first estimate's energy.
_IN_HITS = 0.3
# Places below this probability add nothing to the band, and so many above it are enough.
_NEGLIGIBLE, _MOST_RIVALS = 0.003, 8
# A window shares the whole record's compiled programs up to this length.
_SHARED_ROWS = 2**13


class Span(NamedTuple):
    """The samples of one hit, or all of a lasting force, with each candidate's probability."""

    rows: slice
    probabilities: Float[np.ndarray, " candidate"]


@dataclass(frozen=True)
class Located:
    """The outcome of `locate`.

    Attributes:
        tuned: With the force at its likeliest place. A force made of hits has become one force for
            each place that is hit, and a last virtual sensor with its own name is their sum.
        places: By the name of each such force, its nearest candidate `place`, counted from 0, and
            the `share` of the way to an `other` at which the record puts it.
        spans: One for a lasting force, and one for each hit.
        variance: (time, output): what the doubt about the places adds to the bands.
    """

    tuned: Tuned
    places: dict[str, Position]
    spans: list[Span]
    variance: Float[np.ndarray, "time output"]


@in_float64
def locate(
    candidates: Candidates,
    signals: Signals,
    tuning: Callable[[System, Signals], Tuned] = tune,
    progress: Progress = silent,
) -> Located:
    """Learn a force, and the probability of each of its candidate places.

    Rough fits find the likeliest places, and whether the force lasts or is made of hits. The full
    tuning runs there. Then each place gets the evidence p(y | place), with the force's strength
    refitted and the model's and the sensors' errors integrated out, and if that moves a place the
    tuning runs again.

    Args:
        candidates: The system, the force, and where it may act.
        signals: The record.
        tuning: Takes the place of `tune`, to pass it options.
        progress: Called with the stage, the steps done and their total.
    """
    with one_blas_thread():
        system = candidates.system
        clean = without_spoilt(signals, screen(system, signals, CODES)[0])
        search = _Search(candidates, clean.aligned(system.shifts), progress)
        position, hits = search.first_guess()
        if hits:
            return search.of_hits(search.placed_roughly(hits), signals, tuning)
        return search.of_lasting(position, signals, tuning)


@dataclass(frozen=True)
class _Search:
    candidates: Candidates
    signals: Signals
    progress: Progress

    def _rough(self, system: System, signals: Signals) -> Fit:
        stated = set(system.stated())
        fit = Fit(system, signals, stated, stated, False, Policy(), self.progress)
        kinds = open_kinds(system, None) if system.has_matrices else []
        fit_roughly(fit, kinds)
        return fit

    def _at(self, position: Position) -> System:
        return self.candidates.placed(self.candidates.system, {self.candidates.force: position})

    def first_guess(self) -> tuple[Position, list[Hit]]:
        """The likeliest position of a lasting force, and the hits if it is made of those."""
        name, position = self.candidates.force, Position.at(self.candidates.central)
        window = liveliest_window(self.candidates.system, self.signals)
        for rounds in range(_ROUGH_ROUNDS):
            fit = self._rough(self._at(position), self.signals.cut(window))
            if not rounds and (hits := self._hits(fit, position)):
                return position, hits
            self.progress(_STAGE)
            comparison = Comparison(self.candidates, fit.system, fit.likelihood, name, position)
            before, position = position, _likeliest(comparison, comparison.trials(fit.variances))
            if before.distance(position) < _SETTLED:
                break
        return position, []

    def _hits(self, fit: Fit, position: Position) -> list[Hit]:
        name, system = self.candidates.force, fit.system
        stated = [term.enveloped for term in self.candidates.system.terms if term.force == name]
        if stated and not all(stated):
            return []
        column = system.outputs.index(name)
        quiet = np.zeros((len(self.signals.levels()), len(system.enveloped_terms)))
        likelihood = Likelihood(system, self.signals.with_levels(quiet))
        found = find_hits(likelihood.force_scores(system)[:, column], fit.policy)
        if not found.any():
            return []
        energy = likelihood.estimate(system)[: LEVEL * len(found), column] ** 2
        if not stated and energy[found.repeat(LEVEL)].sum() < _IN_HITS * energy.sum():
            return []
        size = fit.scales.force_std[name] * np.sqrt(len(found) / found.sum())
        return hits_among(found, size, position)

    def placed_roughly(self, hits: list[Hit]) -> list[Hit]:
        for _ in range(_ROUGH_ROUNDS):
            fit = self._rough(
                *arranged(self.candidates, self.candidates.system, self.signals, hits)
            )
            hits = as_fitted(self.candidates.force, fit.system, fit.signals, hits)
            trials = self._hit_trials(fit.system, fit.signals, fit.scales, hits)
            before, hits = hits, list(map(self._moved, hits, starmap(_likeliest, trials)))
            if _have_settled(before, hits):
                break
        return hits

    def _moved(self, hit: Hit, position: Position) -> Hit:
        before, after = (x.between(self.candidates.strengths) for x in (hit.position, position))
        return Hit(hit.first, hit.levels * before / after, position)

    def _hit_trials(
        self, system: System, signals: Signals, scales: Scales, hits: Sequence[Hit]
    ) -> Iterator[tuple[Comparison, dict[int, Trial]]]:
        """Each in its own window, into which the earlier hits ring as free vibration."""
        ringing = system.with_values({"noise.start_std": 10 * scales.start_std})
        rows = len(signals.padded()) if len(signals) <= _SHARED_ROWS else 0
        parts = parts_of(self.candidates.force, hits)
        for done, (hit, window) in enumerate(zip(hits, windows(hits, len(signals)), strict=True)):
            self.progress(_STAGE, done, len(hits))
            likelihood = Likelihood(system, signals.cut(window), rows)
            position = parts[name := part_name(self.candidates.force, hit)]
            comparison = Comparison(self.candidates, ringing, likelihood, name, position)
            yield comparison, comparison.trials(_of_force(system, scales, name))

    def of_hits(
        self, hits: list[Hit], signals: Signals, tuning: Callable[[System, Signals], Tuned]
    ) -> Located:
        force = self.candidates.force
        for rounds in range(_FULL_ROUNDS + 1):
            tuned = tuning(*arranged(self.candidates, self.candidates.system, signals, hits))
            system, scales = tuned.system, measure_scales(tuned.system, tuned.signals)
            hits = as_fitted(force, system, tuned.signals, hits)
            if not rounds and (more := self._further_hits(tuned, hits)):
                hits = self.placed_roughly(sorted([*hits, *more], key=lambda hit: hit.first))
                continue
            trials = list(self._hit_trials(system, tuned.signals, scales, hits))
            found = list(starmap(odds, trials))
            moved = [self._moved(x, own.position) for x, own in zip(hits, found, strict=True)]
            if _have_settled(hits, moved) or rounds == _FULL_ROUNDS:
                break
            hits = moved
        variance = np.zeros((len(signals), len(system.outputs)))
        for window, each, own in zip(windows(hits, len(signals)), trials, found, strict=True):
            variance[window] += self._variance(*each, own.probabilities)
        spans = [
            Span(slice(LEVEL * x.rows.start, LEVEL * x.rows.stop), own.probabilities)
            for x, own in zip(hits, found, strict=True)
        ]
        return Located(tuned, parts_of(force, hits), spans, variance)

    def _further_hits(self, tuned: Tuned, hits: Sequence[Hit]) -> list[Hit]:
        """Smaller ones, which showed only once the larger were explained."""
        system = tuned.system
        scores = Likelihood(system, tuned.signals).force_scores(system)
        scores = scores[:, system.outputs.index(part_name(self.candidates.force, hits[0]))].copy()
        rest = np.ones(len(scores), dtype=bool)
        for hit in hits:
            rest[max(LEVEL * hit.first - 64, 0) : LEVEL * hit.rows.stop + 128] = False
        # Levelled and not zeroed, which would make the rest stand out.
        limit = 3 * np.median(abs(scores))
        found = find_hits(np.where(rest, scores, np.clip(scores, -limit, limit)), Policy())
        return hits_among(
            found & rest[: LEVEL * len(found) : LEVEL], 0.1 * hits[0].levels.max(), hits[0].position
        )

    def of_lasting(
        self, position: Position, signals: Signals, tuning: Callable[[System, Signals], Tuned]
    ) -> Located:
        name = self.candidates.force
        for rounds in range(_FULL_ROUNDS):
            tuned = tuning(self._at(position), signals)
            system, likelihood = tuned.system, Likelihood(tuned.system, tuned.signals)
            self.progress(_STAGE)
            refitted = _of_force(
                system, measure_scales(system, tuned.signals), name, with_noise=True
            )
            comparison = Comparison(self.candidates, system, likelihood, name, position)
            found, moved = odds(comparison, trials := comparison.trials(refitted))
            if position.distance(moved) < _SETTLED or rounds == _FULL_ROUNDS - 1:
                break
            position = moved
        variance = self._variance(comparison, trials, found)
        return Located(tuned, {name: position}, [Span(slice(0, len(signals)), found)], variance)

    def _variance(self, now: Comparison, trials: dict[int, Trial], found: np.ndarray) -> np.ndarray:
        """The mean square of what the other places would make of the outputs."""
        leaders = {member: group[0] for group in self.candidates.groups for member in group}

        def estimate(candidate: int) -> np.ndarray:
            _, system, likelihood, _ = trials[leaders[candidate]]
            if candidate != leaders[candidate]:
                system = self.candidates.moved(system, now.name, Position.at(candidate))
            return likelihood.estimate(system)

        place = now.position.place
        rivals = [int(k) for k in np.argsort(-found)[:_MOST_RIVALS] if found[k] > _NEGLIGIBLE]
        if not (rivals := [rival for rival in rivals if rival != place]):
            return np.zeros((len(now.likelihood.signals), len(now.system.outputs)))
        own = now.likelihood.estimate(now.system)
        weights = found[rivals] * (1 - found[place]) / found[rivals].sum()
        return np.tensordot(weights, [(estimate(rival) - own) ** 2 for rival in rivals], 1)


def _likeliest(now: Comparison, trials: dict[int, Trial]) -> Position:
    """The model's error is weighed only once the force has come near, as that is dear."""
    position = next(iter(trials.values())).position
    is_near = not {*position[:2]}.isdisjoint(now.position[:2])
    return odds(now, trials).position if is_near else position


def _have_settled(before: Sequence[Hit], after: Sequence[Hit]) -> bool:
    pairs = zip(before, after, strict=True)
    return all(old.position.distance(new.position) < _SETTLED for old, new in pairs)


def _of_force(
    system: System, scales: Scales, name: str, with_noise: bool = False
) -> list[Parameter]:
    """What a place may refit. A window is too short for the noise."""
    offered = (each for each in learnable(system, scales).values() if not each.is_fixed)
    return [
        each
        for each in offered
        if (slot := system.layout[each.path]).subject == name
        or (with_noise and slot.role == "noise")
    ]
