"""The likelihood of each place of one force, in one stretch of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.location.candidates import Candidates, Position
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.automatic.posterior import climb, expand
from tuneforce.tuning.parameters import Space

# So many places get a fit of their own, after each was tried with the force scaled to suit it.
_REFITTED, _STEPS = 5, 8
_SCALES, _SHARES = (0.4, 2.5), (1 / 4, 1 / 2)


class Trial(NamedTuple):
    log_likelihood: float
    system: System
    likelihood: Likelihood
    position: Position


@dataclass(frozen=True)
class Comparison:
    """The force `name` of a system, which now stands at this `position`."""

    candidates: Candidates
    system: System
    likelihood: Likelihood
    name: str
    position: Position

    def _tried(self, position: Position, factor: float = 1.0) -> Trial:
        """With the force as much stronger as the sensors feel less of it there."""
        strengths, signals = self.candidates.strengths, self.likelihood.signals
        factor *= float(self.position.between(strengths) / position.between(strengths))
        system = self.candidates.moved(self.system, self.name, position)
        paths = (p for term in system.terms if term.force == self.name for p in term.strength_paths)
        system = system.with_values({path: factor * system.value(path) for path in paths})
        if (envelope := signals.envelope) is not None:
            scale = [factor if t.force == self.name else 1.0 for t in system.enveloped_terms]
            signals = replace(
                signals, envelope=replace(envelope, std=envelope.std * np.array(scale))
            )
        likelihood = self.likelihood.of(signals)
        return Trial(likelihood(system), system, likelihood, position)

    def trials(self, refitted: Sequence[Parameter]) -> dict[int, Trial]:
        """Of one place in each group, the likeliest first. Those may stand up to halfway to a
        neighbour, and move the `refitted` values."""
        firsts = [group[0] for group in self.candidates.groups]
        at_each = side_by_side(self._tried, map(Position.at, firsts))
        found = _ranked(dict(zip(firsts, at_each, strict=True)))
        for place in list(found)[: 2 * _REFITTED]:
            shifts = product(self.candidates.neighbours[place], _SHARES)
            tried = side_by_side(self._tried, (Position(place, *each) for each in shifts))
            best = max([found[place], *tried], key=_value)
            found[place] = max(best, *(self._tried(best.position, x) for x in _SCALES), key=_value)
        found = _ranked(found)
        best = next(iter(found.values()))
        information = expand(best.likelihood, best.system, refitted).information

        def climbed(trial: Trial) -> Trial:
            space = Space(trial.system, refitted)
            system, likelihood, _ = climb(
                trial.likelihood, space, information, _STEPS, 1.0, move_envelope=True
            )
            return max(
                trial, Trial(likelihood(system), system, likelihood, trial.position), key=_value
            )

        leaders = [place for place in found if np.isfinite(found[place][0])][:_REFITTED]
        found |= zip(leaders, side_by_side(climbed, map(found.get, leaders)), strict=True)  # type: ignore[arg-type]
        return _ranked(found)


def _value(trial: Trial) -> float:
    return trial.log_likelihood


def _ranked(trials: dict[int, Trial]) -> dict[int, Trial]:
    return dict(sorted(trials.items(), key=lambda item: -_value(item[1])))
