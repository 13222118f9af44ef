"""Choose the warp, the past horizon, the order and the refinement on held-out lines."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.progress import Progress
from tuneforce.systems.identification.misfit import misfit
from tuneforce.systems.identification.model import PoleModel
from tuneforce.systems.identification.refinement import number_count, refinements
from tuneforce.systems.identification.spectra import Lines, thinned
from tuneforce.systems.identification.subspace import find_subspace

ORDERS = (1, 2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 34, 42, 50, 60, 70, 84, 100, 120)
_LAGS = (3, 6, 12, 20, 32, 50, 80, 128)
_WARPS = (0.0, 0.5, 0.8, 0.93, 0.98)
_MOST_REGRESSORS = 800
# Refinement changes which order is best, so larger ones than the first choice get a trial too.
_RIVALS, _TRIAL_STEPS, _FURTHER_STEPS = (1, 1.4, 2), 2, 6
# Multiplications in one step of refinement: about a second's work.
_STEP_WORK = 3e10
_MOST_REFINED_LINES = 12_000


@dataclass(frozen=True)
class Candidate:
    """`score` is the held-out misfit per line, with a small price on each state."""

    model: PoleModel
    warp: float
    lags: int
    score: float
    steps: int = 0


def _score(model: PoleModel, held: Sequence[Lines]) -> float:
    fit, channels = misfit(model, held), len(model.direct)
    # The likelihood forgives any error in a band that the noise model has given up.
    unexplained = 0.2 * np.log(fit.errors() + 0.01).sum()
    # A state must gain more than chance would, and pay for the filter's cubic work.
    chance = 2 * model.order / sum(map(len, held))
    work = channels * (5e-4 * model.order + 1.5 * (model.order / 100) ** 3)
    return float(np.nan_to_num(fit.mean + unexplained, nan=np.inf)) + chance + work


def _best(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.score)


def _horizons(kept: Sequence[Lines], warp: float) -> list[int]:
    """Those whose regression the lines determine, and whose memory is short beside a record."""
    width = kept[0].forces.shape[1] + kept[0].responses.shape[1]
    longest = max(map(len, kept)) / 3 * (1 - warp) / (1 + warp)
    regressors = min(_MOST_REGRESSORS, sum(map(len, kept)) / 2)
    return [lags for lags in _LAGS if lags <= longest and lags * width <= regressors]


def _screen(
    kept: Sequence[Lines], held: Sequence[Lines], warp: float, orders: Sequence[int], lags: int
) -> list[Candidate]:
    found = []
    # A horizon or an order that the record cannot support is no candidate.
    with suppress(np.linalg.LinAlgError):
        subspace = find_subspace(kept, warp, lags, max(orders))
        for order in orders:
            if order <= subspace.largest_order:
                model = subspace.model(order)
                found.append(Candidate(model, warp, lags, _score(model, held)))
    return found


def refined_models(model: PoleModel, records: Sequence[Lines], steps: int) -> Iterator[PoleModel]:
    """The next steps of refinement, on as many lines as are affordable; none if too few are."""
    numbers = number_count(model)
    affordable = int(min(_STEP_WORK / (2 * len(model.direct) * numbers**2), _MOST_REFINED_LINES))
    if affordable >= min(numbers, sum(map(len, records))):
        with suppress(np.linalg.LinAlgError):
            yield from islice(refinements(model, thinned(records, affordable)), steps)


def _refined(
    candidate: Candidate, kept: Sequence[Lines], held: Sequence[Lines], steps: int
) -> Candidate:
    """Refine for as long as the held-out lines gain by it."""
    for model in refined_models(candidate.model, kept, steps):
        gain = candidate.score - _score(model, held)
        if gain > 0:
            score, taken = candidate.score - gain, candidate.steps + 1
            candidate = replace(candidate, model=model, score=score, steps=taken)
        if gain < 1e-3 * len(model.direct):
            break
    return candidate


def select(
    kept: Sequence[Lines], held: Sequence[Lines], order: int | None, progress: Progress
) -> Candidate | None:
    """The best model fitted to `kept`, or None if the lines support none of that order."""
    candidates: list[Candidate] = []
    for warp in _WARPS:
        progress("identifying the structure", len(candidates))
        screen = partial(_screen, kept, held, warp, [order] if order else ORDERS)
        candidates += chain.from_iterable(side_by_side(screen, _horizons(kept, warp)))
        if not candidates or _best(candidates).warp != warp:
            break
    if not candidates:
        return None
    first, rivals = _best(candidates).model.order, {}
    for factor in _RIVALS:
        if larger := [each for each in candidates if each.model.order >= factor * first]:
            rivals[_best(larger).model.order] = _best(larger)
    trials = []
    for done, rival in enumerate(rivals.values()):
        progress("refining the identified model", done, len(rivals) + 1)
        trials.append(_refined(rival, kept, held, _TRIAL_STEPS))
    progress("refining the identified model", len(rivals), len(rivals) + 1)
    return _refined(_best(trials), kept, held, _FURTHER_STEPS)
