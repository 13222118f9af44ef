"""Simulated test rigs with known modes, made by SciPy alone."""

from dataclasses import dataclass

import numpy as np
from scipy import signal


@dataclass
class Rig:
    """Accelerometers on random mode shapes. Every channel is measured with noise and an offset."""

    frequencies_hz: tuple = (31, 88, 260)
    rate_hz: float = 1024
    damping: float = 0.01
    sensors: int = 2
    forces: int = 1
    free: bool = False
    noise: float = 0.02
    seed: int = 0

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.shapes = self.rng.normal(size=(len(self.frequencies_hz), self.sensors))
        self.loads = self.rng.normal(size=(len(self.frequencies_hz), self.forces))
        self.rigid = self.free * self.rng.normal(size=(self.forces, self.sensors))

    def response(self, forces):
        total = forces @ self.rigid
        for hz, shape, load in zip(self.frequencies_hz, self.shapes, self.loads, strict=True):
            omega = 2 * np.pi * hz
            mode = [1, 0, 0], [1, 2 * self.damping * omega, omega**2]
            above, below, _ = signal.cont2discrete(mode, 1 / self.rate_hz, "foh")
            total = total + np.outer(signal.lfilter(above[0], below, forces @ load), shape)
        return total

    def hits(self, length, at, width=1.0, force=0):
        forces = np.zeros((length, self.forces))
        for sample in at:
            shift = (np.arange(length) - sample - self.rng.uniform()) / width
            forces[:, force] += self.rng.uniform(50, 150) * np.exp(-(shift**2) / 2)
        return forces

    def shaking(self, length, cutoff=0.8):
        white = self.rng.normal(size=(length, self.forces))
        return signal.lfilter(*signal.butter(4, cutoff), white, axis=0)

    def measured(self, forces, skip=0):
        """The forces and the responses, from sample `skip` on."""

        def read(true, noise):
            return true + true.std(axis=0) * (2 + noise * self.rng.normal(size=true.shape))

        return read(forces[skip:], self.noise / 4), read(self.response(forces)[skip:], self.noise)
