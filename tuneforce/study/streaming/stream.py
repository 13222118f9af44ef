"""A result's tuned filter as a live object."""

import json
import os
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tuneforce.compilation import in_float64
from tuneforce.errors import InputError
from tuneforce.estimators.contract import Estimate
from tuneforce.estimators.live import LiveFilter
from tuneforce.fatigue.live import LiveDamage
from tuneforce.findings import Finding
from tuneforce.io.limits import MAX_READING
from tuneforce.io.records.record import Conversion
from tuneforce.io.text.encoding import read_text
from tuneforce.study.blocks.fatigue.places import Spot, find_spots, reading_members
from tuneforce.study.building.problem import full_structure
from tuneforce.study.building.system import build_system
from tuneforce.study.building.tuning import build_estimator
from tuneforce.study.cache import keep_compiled_programs
from tuneforce.study.context import AnyStructure
from tuneforce.study.document.paths import suggestion
from tuneforce.study.schema.root import Study
from tuneforce.study.storage.files import replace_file
from tuneforce.study.storage.resolving import stored_envelope
from tuneforce.study.storage.result import Result, load_result
from tuneforce.study.streaming.delay_line import DelayLine
from tuneforce.study.streaming.screened import ScreenedFilter, make_screen
from tuneforce.systems.readings import response_per_reading
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_causal, as_stationary, with_channels, with_strength_of
from tuneforce.uncertainty.allowance import Allowance

STATE_VERSION = 1
_MAX_STATE_BYTES = 1 << 30
_MOST_FINDINGS = 1000


class Stream:
    """The causal filter of a finished run, for samples as they come.

    Args:
        result: A result, or its folder.
        damage: Also count the damage that the study's `fatigue:` block asks for.
        screen: Treat spikes, and the readings of a stuck sensor, as missing.

    Attributes:
        inputs: The columns that `push` takes: the sensors, then the known forces.
        outputs: The columns that it returns: the unknown forces, then the virtual sensors.
        sample_rate_hz: The rate at which samples must come.
        samples: How many were pushed so far.
        findings: The latest spikes, and sensors that died or came back, oldest first.
    """

    @in_float64
    def __init__(
        self, result: Result | str | os.PathLike[str], *, damage: bool = False, screen: bool = True
    ) -> None:
        result = result if isinstance(result, Result) else load_result(result)
        if not (record := result.summary.get("record")):
            raise InputError(
                "This result has no tuned filter, because its study has no record. Add `data` or "
                "a `simulation`, and run it again."
            )
        study, self._identity = result.study, result.summary["study_sha256"]
        if damage and study.fatigue is None:
            raise InputError("Damage needs an S-N curve. Run the study with a `fatigue:` block.")
        keep_compiled_programs()
        self.sample_rate_hz: float = record["sample_rate_hz"]
        with study.origin.locating():
            structure = full_structure(study)
            system = _tuned_system(study, structure, self.sample_rate_hz, record["dead"])
            spots: list[Spot] = find_spots(study, structure, record["dead"]) if damage else []
        known = tuple(force.name for force in study.forces if force.known)
        self.inputs = (*(sensor.name for sensor in study.sensors), *known)
        self.outputs = system.outputs
        self.samples = 0
        # The command keeps the latest time stamp here, so that it is saved with the rest.
        self.time_s: float | None = None

        used = (*system.sensors, *known)
        conversions = [Conversion(**record["conversions"].get(name, {})) for name in used]
        self._used = np.array([self.inputs.index(name) for name in used])
        self._offset = np.array([conversion.offset for conversion in conversions])
        self._scale = np.array([conversion.scale for conversion in conversions])
        columns = study.data.columns if study.data else {}
        self._markers = [
            (position, marker)
            for position, name in enumerate(used)
            for marker in (columns[name].missing or () if name in columns else ())
        ]
        system = reading_members(system, study, structure, spots)
        system, gains = _counting_responses(system, spots)
        self._line = DelayLine(system.shifts)
        self._filter = LiveFilter(build_estimator(study.estimator), system)
        estimates = result.summary.get("estimates", {})
        stored = [estimates.get(name, {}).get("allowance", (0, 0)) for name in system.outputs]
        self._allowance = Allowance(*np.array(stored, dtype=float).T)
        self.findings: deque[Finding] = deque(maxlen=_MOST_FINDINGS)
        self._screened = None
        if screen:
            peaks = {name: own["peak"] or 0.0 for name, own in estimates.items()}
            own_screen = make_screen(system, peaks, self.findings.append)
            self._screened = ScreenedFilter(self._filter, own_screen)
        self._damage = LiveDamage(
            (*used, *system.outputs),
            {spot.name: (spot.detail, spot.channels) for spot in spots},
            gains,
        )

    @in_float64
    def push(self, samples: Any) -> Estimate:
        """Take one sample `(input,)`, a block `(time, input)`, or either as a mapping by name.

        Readings are in the units of the study's record; NaN marks a missing one. The estimate's
        `mean` and `std` are in SI units, shaped `(output,)` or `(time, output)`.
        """
        readings = self._as_array(samples).take(self._used, axis=-1)
        readings[np.abs(readings) > MAX_READING] = np.nan
        for position, marker in self._markers:
            column = readings[..., position]
            # A float32 logger rounds its marker.
            column[np.abs(column - marker) <= 1e-7 * abs(marker)] = np.nan
        values = self._line.push((readings - self._offset) * self._scale)
        live = self._screened or self._filter
        estimate = live.step(values) if values.ndim == 1 else live.run(values)
        estimate = Estimate(estimate.mean, self._allowance.widened(estimate.mean, estimate.std))
        self.samples += 1 if values.ndim == 1 else len(values)
        if not self._damage.places:
            return estimate
        self._damage.add(np.concatenate((values, estimate.mean), axis=-1))
        shown = len(self.outputs)
        return Estimate(estimate.mean[..., :shown], estimate.std[..., :shown])

    @property
    def damage(self) -> dict[str, float]:
        """Miner's sum so far, by channel and member. Empty without `damage=True`."""
        return self._damage.totals()

    @in_float64
    def restart(self) -> None:
        """Forget the structure's motion, as after a long pause. The damage stays."""
        self._filter.resume(*self._filter.first_state)
        self._line = self._line.restored(None)
        if self._screened:
            screen = self._screened.screen.restored(None, self.samples)
            self._screened = ScreenedFilter(self._filter, screen)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON. A crash leaves the file that was there."""
        state = {
            "state_version": STATE_VERSION,
            "study_sha256": self._identity,
            "samples": self.samples,
            "time_s": self.time_s,
            "filter": [part.tolist() for part in self._filter.state],
            "delayed": self._line.saved(),
            "damage": self._damage.saved(),
            "screen": self._screened and self._screened.screen.saved(),
        }
        try:
            replace_file(Path(path), json.dumps(state))
        except OSError as error:
            raise InputError(
                f"Cannot save to {path}: {error.strerror}. Choose another file."
            ) from None

    @in_float64
    def restore(self, path: str | os.PathLike[str]) -> None:
        """Go on from where `save` was called, on a stream of the same result."""
        text = read_text(Path(path), limit_bytes=_MAX_STATE_BYTES).content
        try:
            state = json.loads(text)
            if state["state_version"] != STATE_VERSION or state["study_sha256"] != self._identity:
                raise ValueError("it comes from another study or version")
            means, gains = (np.array(part, dtype=float) for part in state["filter"])
            samples, time_s = int(state["samples"]), state["time_s"]
            fits = [means.shape, gains.shape] == [part.shape for part in self._filter.state]
            damage = self._damage.restored(state["damage"])
            line = self._line.restored(state.get("delayed"))
            screen = self._screened and self._screened.screen.restored(state.get("screen"), samples)
            if not (fits and np.isfinite(means.sum() + gains.sum() + (time_s or 0))):
                raise ValueError("its numbers do not fit this filter")
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
            cause = error if type(error) is ValueError else "it is no saved state, or is damaged"
            raise InputError(
                f"Cannot restore {path}: {cause}. Name another file to start anew."
            ) from None
        self._filter.resume(means, gains)
        self.samples, self.time_s, self._damage, self._line = samples, time_s, damage, line
        self._screened = ScreenedFilter(self._filter, screen) if screen else None

    def _as_array(self, samples: Any) -> np.ndarray:
        if not isinstance(samples, np.ndarray) and hasattr(samples, "keys"):
            samples = self._in_order(samples)
        try:
            array = np.asarray(samples, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"Samples must be numbers, with NaN for a gap: {error}") from None
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.inputs):
            raise InputError(
                f"The samples have the shape {array.shape}. Give one value for each of "
                f"{', '.join(self.inputs[:20])}, or one such row per sample."
            )
        return array

    def _in_order(self, named: Mapping[str, Any]) -> Any:
        for name in self.inputs:
            if name not in named:
                hint = suggestion(name, map(str, named.keys()))
                raise InputError(f"The samples lack '{name}'. Give NaN if it is missing. {hint}")
        if len({np.shape(named[name]) for name in self.inputs}) > 1:
            raise InputError("The channels differ in length. Give each as many samples.")
        return np.array([named[name] for name in self.inputs]).T


def _tuned_system(
    study: Study, structure: AnyStructure, sample_rate_hz: float, dead: list[str]
) -> System:
    system = build_system(study, structure, sample_rate_hz)
    system = with_strength_of(system, stored_envelope(study.learned, system))
    if dead:
        alive = [name for name in system.sensors if name not in dead]
        system = with_channels(system, alive, system.virtual_sensors)
    return as_causal(as_stationary(system))


def _counting_responses(system: System, spots: list[Spot]) -> tuple[System, dict[str, float]]:
    """The system that also estimates each counted channel whose readings are distorted, and the
    gains of the sensors whose readings count."""
    factors = dict(zip(system.sensors, response_per_reading(system).tolist(), strict=True))
    gains = {name: 1 / factor for name, factor in factors.items() if np.isfinite(factor)}
    if echoed := [spot.name for spot in spots if spot.name in factors.keys() - gains.keys()]:
        system = with_channels(system, system.sensors, [*system.virtual_sensors, *echoed])
    return system, gains
