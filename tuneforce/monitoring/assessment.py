"""The figures of one record among many."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tuneforce.compilation import compiled
from tuneforce.diagnostics.innovations import innovation_findings
from tuneforce.diagnostics.whiteness import whiteness
from tuneforce.errors import ComputationError
from tuneforce.estimators.contract import estimate_of, on_record
from tuneforce.fatigue.cycles import close_cycles, half_cycles
from tuneforce.fatigue.damage import Detail
from tuneforce.fatigue.equivalent import equivalent_ranges
from tuneforce.findings import Finding
from tuneforce.io.screening.faults import CODES
from tuneforce.monitoring.refit import Refit, followed_modes
from tuneforce.parallel.storage import Arrays
from tuneforce.robustness.modal import frequencies_hz
from tuneforce.systems.readings import best_histories
from tuneforce.systems.signals import Signals
from tuneforce.systems.system import System
from tuneforce.tuning.automatic.screening import screen, without_spoilt
from tuneforce.tuning.outcome import Tuned
from tuneforce.uncertainty.allowance import Allowance
from tuneforce.uncertainty.bands import estimate_with_bands

# A sensor has failed if its noise has grown so many times, and to this share of its signal.
_NOISE_GROWTH, _NOISE_SHARE = 4.0, 0.2


@dataclass(frozen=True)
class Counting:
    """Which of the system's outputs have their cycles counted.

    Attributes:
        details: By output, how it becomes damage.
        equivalent: The outputs that get damage-equivalent loads.
        slopes, frequency_hz: Of those loads.
    """

    details: Mapping[str, Detail] = field(default_factory=dict)
    equivalent: Sequence[str] = ()
    slopes: Sequence[float] = (4.0,)
    frequency_hz: float = 1.0


@dataclass(frozen=True)
class Assessor:
    """Turns a record into a few numbers. It is sent to the workers."""

    tuned: Tuned
    refit: Refit
    # The outputs whose statistics are wanted.
    reported: Sequence[str]
    allowance: Allowance
    counting: Counting
    faults: Collection[str]
    holds_model: bool
    histories: bool

    def __call__(self, signals: Signals, told: Sequence[Finding] = ()) -> Arrays:
        """`figure/<column>` and `findings` make a record's row. `closed/<output>` and
        `residue/<output>` carry the cycles on, and `history/<column>` are the estimates."""
        left_out, screened = screen(self.refit.system, signals, set(self.faults) & set(CODES))
        system, likelihood = self.refit(without_spoilt(signals, left_out))
        signals, duration_s = likelihood.signals, len(signals) * float(system.step_s)
        present = ~np.isnan(signals.measurements)
        white = whiteness(np.asarray(likelihood.innovations(system).whitened), present)
        found = [*told, *screened, *self._failed_sensors(system, signals)]
        found += innovation_findings(white, system.sensors, expect_white=True)
        figures = {"duration_s": duration_s} | _frequencies(system)
        if self.holds_model:
            system = self.refit.with_first_model(system)
        mean, std = self._estimate(system, signals)
        histories, arrays = best_histories(system, signals, mean), dict[str, Any]()
        for name in self.reported:
            own, band = (each[:, system.outputs.index(name)] for each in (mean, std))
            figures |= {f"{name}_mean": own.mean(), f"{name}_rms": _rms(own)}
            figures |= {f"{name}_peak": abs(own).max(), f"{name}_std": _rms(band)}
            if self.histories:
                arrays |= {f"history/{name}": own, f"history/{name}_std": band}
        for name in dict.fromkeys([*self.counting.equivalent, *self.counting.details]):
            arrays |= self._counted(name, histories[name], duration_s)
        labels = [f"{each.code}({', '.join(each.channels)})".removesuffix("()") for each in found]
        arrays["findings"] = "; ".join(dict.fromkeys(labels))
        arrays["failed"] = np.array(_failed(found), dtype=str)
        arrays = {f"figure/{key}": value for key, value in figures.items()} | arrays
        return {key: np.asarray(value) for key, value in arrays.items()}

    def _estimate(self, system: System, signals: Signals) -> tuple[np.ndarray, np.ndarray]:
        tuned = self.tuned
        if self.histories:
            found = estimate_with_bands(tuned.moved_to(system), signals)
            return np.asarray(found.mean), np.asarray(found.std)
        compilation = self.refit.optimise, self.refit.rows
        found = on_record(estimate_of, tuned.estimator, signals, *compilation)(system)
        if not np.isfinite(found.mean.sum() + found.std.sum()):
            raise ComputationError("The estimate is not finite. Check the record's units.")
        return found.mean, self.allowance.widened(found.mean, found.std)

    def _counted(self, name: str, history: np.ndarray, duration_s: float) -> dict[str, Any]:
        counting, (closed, residue) = self.counting, close_cycles(history)
        found: dict[str, Any] = {f"residue/{name}": residue}
        if (detail := counting.details.get(name)) is not None:
            found[f"closed/{name}"] = detail.damages(closed).sum()
        if name in counting.equivalent:
            cycles = counting.frequency_hz * duration_s
            pieces = [
                equivalent_ranges(x, counting.slopes, cycles)
                for x in (closed, half_cycles(residue))
            ]
            found[f"equivalent/{name}"] = np.array(pieces)
        return found

    def _failed_sensors(self, system: System, signals: Signals) -> list[Finding]:
        paths = [f"sensors.{name}.noise_std" for name in system.sensors]
        noise, usual = system.numbers(paths), self.refit.system.numbers(paths)
        size = np.ma.masked_invalid(np.asarray(signals.measurements)).std(axis=0).filled(np.inf)
        failed = np.array(system.sensors)[
            (noise > _NOISE_GROWTH * usual) & (noise > _NOISE_SHARE * size)
        ]
        return [Finding("noisy_sensor", "", failed.tolist())] if len(failed) else []


def _failed(findings: Sequence[Finding]) -> list[str]:
    return [
        n
        for each in findings
        if each.code in ("dead_channel", "noisy_sensor")
        for n in each.channels
    ]


def _frequencies(system: System) -> dict[str, float]:
    if not (modes := followed_modes(system)):
        return {}
    found = frequencies_hz(compiled(System.corrected_structure)(system))
    return {f"frequency_{mode + 1}_hz": float(found[mode]) for mode in modes}


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
