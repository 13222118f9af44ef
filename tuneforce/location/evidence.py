"""The evidence for each place of one force, in one stretch of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tuneforce.compilation import side_by_side
from tuneforce.location.candidates import Candidates
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.automatic.posterior import climb, expand
from tuneforce.tuning.curvature import covariance, temperature
from tuneforce.tuning.parameters import Space

# So many places get a fit of their own, after each was tried with the force scaled to suit it.
_REFITTED, _STEPS, _NEWTON_STEPS = 5, 8, 2
_SCALES, _SHARES = (0.4, 2.5), (1 / 6, 1 / 3, 1 / 2)


class Trial(NamedTuple):
    log_likelihood: float
    system: System
    likelihood: Likelihood


@dataclass(frozen=True)
class Comparison:
    """The force `name` of a system, which now stands at the candidate `place`."""

    candidates: Candidates
    system: System
    likelihood: Likelihood
    name: str
    place: int

    def _tried(self, place: int, factor: float = 1.0, other: int = 0, share: float = 0) -> Trial:
        """With the force as much stronger as the sensors feel less of it there."""
        strengths, signals = self.candidates.strengths, self._signals
        factor *= strengths[self.place] / (
            (1 - share) * strengths[place] + share * strengths[other]
        )
        system = self.candidates.mover(self.system, self.name)(place, other, share)
        paths = (p for term in system.terms if term.force == self.name for p in term.strength_paths)
        system = system.with_values({path: factor * system.value(path) for path in paths})
        if (envelope := signals.envelope) is not None:
            scale = [factor if t.force == self.name else 1.0 for t in system.enveloped_terms]
            signals = replace(
                signals, envelope=replace(envelope, std=envelope.std * np.array(scale))
            )
        likelihood = self.likelihood.of(signals)
        return Trial(likelihood(system), system, likelihood)

    @property
    def _signals(self) -> Signals:
        return self.likelihood.signals

    def trials(self, refitted: Sequence[Parameter], between: bool) -> dict[int, Trial]:
        """Of one place in each group, the likeliest first. Those move the `refitted` values.

        With `between` the force may stand between two, and belongs to the nearer. One hit's short
        window says too little for that.
        """
        firsts = [group[0] for group in self.candidates.groups]
        found = _ranked(dict(zip(firsts, side_by_side(self._tried, firsts), strict=True)))
        for place in list(found)[: 2 * _REFITTED]:
            tried = [self._tried(place, factor) for factor in _SCALES]
            shifts = product(self.candidates.neighbours[place] if between else (), _SHARES)
            tried += [self._tried(place, 1.0, *each) for each in shifts]
            found[place] = max(found[place], *tried, key=_value)
        found = _ranked(found)
        best = next(iter(found.values()))
        information = expand(best.likelihood, best.system, refitted).information

        def climbed(trial: Trial) -> Trial:
            space = Space(trial.system, refitted)
            system, likelihood, _ = climb(trial.likelihood, space, information, _STEPS, 1.0, _idle)
            return max(trial, Trial(likelihood(system), system, likelihood), key=_value)

        leaders = [place for place in found if np.isfinite(found[place][0])][:_REFITTED]
        found |= zip(leaders, side_by_side(climbed, map(found.get, leaders)), strict=True)  # type: ignore[arg-type]
        return _ranked(found)


def probabilities(
    candidates: Candidates, trials: dict[int, Trial], doubts: Sequence[Parameter]
) -> Float[np.ndarray, " candidate"]:
    """Under equal odds beforehand, with the `doubts` about the model integrated out by Laplace.

    A wrong place looks like a wrong model, so each leading place gets the correction that suits it
    best. The evidence is tempered by the misfit that even the best place leaves.
    """
    best = next(iter(trials.values()))
    heat = temperature(np.asarray(best.likelihood.innovations(best.system).whitened))
    logs = {place: trial.log_likelihood / heat for place, trial in trials.items()}
    if doubts:
        expansion = expand(best.likelihood, best.system, doubts)
        cov = covariance(expansion.information / heat + np.diag(expansion.space.prior_precision))
        leaders = [place for place in trials if np.isfinite(logs[place])][: 2 * _REFITTED]
        gains = side_by_side(lambda place: _gain(trials[place], doubts, cov, heat), leaders)
        for place, gain in zip(leaders, gains, strict=True):
            logs[place] += gain
    found = np.full(len(candidates), -np.inf)
    for group in candidates.groups:
        found[group] = logs[group[0]]
    found = np.exp(found - found.max())
    return np.asarray(found / found.sum())


def _gain(trial: Trial, doubts: Sequence[Parameter], cov: np.ndarray, heat: float) -> float:
    """What Newton steps in the doubts earn. Extrapolating would flatter a wrong place."""
    space = Space(trial.system, doubts)
    point, gain = space.start, 0.0
    for _ in range(_NEWTON_STEPS):
        slopes = trial.likelihood.with_slopes(space.system_at(point))[1].values
        step = cov @ (space.gradient(point, slopes) / heat - space.penalty(point)[1])
        for share in (1.0, 0.3, 0.1):
            moved = np.clip(point + share * np.nan_to_num(step), space.lower, space.upper)
            earned = (trial.likelihood(space.system_at(moved)) - trial.log_likelihood) / heat
            if (earned := earned - float(space.penalty(moved)[0])) > gain:
                point, gain = moved, earned
                break
        else:
            break
    return gain


def _idle() -> None:
    pass


def _value(trial: Trial) -> float:
    return trial.log_likelihood


def _ranked(trials: dict[int, Trial]) -> dict[int, Trial]:
    return dict(sorted(trials.items(), key=lambda item: -_value(item[1])))
