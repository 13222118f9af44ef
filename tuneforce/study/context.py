"""What the steps of a run hand to each other, and what an optional block gets."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from tuneforce.progress import Progress, silent

if TYPE_CHECKING:
    from tuneforce.estimators.contract import Estimator, Signals
    from tuneforce.io.records.record import Record
    from tuneforce.structures.modes import Eigensolution
    from tuneforce.study.building.identified import IdentifiedStructure
    from tuneforce.study.schema.root import Study
    from tuneforce.systems.system import System
    from tuneforce.tuning.outcome import Tuned

# The full model with its modes, which knows nodes, elements and DOFs; or a calibration's model.
AnyStructure: TypeAlias = "Eigensolution | IdentifiedStructure"


@dataclass(frozen=True)
class Problem:
    """A study built into numbers, with nothing learned yet."""

    study: Study
    structure: AnyStructure
    # Of the kept modes of the model as given.
    frequencies_hz: np.ndarray
    # None where the study has no forces or no sensors. It lacks the record's dead sensors.
    system: System | None
    # None where the study has neither `data` nor `simulation`.
    record: Record | None
    warnings: tuple[str, ...] = ()

    @property
    def reference(self) -> dict[str, np.ndarray]:
        """The true or measured history of those forces and virtual sensors that have one."""
        return self.record.references if self.record else {}


@dataclass(frozen=True)
class Solution:
    """A problem tuned and estimated."""

    estimator: Estimator
    signals: Signals
    tuned: Tuned
    # By name, for every unknown force and virtual sensor.
    mean: dict[str, np.ndarray]
    std: dict[str, np.ndarray]
    # The study with everything learned stated, so that solving it again tunes nothing.
    resolved: Study

    @property
    def system(self) -> System:
        """With every value filled in."""
        return self.tuned.system

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.tuned.warnings


@dataclass(frozen=True)
class Context:
    """The argument of a block's `run(context) -> Section`."""

    problem: Problem
    # None where there is no record.
    solution: Solution | None
    progress: Progress = silent
    jobs: int | None = None
    scheduler: str | None = None
    # Where finished chunks outlive an interrupted run; None for a run that stores nothing. The
    # folder is locked, and is emptied when an input or any key but `robustness.samples` changes.
    chunk_folder: Path | None = None

    @property
    def study(self) -> Study:
        return self.problem.study
