"""What the steps of a run hand to each other, and what an optional block gets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.parallel.execution import Execution
from tuneforce.progress import Progress, silent
from tuneforce.study.storage.resolving import stored_envelope, stored_left_out
from tuneforce.systems.signals import make_signals
from tuneforce.tuning.automatic.screening import without_spoilt

if TYPE_CHECKING:
    from tuneforce.estimators.contract import Estimator
    from tuneforce.io.records.record import Record
    from tuneforce.location.locating import Located
    from tuneforce.structures.modes import Eigensolution
    from tuneforce.study.building.identified import IdentifiedStructure
    from tuneforce.study.schema.learned import Learned
    from tuneforce.study.schema.root import Study
    from tuneforce.systems.signals import Signals
    from tuneforce.systems.system import System
    from tuneforce.tuning.outcome import Tuned
    from tuneforce.uncertainty.allowance import Allowance

# The full model with its modes, which knows nodes, elements and DOFs; or a calibration's model.
AnyStructure: TypeAlias = "Eigensolution | IdentifiedStructure"


def signals_of(record: Record, system: System, speed: str | None) -> Signals:
    """A sensor that is dead in this record counts as missing."""
    known = tuple(force.name for force in system.forces if force.known)
    readings = record.columns(system.sensors)
    readings[:, np.isin(system.sensors, record.dead)] = np.nan
    return make_signals(readings, record.columns(known), speed and record.channels[speed])


@dataclass(frozen=True)
class Problem:
    """A study built into numbers, with nothing learned yet.

    Attributes:
        system: With the values that the study states, and without the record's dead sensors. None
            where the study has no sensors.
        signals: Its record, measured or simulated.
        estimator: The one that it names. Its values are in the system.
        reference: The true or measured time series of those outputs that have one, by name.
        frequencies_hz: Of the kept modes of the model as given.
    """

    study: Study
    estimator: Estimator
    structure: AnyStructure
    frequencies_hz: np.ndarray
    system: System | None
    # None where the study has neither `data` nor `simulation`.
    record: Record | None
    findings: tuple[Finding, ...] = ()

    @property
    def reference(self) -> dict[str, np.ndarray]:
        return self.record.references if self.record else {}

    @cached_property
    def recorded(self) -> Signals:
        """Without anything that an earlier run learned of the record."""
        if self.system is None or self.record is None:
            raise InputError("This study has no record. Add `data` or a `simulation`.")
        return signals_of(self.record, self.system, self.study.speed)

    @property
    def learned(self) -> Learned | None:
        return self.study.learned if self.study.tuning.method == "none" else None

    @cached_property
    def signals(self) -> Signals:
        signals = without_spoilt(self.recorded, stored_left_out(self.learned, self.recorded))
        assert self.system is not None
        return replace(signals, envelope=stored_envelope(self.learned, self.system, self.recorded))


@dataclass(frozen=True)
class Solution:
    """A problem tuned and estimated."""

    tuned: Tuned
    # By name, for every unknown force and virtual sensor.
    mean: dict[str, np.ndarray]
    std: dict[str, np.ndarray]
    # The study with everything learned stated, so that solving it again tunes nothing.
    resolved: Study
    # By source of doubt, its mean variance in each output.
    budget: dict[str, np.ndarray]
    allowance: Allowance
    located: Located | None = None

    @property
    def system(self) -> System:
        """With every value filled in."""
        return self.tuned.system

    @property
    def estimator(self) -> Estimator:
        return self.tuned.estimator

    @property
    def signals(self) -> Signals:
        return self.tuned.signals

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.tuned.findings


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
    # The problem before the places of its force were found.
    given: Problem | None = None
    # How long the solution took.
    seconds: float = 0.0

    def execution(self, folder: str) -> Execution:
        return Execution(self.jobs, self.scheduler, self.chunk_folder, self.progress).within(folder)

    @property
    def study(self) -> Study:
        return self.problem.study
