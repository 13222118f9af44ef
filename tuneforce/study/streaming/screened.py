"""A live filter behind a screen for spikes and dead sensors."""

from collections.abc import Callable, Mapping

import numpy as np

from tuneforce.estimators.contract import Estimate
from tuneforce.estimators.live import LiveFilter, Vector
from tuneforce.findings import Finding
from tuneforce.io.screening.live import HitSizes, LiveScreen, Part
from tuneforce.systems.compiled_plant import plant_of
from tuneforce.systems.system import System

# Hits up to so many times the tuned record's largest force are expected.
_HARDER = 2.0


def make_screen(
    system: System, peaks: Mapping[str, float], report: Callable[[Finding], None]
) -> LiveScreen:
    """`peaks` has the largest magnitude of each force, by name."""
    plant, count = plant_of(system), len(system.sensors)
    observation, drive = np.asarray(plant.observation), np.asarray(plant.input)
    forces = _HARDER * np.array([peaks.get(force.name, 0.0) for force in system.forces])
    at_once, later = (
        np.abs(response[:count, : len(forces)]) * forces
        for response in (np.asarray(plant.feedthrough), observation @ drive)
    )
    noise_std = [float(system.value(f"sensors.{name}.noise_std")) for name in system.sensors]
    hit_sizes, step_s = HitSizes(at_once, at_once + later), float(system.step_s)
    return LiveScreen(system.sensors, np.nan_to_num(noise_std).tolist(), hit_sizes, step_s, report)


class ScreenedFilter:
    """If skipped readings prove to be motion, the filter goes back and takes them after all."""

    def __init__(self, live: LiveFilter, screen: LiveScreen) -> None:
        self._filter, self.screen = live, screen
        self._before_doubt: tuple[Vector, Vector] | None = None

    def step(self, sample: np.ndarray) -> Estimate:
        for part in self.screen.screen_row(sample):
            self._take(part)
        return self._filter.step(sample)

    def run(self, samples: np.ndarray) -> Estimate:
        found = [estimate for part in self.screen.screen(samples) if (estimate := self._take(part))]
        if len(found) == 1:
            return found[0]
        mean, std = np.vstack([e.mean for e in found]), np.vstack([e.std for e in found])
        return Estimate(mean, std)  # type: ignore[arg-type]

    def _take(self, part: Part) -> Estimate | None:
        kind, rows = part
        if kind == "next":
            return self._filter.run(rows)
        if kind == "doubtful":
            self._before_doubt = self._filter.state
        elif self._before_doubt is not None:
            self._filter.resume(*self._before_doubt)
            self._filter.run(rows)
        return None
