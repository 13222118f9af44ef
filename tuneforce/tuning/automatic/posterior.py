"""The most probable values given a record, and the curvature around them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tuneforce.compilation import together
from tuneforce.kalman.model import Innovations
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.hits import EnvelopeSpace
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.curvature import (
    Matrix,
    Vector,
    covariance,
    products,
    sensitivities,
    temperature,
)
from tuneforce.tuning.parameters import Parameter, Space
from tuneforce.tuning.searches.quadratic import Hessian
from tuneforce.tuning.searches.trust_region import Minimum, minimise

# How far one search may move a level, in powers of e. Far below, it could never rise again.
_LEVEL_RANGE = 8.0


class Expansion(NamedTuple):
    """The log-likelihood to second order around a system, by the labels of the coordinates."""

    space: Space
    gradient: Vector
    sensitivities: np.ndarray
    information: Matrix

    def information_for(self, space: Space) -> Matrix:
        index = {label: number for number, label in enumerate(self.space.labels)}
        rows = [index[label] for label in space.labels]
        return self.information[np.ix_(rows, rows)]

    def change_at(self, likelihood: Likelihood, system: System) -> float:
        """By what share the sensitivities differ there, along one direction that moves them all."""
        space = Space(system, self.space.parameters)
        size = (np.diag(self.information) + np.maximum(space.prior_precision, 1)) ** -0.5
        direction = np.random.default_rng(0).choice([-1, 1], len(space)) * size
        direction /= np.max(size, initial=0)
        before = direction.astype(np.float32) @ self.sensitivities
        now = sensitivities(
            lambda point: likelihood.innovations(space.system_at(point)),
            space.start,
            direction[None],
        )[0]
        return float(np.linalg.norm(now - before) / (np.linalg.norm(before) or 1))


def temperature_at(
    expansion: Expansion, whitened: np.ndarray, precision: Vector, residues: int
) -> float:
    """Of the misfit that would be left after a full step in all the examined values."""
    step = covariance(expansion.information + np.diag(precision)) @ expansion.gradient
    change = step.astype(np.float32) @ expansion.sensitivities[:, : whitened.size]
    return min(
        temperature(x, residues) for x in (whitened, whitened + change.reshape(whitened.shape))
    )


def expand(
    likelihood: Likelihood,
    system: System,
    parameters: Sequence[Parameter],
    known: Expansion | None = None,
) -> Expansion:
    """The sensitivities of a `known` expansion nearby are taken over, and the gradient is not."""
    space = Space(system, parameters)
    old = {label: row for row, label in enumerate(known.space.labels)} if known else {}
    is_new = np.array([label not in old for label in space.labels], dtype=bool)

    def at(point: Vector) -> Innovations:
        return likelihood.innovations(space.system_at(point))

    slopes, rows = together(
        lambda: likelihood.with_slopes(system)[1].values,
        lambda: sensitivities(at, space.start, np.eye(len(space))[is_new]),
    )
    if known and not is_new.all():
        fresh, rows = rows, known.sensitivities[[old.get(label, 0) for label in space.labels]]
        rows[is_new] = fresh
    return Expansion(space, space.gradient(space.start, slopes), rows, products(rows, rows))


def climb(
    likelihood: Likelihood,
    space: Space,
    information: Matrix,
    most_steps: int,
    tolerance: float,
    on_step: Callable[[], None] = lambda: None,
    move_envelope: bool = False,
) -> tuple[System, Likelihood, Minimum]:
    """Maximise the posterior density over the space and, if asked, over the record's envelope."""
    envelope, split = likelihood.signals.envelope if move_envelope else None, len(space)
    levels = envelope and EnvelopeSpace(envelope)
    first_levels = levels.start if levels else np.zeros(0)

    def likelihood_at(point: Vector) -> Likelihood:
        if not levels:
            return likelihood
        return likelihood.of(
            replace(likelihood.signals, envelope=levels.envelope_at(point[split:]))
        )

    def objective(point: Vector) -> tuple[float, Vector]:
        value, slopes = likelihood_at(point).with_slopes(space.system_at(point[:split]))
        cost, pull = space.penalty(point[:split])
        gradient = pull - space.gradient(point[:split], slopes.values)
        if levels and slopes.envelope is not None:
            level_cost, pull = levels.penalty(point[split:])
            by_levels = pull - levels.gradient(point[split:], slopes.envelope)
            cost, gradient = cost + level_cost, np.concatenate([gradient, by_levels])
        return float(cost) - value, gradient

    # Where the record says little now, it may say much a step further on.
    caution = np.maximum(space.prior_precision, 1.0) + 1e-9 * np.diag(information)
    minimum = minimise(
        objective,
        np.concatenate([space.start, first_levels]),
        np.concatenate([space.lower, first_levels - _LEVEL_RANGE]),
        np.concatenate([space.upper, first_levels + _LEVEL_RANGE]),
        curvature=Hessian.of(
            information + np.diag(caution), levels.curvature() if levels else None
        ),
        most_steps=most_steps,
        tolerance=tolerance,
        on_step=on_step,
        is_sound=lambda point: likelihood_at(point).is_sound(space.system_at(point[:split])),
    )
    return space.system_at(minimum.point[:split]), likelihood_at(minimum.point), minimum
