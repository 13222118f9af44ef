"""From a study's `estimator` and `tuning` blocks to an estimator and a tuned system."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.contract import Estimator, Signals
from tuneforce.estimators.dual import Dual
from tuneforce.estimators.dummy import AugmentedWithDummies
from tuneforce.estimators.joint import Joint
from tuneforce.estimators.least_squares import LeastSquares
from tuneforce.progress import Progress, silent
from tuneforce.study.schema import estimator as estimator_schema
from tuneforce.study.schema.tuning import Tuning
from tuneforce.systems.system import System
from tuneforce.tuning.directed.addressing import Request
from tuneforce.tuning.directed.plan import Plan
from tuneforce.tuning.directed.stages import tune
from tuneforce.tuning.outcome import Tuned


def build_estimator(block: estimator_schema.Estimator) -> Estimator:
    if block.type == "augmented":
        kind = AugmentedWithDummies if block.dummy_displacements else Augmented
        return kind(smooth=not block.is_causal)
    return {"dual": Dual(), "least_squares": LeastSquares(), "joint": Joint()}[block.type]


def estimator_values(block: estimator_schema.Estimator) -> dict[str, Any]:
    """The numbers that the block states, by study path."""
    keys = (slot.path.removeprefix("estimator.") for slot in build_estimator(block).slots(1))
    stated = {f"estimator.{key}": getattr(block, key) for key in keys}
    return {path: value for path, value in stated.items() if value is not None}


def tune_study(
    estimator: Estimator,
    tuning: Tuning,
    system: System,
    signals: Signals,
    *,
    update: bool = True,
    uncertainty: float | None = None,
    reference: Mapping[str, np.ndarray] | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Tuned:
    """Learn what the system leaves out. Only `objective: reference` reads `reference`."""
    requests = tuple(Request(**dict(parameter)) for parameter in tuning.parameters or ())
    return tune(
        estimator,
        system,
        signals,
        replace(Plan(**dict(tuning)), parameters=requests),
        update=update,
        uncertainty=uncertainty,
        reference=reference,
        seed=seed,
        progress=progress,
    )
