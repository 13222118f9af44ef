"""Robust tuning: one set of the filter's values that does best over an ensemble of trials."""

import math
from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tuneforce.errors import ComputationError, InputError
from tuneforce.estimators.contract import Estimator
from tuneforce.pytree import pytree, static
from tuneforce.robustness.designs import Points
from tuneforce.robustness.scoring import OK, Scorer, Task
from tuneforce.robustness.trials import Batch, Recorded, records_of, shape_of
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import System
from tuneforce.tuning.diagnostics import relative_error
from tuneforce.tuning.directed.addressing import Request

MAX_VALUES = 200_000_000
PROCESS_STD = "noise.process_std"
# Disturbances of this share of the loads barely change the estimate, yet give the search a slope.
_FIRST_DISTURBANCE = 0.01
# Scaling every deviation alike changes no estimate. So wide a prior only stops that drift.
_PRIOR_STD = 3.0


@pytree
class EnsembleError:
    """The mean of the `worst` errors, in per cent of itself, as every search expects a cost."""

    systems: Batch
    records: Recorded
    # The values that every trial started from. One that a trial has changed is not tuned in it.
    nominal: Float[Array, " value"]
    estimator: Estimator = static()
    columns: tuple[int, ...] = static()
    worst: int = static()
    width: int = static()

    def __call__(self, values: Float[Array, " value"]) -> Float[Array, ""]:
        def error(system: System, record: Recorded) -> Array:
            own, columns = system.values, np.array(self.columns)
            untouched = (own == self.nominal) | jnp.isnan(own)
            system = replace(system, values=jnp.where(untouched, values, own))
            estimate = self.estimator.mean(system, record.signals)
            return relative_error(estimate[:, columns], record.truth[:, columns]).mean()

        errors = self.systems.map(error, self.records, self.width)
        return 100 * jnp.log(jnp.sort(errors)[-self.worst :].mean())


def ensemble_error(
    scorer: Scorer, points: Points, count: int, channels: Sequence[str], tail: float
) -> EnsembleError:
    """Over the first `count` points, of which those that fail as they stand take no part."""
    sampler = scorer.sampler
    if count * sum(np.size(leaf) for leaf in jax.tree.leaves(sampler.case.world)) > MAX_VALUES:
        raise InputError(
            f"{count} copies of this record are more than {MAX_VALUES:,} numbers. Take fewer "
            "samples, or a shorter record.",
            ("robustness", "tuning", "samples"),
        )
    status = scorer(Task(points, in_full=False))["status"][:count]
    if OK not in status:
        raise ComputationError(f"Every sample of the robust tuning failed. {status[0]}")
    trials = [sampler.trial(point) for point in points[:count][status == OK]]
    trials = [trial for trial in trials if shape_of(trial) == shape_of(trials[0])]
    batches = (
        trials[start : start + scorer.width] for start in range(0, len(trials), scorer.width)
    )
    records = jax.tree.map(lambda *parts: np.concatenate(parts), *map(records_of, batches))
    system = sampler.case.system
    return EnsembleError(
        Batch.of([trial.system for trial in trials]),
        records,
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
