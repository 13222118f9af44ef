"""The running damage of a stream's channels and members."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tuneforce.fatigue.damage import RunningDamage
from tuneforce.study.blocks.fatigue.places import Spot
from tuneforce.systems.system import System

# Counting has a fixed cost per call, so samples wait until there are this many or someone asks.
_MOST_WAITING = 4096


class LiveDamage:
    """Counts a measured channel as it is read, with the others from the estimate."""

    def __init__(self, system: System, spots: Sequence[Spot]) -> None:
        self.spots, self._system = spots, system
        self._running = {name: RunningDamage(s.detail) for s in spots for name in s.channels}
        self._waiting: list[np.ndarray] = []
        self._waiting_rows = 0

    def add(self, inputs: np.ndarray, outputs: np.ndarray) -> None:
        """One sample or a block, in SI units."""
        rows = np.concatenate((inputs[..., : len(self._system.sensors)], outputs), axis=-1)
        self._waiting.append(rows)
        self._waiting_rows += 1 if rows.ndim == 1 else max(len(rows), 1)
        if self._waiting_rows >= _MOST_WAITING:
            self._count()

    def totals(self) -> dict[str, float]:
        self._count()
        return {s.name: max(self._running[name].damage for name in s.channels) for s in self.spots}

    def saved(self) -> dict[str, Any]:
        self._count()
        return {name: [one.closed, one.residue.tolist()] for name, one in self._running.items()}

    def restored(self, saved: dict[str, Any]) -> "LiveDamage":
        """A copy in the saved state. Raises ValueError for a state that does not fit."""
        if list(saved) != list(self._running):
            raise ValueError(f"it was saved with damage {'on' if saved else 'off'}")
        copy = LiveDamage(self._system, self.spots)
        for name, running in copy._running.items():
            closed, residue = saved[name]
            running.closed, running.residue = float(closed), np.array(residue, dtype=float).ravel()
            if not math.isfinite(running.damage):
                raise ValueError("its damage is not a number")
        return copy

    def _count(self) -> None:
        if not self._waiting:
            return
        system, rows = self._system, np.vstack(self._waiting)
        columns = dict(zip((*system.sensors, *system.outputs), rows.T, strict=True))
        for name, running in self._running.items():
            gain = system.value(f"sensors.{name}.gain") if name in system.sensors else 1.0
            running.add(columns[name] / gain)
        self._waiting, self._waiting_rows = [], 0
