"""What live sources have in common: their faults, and the clock that shows lost samples."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Rows = Float[np.ndarray, "time column"]

MAX_BRIDGED_SAMPLES = 100_000
_BRIDGED_AT_ONCE = 4096


@dataclass
class Faults:
    """Counts what went wrong. It reports the first of a kind, the 10th, the 100th and so on."""

    report: Callable[[str], None]
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, kind: str, detail: str, count: int = 1) -> None:
        before = self.counts[kind]
        self.counts[kind] += count
        if not before or len(str(self.counts[kind])) > len(str(before)):
            self.report(f"{detail} ({kind} so far: {self.counts[kind]:,})")


class Piece(NamedTuple):
    """Consecutive samples. After a `restart`, nothing is known of what came before."""

    time_s: Float[np.ndarray, " time"]
    rows: Rows
    restart: bool = False


@dataclass
class LiveClock:
    """Puts stamped rows on an even clock. A row whose stamp is NaN is simply the next one."""

    sample_rate_hz: float
    faults: Faults
    # Rows up to this much behind the newest are late or repeated; beyond it the clock was reset.
    late_s: float = 0.0
    last_s: float | None = None

    def pieces(self, stamps_s: Float[np.ndarray, " time"], rows: Rows) -> Iterator[Piece]:
        """The rows without the late ones, and with a row of NaN for each lost sample."""
        step_s, first, restart = 1 / self.sample_rate_hz, 0, False
        times = stamps_s.tolist()
        last_s = self.last_s
        for row, stamp in enumerate(times):
            if stamp != stamp:
                stamp = times[row] = 0.0 if last_s is None else self._after(last_s, 1)
            if last_s is None or (steps := round((stamp - last_s) / step_s)) == 1:
                last_s = stamp
                continue
            if row > first:
                yield Piece(np.array(times[first:row]), rows[first:row], restart)
            first, restart = row, False
            if -self.late_s <= steps * step_s <= 0:
                self.faults.add("late or repeated samples", f"Dropped the sample of {stamp:g} s.")
                first += 1
                continue
            if steps < 0:
                self.faults.add("clock jumps", f"The clock went back to {stamp:g} s. Going on.")
            elif steps > MAX_BRIDGED_SAMPLES + 1:
                self.faults.add("clock jumps", f"The clock leapt to {stamp:g} s. Starting anew.")
                restart = True
            else:
                yield from self._bridge(last_s, steps - 1, rows.shape[1])
            last_s = stamp
        self.last_s = last_s
        if first < len(times):
            yield Piece(np.array(times[first:]), rows[first:], restart)

    def _after(self, last_s: float, steps: Any) -> Any:
        """Count in whole samples where it can, so that rounding does not add up."""
        ticks = last_s * self.sample_rate_hz
        start = round(ticks) if abs(ticks - round(ticks)) < 1e-3 else ticks
        return (start + steps) / self.sample_rate_hz

    def _bridge(self, last_s: float, lost: int, width: int) -> Iterator[Piece]:
        detail = f"Bridged a gap after {last_s:g} s; the filter runs at {self.sample_rate_hz:g} Hz."
        self.faults.add("lost samples", detail, lost)
        for start in range(0, lost, _BRIDGED_AT_ONCE):
            steps = np.arange(start, min(start + _BRIDGED_AT_ONCE, lost)) + 1
            yield Piece(self._after(last_s, steps), np.full((len(steps), width), np.nan))
