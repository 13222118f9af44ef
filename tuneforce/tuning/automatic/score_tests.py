"""Score tests of faults, which need no fit and no new compilation: a few filter runs each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.systems.components.fault import ScoreTest, Signature
from tuneforce.tuning.automatic.fit import Fit
from tuneforce.tuning.automatic.model_error import Kind
from tuneforce.tuning.automatic.posterior import expand
from tuneforce.tuning.curvature import covariance, products
from tuneforce.tuning.parameters import Parameter, Space


def joint_test(
    fit: Fit, signatures: Sequence[Signature], kinds: Sequence[Kind], slopes: np.ndarray
) -> ScoreTest:
    """With the noise, the priors and these kinds of correction integrated out."""
    system, likelihood = fit.system, fit.likelihood
    of_values = np.array([isinstance(each.change, str) for each in signatures])
    paths = [each.change for each in signatures if isinstance(each.change, str)]
    kinds = [replace(kind, spread=max(kind.spread, kind.typical)) for kind in kinds]
    others = [*fit.variances, *(kind.parameter() for kind in kinds)]
    expansion = expand(likelihood, system, [*others, *map(Parameter, paths)], known=fit.expansion)
    space, split = expansion.space, len(Space(system, others))

    readings, base = np.asarray(fit.signals.measurements), likelihood.innovations(system)
    series = [each for each in signatures if not isinstance(each.change, str)]
    rows = np.zeros((len(series), expansion.sensitivities.shape[1]), dtype=np.float32)
    columns = [system.sensors.index(each.sensor) for each in series]
    changes = np.array([each.change for each in series]).reshape(len(series), len(readings))
    own = np.zeros((len(series), len(series)))

    def without(number: int) -> tuple[np.ndarray, np.ndarray]:
        # A fault adds to the prediction, as if it were taken off the readings.
        moved = readings.copy()
        moved[:, columns[number]] -= series[number].prior_std * changes[number]
        return likelihood.with_readings(moved).innovations_and_slopes(system)

    for number, (whitened, pull) in enumerate(side_by_side(without, range(len(series)))):
        size = series[number].prior_std
        rows[number, : readings.size] = np.ravel(whitened - base.whitened) / size
        # The innovations lack what the start and the hits have taken up, and the slopes do not.
        own[number] = np.sum((pull - slopes).T[columns] * changes, axis=1) / size
    cross = products(expansion.sensitivities, rows)
    information = np.block([[expansion.information, cross], [cross.T, (own + own.T) / 2]])
    score = np.append(expansion.gradient, -np.sum(slopes.T[columns] * changes, axis=1))

    is_variance = space.owner[:split] < len(fit.variances)
    precision = np.maximum(space.prior_precision[:split], is_variance)
    pull = score[:split] - space.penalty(space.start)[1][:split]
    through = information[split:, :split] @ covariance(
        information[:split, :split] + np.diag(precision)
    )
    order = np.argsort(np.append(np.flatnonzero(of_values), np.flatnonzero(~of_values)))
    left = information[split:, split:] - through @ information[:split, split:]
    return ScoreTest(
        signatures, (score[split:] - through @ pull)[order], left[np.ix_(order, order)]
    )


def share_replaced(fit: Fit, kinds: Sequence[Kind], paths: Sequence[str]) -> float:
    """Of what these corrections explain, how much those further values could, to second order."""
    own, further = fit.space, [Parameter(path) for path in paths]
    expansion = expand(fit.likelihood, fit.system, [*own.parameters, *further], fit.expansion)
    space, labels = expansion.space, Space(fit.system, [x.parameter() for x in kinds]).labels
    H, dropped = expansion.information, np.isin(space.labels, labels)
    pull = H[:, dropped] @ space.start[dropped]

    def loss(free: np.ndarray) -> float:
        cov = covariance(
            H[np.ix_(free, free)] + np.diag(np.maximum(space.prior_precision[free], 1))
        )
        return float(space.start[dropped] @ pull[dropped] - pull[free] @ cov @ pull[free])

    return 1 - loss(~dropped) / max(loss(~dropped & (np.arange(len(space)) < len(own))), 1e-300)


def beyond(test: ScoreTest, lookalikes: np.ndarray) -> ScoreTest:
    """With any amount of these combinations of the signatures put down to something else."""
    reach = test.information @ lookalikes
    scale = np.sqrt(np.maximum(np.sum(lookalikes * reach, axis=0), np.finfo(float).tiny))
    lookalikes, reach = lookalikes / scale, reach / scale
    through = reach @ np.linalg.pinv(lookalikes.T @ reach, 1e-9)
    score = test.score - through @ (lookalikes.T @ test.score)
    return ScoreTest(test.signatures, score, test.information - through @ reach.T)


def _among(test: ScoreTest, own: np.ndarray, others: np.ndarray) -> ScoreTest:
    """Of some signatures, with some others integrated out."""
    H, priors = test.information, np.array([each.prior_std for each in test.signatures])
    scale = np.outer(priors[others], priors[others])
    cov = np.linalg.inv(H[np.ix_(others, others)] * scale + np.eye(others.sum())) * scale
    through = H[np.ix_(own, others)] @ cov
    return ScoreTest(
        [each for each, is_own in zip(test.signatures, own, strict=True) if is_own],
        test.score[own] - through @ test.score[others],
        H[np.ix_(own, own)] - through @ H[np.ix_(others, own)],
    )


def passing(test: ScoreTest, owners: np.ndarray, least: float) -> dict[int, ScoreTest]:
    """Dropped one at a time, since two that can stand in for each other are not both needless."""
    present = list(dict.fromkeys(owners.tolist()))
    while present:
        tests = {
            n: _among(test, owners == n, np.isin(owners, present) & (owners != n)) for n in present
        }
        weakest = min(present, key=lambda n: tests[n].evidence())
        if tests[weakest].evidence() > least:
            return tests
        present.remove(weakest)
    return {}
