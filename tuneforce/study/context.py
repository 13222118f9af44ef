"""What the steps of a run hand to each other, and what an optional block gets."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tuneforce.progress import Progress, silent

if TYPE_CHECKING:
    from tuneforce.io.record import Record
    from tuneforce.study.schema.root import Study
    from tuneforce.systems.system import System


@dataclass(frozen=True)
class Problem:
    """A study built into numbers, with nothing learned yet."""

    study: Study
    # The host-side model, which knows nodes, elements and DOFs.
    structure: Any
    # None where the study has no forces or no sensors.
    system: System | None
    # None where the study has neither `data` nor `simulation`.
    record: Record | None
    # The true or measured history of those forces and virtual sensors that have one.
    reference: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Solution:
    """A problem tuned and estimated."""

    # Every value is filled in.
    system: System
    # By name, for every unknown force and virtual sensor.
    mean: dict[str, np.ndarray]
    std: dict[str, np.ndarray]
    # The study with everything learned stated, so that solving it again tunes nothing.
    resolved: Study
    warnings: tuple[str, ...] = ()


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
