"""Simulate ten-minute records for the study beside this file: simulate_records.py [COUNT]."""

import sys
from pathlib import Path

import numpy as np
from scipy import signal

import tuneforce

HERE, RATE_HZ = Path(__file__).parent, 25
NOISE = [2e-3, 2e-3, 2e-3, 5e-6, 5e-7, 5e-7]


def true_system(foundation: float) -> tuneforce.System:
    """The study's tower, 3% stiffer than modelled and on a foundation of this stiffness."""
    changes = {"data": None, "fatigue": None, "equivalent_loads": None, "sample_rate_hz": RATE_HZ}
    changes |= {"forces.thrust.harmonics": None, "structure.correction.stiffness_scale": 1.03}
    changes["structure.springs.foundation.stiffness"] = foundation
    return tuneforce.build(tuneforce.load_study(HERE, changes)).system


def loads(rng: np.random.Generator, wind: float, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The thrust in N and the rotor's speed in rpm, at a mean wind speed in m/s."""

    def gusts(corner_hz: float, order: int) -> np.ndarray:
        low_pass = signal.butter(order, corner_hz, fs=RATE_HZ, output="sos")
        noise = signal.sosfilt(low_pass, rng.normal(size=2 * samples))[samples:]
        return noise / noise.std()

    slow = gusts(0.01, 2)
    rpm = np.clip(wind * (1 + 0.12 * slow), 7, 12.1)
    angle = np.cumsum(rpm) * np.pi / 30 / RATE_HZ + rng.uniform(0, 7)
    speed = wind * (1 + 0.12 * slow + 0.03 * gusts(0.3, 2))
    return 5e3 * speed**2 * (1 + 0.02 * np.cos(3 * angle)), rpm


def write_records(folder: Path, count: int, samples: int = 600 * RATE_HZ) -> None:
    folder.mkdir(exist_ok=True)
    sound, softened = true_system(1.6e11), true_system(0.8e11)
    plants, header = (sound.plant(), softened.plant()), ["time", *sound.sensors, "rotor_speed"]
    for number in range(1, count + 1):
        rng = np.random.default_rng(number)
        # The first half lets the tower settle, and is dropped.
        thrust, rpm = loads(rng, 9 + 1.5 * np.sin(number / 3), 2 * samples)
        readings = np.array(plants[number >= 17].response(thrust[:, None]))[samples:, :6]
        if number == 9:
            readings[:, 5] = 20 * NOISE[5] * rng.normal(size=samples)
        readings += NOISE * rng.normal(size=readings.shape)
        table = np.column_stack([np.arange(samples) / RATE_HZ, readings, rpm[samples:]])
        columns = 3 if number == 12 else len(header)
        path, names = folder / f"record_{number:04d}.csv", ",".join(header[:columns])
        np.savetxt(path, table[:, :columns], "%.6g", ",", header=names, comments="")


if __name__ == "__main__":
    write_records(HERE / "records", int(sys.argv[1]) if sys.argv[1:] else 24)
