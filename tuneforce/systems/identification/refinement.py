"""Raise a model's likelihood by damped Gauss-Newton steps on all its numbers."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from tuneforce.compilation import side_by_side
from tuneforce.systems.identification.misfit import (
    Misfit,
    Residuals,
    by_parts,
    damped_solve,
    misfit,
    real_rows,
)
from tuneforce.systems.identification.model import PoleModel
from tuneforce.systems.identification.spectra import Lines

_CHUNK = 256
_FIRST_DAMPING, _LARGEST_DAMPING = 1e-3, 1e3


def number_count(model: PoleModel) -> int:
    return 2 * (model.poles.size + model.shapes.size + model.drive.size) + model.direct.size


def _slopes(model: PoleModel, found: Residuals, part: slice) -> np.ndarray:
    """How much noise each number explains, in the order that `_moved` takes them."""
    lines, whitener = found.lines[part], found.whitener[part]
    sources = np.hstack([lines.forces, found.noise[part]])
    seam = (lines.seam * np.exp(1j * lines.angle))[:, None]

    def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (left[..., None] * right[:, None, None]).reshape(*left.shape[:2], -1)

    def half(resolvent: np.ndarray, mirror: np.ufunc) -> np.ndarray:
        state = resolvent * (sources @ mirror(model.drive).T + seam * mirror(found.jump))
        seen = whitener @ mirror(model.shapes) * resolvent[:, None]
        by_pole, by_shape = seen * state[:, None], outer(whitener, state)
        return np.concatenate([by_pole, by_shape, outer(seen, sources)], axis=-1)

    upper, lower = model.resolvents(lines.angle)
    dynamic = by_parts(half(upper, np.positive), half(lower, np.conjugate))
    return np.concatenate([dynamic, outer(whitener, lines.forces)], axis=-1)


def _moved(model: PoleModel, step: np.ndarray) -> PoleModel:
    ends = np.cumsum([model.poles.size, model.shapes.size, model.drive.size])
    real, imaginary, direct = np.split(step, [ends[-1], 2 * ends[-1]])
    poles, shapes, drive = np.split(real + 1j * imaginary, ends[:-1])
    channels = len(model.direct)
    return PoleModel(
        model.poles + poles,
        model.shapes + shapes.reshape(model.shapes.shape),
        model.drive + drive.reshape(model.drive.shape),
        model.direct + np.pad(direct.reshape(channels, -1), ((0, 0), (0, channels))),
    ).stabilised()


def _normal_equations(model: PoleModel, fit: Misfit) -> tuple[np.ndarray, np.ndarray]:
    """Each record's jump is eliminated, since `misfit` fits it anew."""
    whitener, total = np.linalg.inv(np.linalg.cholesky(fit.noise_cov)), np.zeros(())

    def gram(found: Residuals, start: int) -> np.ndarray:
        part = slice(start, start + _CHUNK)
        columns = found.seam_effects[part], _slopes(model, found, part), found.noise[part, :, None]
        rows = real_rows(whitener @ np.concatenate(columns, axis=-1), found.lines.weight[part])
        return rows.T @ rows

    for found in fit.records:
        starts, jumps = range(0, len(found.lines), _CHUNK), found.seam_effects.shape[-1]
        products = sum(side_by_side(partial(gram, found), starts), np.zeros(()))
        cross = products[:jumps, jumps:]
        taken = cross.T @ damped_solve(products[:jumps, :jumps], cross, 1e-12)
        total = total + products[jumps:, jumps:] - taken
    return total[:-1, :-1], total[:-1, -1:]


def refinements(model: PoleModel, records: Sequence[Lines]) -> Iterator[PoleModel]:
    """Ever likelier models, until no step helps."""
    fit, damping = misfit(model, records), _FIRST_DAMPING
    while True:
        normal, right = _normal_equations(model, fit)
        while True:
            trial = _moved(model, damped_solve(normal, right, damping)[:, 0])
            trial_fit = misfit(trial, records)
            if trial_fit.mean < fit.mean:
                break
            damping *= 10
            if damping > _LARGEST_DAMPING:
                return
        model, fit, damping = trial, trial_fit, damping / 10
        yield model
