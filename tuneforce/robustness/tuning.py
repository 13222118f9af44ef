"""Robust tuning: one set of the filter's values that does best over an ensemble of trials."""

import math
from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.compilation import compiled
from tuneforce.errors import ComputationError, InputError
from tuneforce.estimators.contract import Estimator
from tuneforce.pytree import pytree, static
from tuneforce.robustness.designs import Points
from tuneforce.robustness.scoring import OK, Scorer, Task
from tuneforce.robustness.trials import Batch, Trial, shape_of
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System
from tuneforce.tuning.addressing import Request
from tuneforce.tuning.diagnostics import relative_error

MAX_ENSEMBLE_BYTES = 2**30
PROCESS_STD = "noise.process_std"
# Disturbances of this share of the loads barely change the estimate, yet give the search a slope.
_FIRST_DISTURBANCE = 0.01
# Scaling every deviation alike changes no estimate. So wide a prior only stops that drift.
_PRIOR_STD = 3.0


@pytree
class EnsembleError:
    """The mean of the `worst` errors, in per cent of itself, as every search expects a cost."""

    trials: Batch
    # The values that every trial started from. One that a trial has changed is not tuned in it.
    nominal: Float[Array, " value"]
    estimator: Estimator = static()
    columns: tuple[int, ...] = static()
    worst: int = static()
    width: int = static()

    def __call__(self, values: Float[Array, " value"]) -> Float[Array, ""]:
        def error(trial: Trial) -> Array:
            own, recorded, columns = trial.system.values, trial.recorded(), list(self.columns)
            untouched = (own == self.nominal) | jnp.isnan(own)
            system = replace(trial.system, values=jnp.where(untouched, values, own))
            estimate = self.estimator.mean(system, recorded.signals)
            return relative_error(estimate[:, columns], recorded.truth[:, columns]).mean()

        errors = self.trials.map(error, self.width)
        return 100 * jnp.log(jnp.sort(errors)[-self.worst :].mean())


def ensemble_error(
    scorer: Scorer, points: Points, count: int, channels: Sequence[str], tail: float
) -> EnsembleError:
    """Over the first `count` points, of which those that fail as they stand take no part."""
    sampler = scorer.sampler
    status = scorer(Task(points, in_full=False))["status"][:count]
    trials: list[Trial] = []
    for point in points[:count][status == OK]:
        trial = sampler.trial(point)
        recorded = jax.tree.map(np.asarray, compiled(Trial.recorded)(trial))
        trials.append(Trial(trial.system, recorded))
        if count * sum(leaf.nbytes for leaf in jax.tree.leaves(recorded)) > MAX_ENSEMBLE_BYTES:
            raise InputError(
                f"{count} copies of this record exceed {MAX_ENSEMBLE_BYTES >> 20} MB. Take fewer "
                "samples, or a shorter record.",
                ("robustness", "tuning", "samples"),
            )
    if not trials:
        raise ComputationError(f"Every sample of the robust tuning failed. {status[0]}")
    trials = [trial for trial in trials if shape_of(trial) == shape_of(trials[0])]
    system = sampler.case.system
    return EnsembleError(
        Batch.of(trials),
        system.values,
        sampler.estimator,
        columns=tuple(system.outputs.index(name) for name in channels),
        worst=math.ceil(tail * len(trials)),
        width=scorer.width,
    )


def with_disturbance(system: System, force_rms: Float[np.ndarray, " unknown"]) -> System:
    """Process noise is the main guard against a wrong model, and no search can start at zero."""
    if isinstance(system.structure, Plant):
        return system
    loads = np.asarray(system.structure.loads)[: system.structure.mode_count, ~system.is_known]
    strength = np.sqrt(np.mean((loads * force_rms) ** 2) * system.step_s)
    return system.with_values(
        {PROCESS_STD: max(system.value(PROCESS_STD), _FIRST_DISTURBANCE * strength)}
    )


def default_requests(system: System) -> list[Request]:
    """The priors, the noise and the estimator's own values, as far as they are in use."""
    paths = [
        path
        for path in system.layout.paths
        if path.startswith(("forces.", "estimator.")) or path.endswith(("noise_std", PROCESS_STD))
    ]
    return [Request(path, prior_std=_PRIOR_STD) for path in paths if np.all(system.value(path) > 0)]
