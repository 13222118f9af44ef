"""Any estimator's causal filter on samples as they come, with the known forces taken in.

An estimator's state has two parts. Its vectors are linear in the samples. The rest, covariances
and gains, depends only on which samples were missing. Once that rest stops changing, the step is
a constant matrix, which is found by differentiating it. Where the gaps repeat, as with a slow
channel, the matrices repeat with them.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled
from tuneforce.errors import ComputationError
from tuneforce.estimators.contract import Estimate, Estimator
from tuneforce.estimators.settled import Settled
from tuneforce.systems.system import System

# The full step is compiled once, for up to this many samples.
_CHUNK = 64
# The gains have settled when they change by less than this share over so many samples.
# Gaps that repeat twice within them count as periodic.
_SETTLED_CHANGE, _SETTLED_OVER = 1e-11, 256

Vector = Float[np.ndarray, " value"]


class _Form(NamedTuple):
    """The estimator, and how its state is packed into two flat vectors."""

    estimator: Estimator
    tree: Any
    shapes: tuple[tuple[int, ...], ...]

    def unpacked(self, means: Any, gains: Any) -> Any:
        leaves, parts = [], [gains, means]
        for shape in self.shapes:
            which, size = len(shape) == 1, math.prod(shape)
            leaves.append(parts[which][:size].reshape(shape))
            parts[which] = parts[which][size:]
        return jax.tree.unflatten(self.tree, leaves)


def _packed(state: Any, library: Any = jnp) -> tuple[Any, Any]:
    leaves = jax.tree.leaves(state)
    means = [leaf for leaf in leaves if leaf.ndim == 1]
    gains = [leaf.ravel() for leaf in leaves if leaf.ndim != 1]
    return library.concatenate(means), library.concatenate([np.zeros(0), *gains])


def _start(estimator: Estimator, system: System) -> tuple[Any, Any]:
    """The known forces drive a copy of the plant, whose response is taken out and put back."""
    constants, state = estimator.start(system)
    plant, known = system.plant(), system.is_known
    size = len(plant.transition) if known.any() else 0
    driven = jnp.block(
        [
            [plant.transition[:size, :size], plant.input[:size, known]],
            [plant.observation[:, :size], plant.feedthrough[:, known]],
        ]
    )
    return (constants, driven), (state, jnp.zeros(size), jnp.zeros(known.sum()))


def _step(form: _Form, constants: Any, means: Array, gains: Array, sample: Array) -> tuple:
    (own, driven), (state, plant_state, held) = constants, form.unpacked(means, gains)
    sensors = len(sample) - len(held)
    held = jnp.where(jnp.isnan(sample[sensors:]), held, sample[sensors:])
    response = driven @ jnp.concatenate([plant_state, held])
    plant_state, seen, unseen = jnp.split(response, np.cumsum([len(plant_state), sensors]))
    state, row = form.estimator.step(own, state, sample[:sensors] - seen)
    mean = row.mean + jnp.pad(unseen, (len(row.mean) - len(unseen), 0))
    return *_packed((state, plant_state, held)), jnp.stack([mean, row.std])


def _steps(
    form: _Form, constants: Any, means: Array, gains: Array, samples: Array, count: int
) -> tuple:
    def step(index: Array, carry: tuple) -> tuple:
        means, gains, row = _step(form, constants, carry[0], carry[1], samples[index])
        return means, gains, carry[2].at[index].set(row)

    row = jax.eval_shape(partial(_step, form), constants, means, gains, samples[0])[2]
    return jax.lax.fori_loop(0, count, step, (means, gains, jnp.zeros((_CHUNK, *row.shape))))


def _frozen(form: _Form, constants: Any, means: Array, gains: Array, missing: Array) -> tuple:
    def step(both: Array) -> tuple[Array, tuple]:
        sample = jnp.where(missing, jnp.nan, both[len(means) :])
        following, later, (mean, std) = _step(form, constants, both[: len(means)], gains, sample)
        return jnp.concatenate([following, mean]), (std, later)

    return jax.jacfwd(step, has_aux=True)(jnp.zeros(len(means) + len(missing)))


def _period(missing: np.ndarray) -> int | None:
    codes = np.packbits(missing, axis=1)
    shifts = range(1, len(codes) // 2 + 1)
    return next((n for n in shifts if codes[n:].tobytes() == codes[:-n].tobytes()), None)


def _is_unchanged(before: np.ndarray, now: np.ndarray) -> bool:
    """Each entry is measured against its row and column, since the states differ in scale."""
    size = np.abs(now)
    if now.ndim == 2 and now.size:
        size = np.sqrt(np.outer(size.max(axis=1), size.max(axis=0)))
    return bool(np.all(np.abs(now - before) <= _SETTLED_CHANGE * size))


class LiveFilter:
    """Takes the sensors followed by the known forces, in SI units; gives `system.outputs`.

    NaN marks a missing value. A missing known force keeps its last value.
    """

    def __init__(self, estimator: Estimator, system: System) -> None:
        system, estimator = estimator.installed(system), estimator.blank()
        self._constants, state = compiled(_start, static=(0,))(estimator, system)
        leaves, tree = jax.tree.flatten(state := jax.device_get(state))
        self._form = _Form(estimator, tree, tuple(leaf.shape for leaf in leaves))
        self._width = len(system.sensors) + int(system.is_known.sum())
        self._outputs = len(system.outputs)
        self.first_state: tuple[Vector, Vector] = _packed(state, np)
        self.resume(*self.first_state)
        # Compile now, so that no live sample waits for it.
        self._full_steps(np.zeros((1, self._width)))
        self._frozen(np.zeros((1, self._width), dtype=bool))
        self.resume(*self.first_state)

    @property
    def state(self) -> tuple[Vector, Vector]:
        settled = self._settled
        return self._means, self._gains if settled is None else settled.gains[self._phase]

    @property
    def is_settled(self) -> bool:
        return self._settled is not None

    def resume(self, means: Vector, gains: Vector) -> None:
        self._means, self._gains = means, gains
        self._settled: Settled | None = None
        self._phase = 0
        # The gains and band when they were last looked at, which inputs the samples have lacked
        # since, and how many more come before the next look.
        self._earlier: tuple[Vector, Vector] | None = None
        self._missing, self._due = list[np.ndarray](), _SETTLED_OVER

    def step(self, sample: Float[np.ndarray, " input"]) -> Estimate:
        missing, settled, phase = np.isnan(sample), self._settled, self._phase
        if settled is None or missing.tobytes() != settled.missing[phase].tobytes():
            mean, std = self._full_steps(sample[None])
            return Estimate(mean[0], std[0])
        self._means, mean = settled.step(self._means, np.where(missing, 0.0, sample), phase)
        self._phase = (phase + 1) % len(settled.missing)
        return Estimate(mean, settled.std[phase].copy())  # type: ignore[arg-type]

    def run(self, samples: Float[np.ndarray, "time input"]) -> Estimate:
        mean, std = np.empty((2, len(samples), self._outputs))
        done = 0
        while done < len(samples):
            # Few enough to stay in cache.
            found = self._settled_steps(samples[done : done + 4096])
            found = found or self._full_steps(samples[done : done + min(_CHUNK, self._due)])
            rows = slice(done, done := done + len(found[0]))
            mean[rows], std[rows] = found
        return Estimate(mean, std)  # type: ignore[arg-type]

    def _settled_steps(self, samples: np.ndarray) -> tuple[Any, Any] | None:
        """For as long as the samples lack what the settled filter expects them to."""
        if (settled := self._settled) is None:
            return None
        period, missing = len(settled.missing), np.isnan(samples)
        phases = (self._phase + np.arange(len(samples))) % period if period > 1 else slice(None)
        differs = missing != settled.missing[phases]
        if not (count := int(differs.any(axis=1).argmax()) if differs.any() else len(samples)):
            return None
        present = np.where(missing[:count], 0.0, samples[:count])
        self._means, mean = settled.run(self._means, present, self._phase)
        self._phase = (self._phase + count) % period
        return mean, settled.std[phases][:count]

    def _full_steps(self, samples: np.ndarray) -> tuple[Any, Any]:
        chunk = np.zeros((_CHUNK, self._width))
        chunk[: len(samples)] = samples
        steps = compiled(_steps, static=(0,), optimise=True)
        found = steps(self._form, self._constants, *self.state, chunk, len(samples))
        means, gains, rows = map(np.asarray, found)
        rows = rows[: len(samples)].copy()
        if not np.isfinite(rows).all():
            raise ComputationError(
                "The filter gave no finite estimate. Check that the samples have the units of the "
                "study's record, and run `tuneforce check` on the study."
            )
        self._means, self._gains, self._settled = means, gains, None
        self._watch(np.isnan(samples), rows[-1, 1].copy())
        return rows[:, 0], rows[:, 1]

    def _watch(self, missing: np.ndarray, std: Vector) -> None:
        """Freeze the gains once whole periods of the missing inputs leave them as they were."""
        self._missing.append(missing)
        self._due -= len(missing)
        if self._due:
            return
        missing, earlier = np.concatenate(self._missing), self._earlier
        period = _period(missing) or 0
        self._earlier, self._missing = (self._gains, std), []
        self._due = _SETTLED_OVER + -_SETTLED_OVER % max(period, 1)
        if not period or len(missing) % period or not earlier or not _is_unchanged(earlier[1], std):
            return
        states = (self._form.unpacked(self._means, gains) for gains in (earlier[0], self._gains))
        if all(map(_is_unchanged, *map(jax.tree.leaves, states))):
            self._settled, self._phase, self._earlier = self._frozen(missing[:period]), 0, None

    def _frozen(self, missing: np.ndarray) -> Settled:
        freeze, gains, phases = compiled(_frozen, static=(0,)), self._gains, []
        for lacking in missing:
            matrix, (std, later) = freeze(self._form, self._constants, self._means, gains, lacking)
            phases.append((gains, std, matrix))
            gains = np.asarray(later)
        return Settled.of(missing, *map(np.array, zip(*phases, strict=True)))
