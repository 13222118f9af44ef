"""Whole self-tuned runs on long simulated records: time, peak memory and error.

Each runs in a process of its own, whose memory includes the record and the truth.
"""

import argparse
import multiprocessing
import resource
import time

import numpy as np
from scipy import linalg, signal

RATE_HZ, DAMPING_RATIO, NOISE = 200.0, 0.02, 0.03
# Masses, sensors, samples and hits; without hits the load is random.
RUNS = ((8, 4, 1_000_000, 20), (20, 8, 100_000, 0), (20, 8, 1_000_000, 0), (20, 8, 10_000_000, 0))


def load(length, hits, rng):
    if not hits:
        return signal.sosfilt(signal.butter(3, 0.2, output="sos"), rng.normal(0, 100, length))
    force = np.zeros(length)
    for start in rng.choice(length // 100 - 1, hits, replace=False) * 100:
        force[start : start + 14] += rng.choice([-1, 1]) * rng.uniform(300, 1000) * np.hanning(14)
    return force


def chain_study(masses, sensors, length, hits):
    """A chain whose true springs are 4% softer than the model's."""
    rng = np.random.default_rng(0)
    force = load(length, hits, rng)
    stretch = np.eye(masses) - np.eye(masses, k=-1)
    eigenvalues, shapes = linalg.eigh(0.96 * 2e4 * stretch.T @ stretch)
    places = np.linspace(masses - 1, 1, sensors).astype(int)
    kinds = ["acceleration", "displacement"] * (sensors // 2)
    values = {f"s{i}": np.zeros(length) for i in range(sensors)}
    for eigenvalue, shape in zip(eigenvalues, shapes.T, strict=True):
        poles = [1, 2 * DAMPING_RATIO * np.sqrt(eigenvalue), eigenvalue]
        for kind, zeros in (("displacement", [1.0]), ("acceleration", [1.0, 0, 0])):
            top, bottom, _ = signal.cont2discrete((zeros, poles), 1 / RATE_HZ, "foh")
            motion = signal.lfilter(top.ravel() * shape[-2], bottom, force)
            for column, place, own in zip(values.values(), places, kinds, strict=True):
                if own == kind:
                    column += shape[place] * motion
    for column in values.values():
        # A share of the peak, since a record of rare hits is mostly quiet.
        column += rng.normal(0, NOISE * np.abs(column).max() / 4, length)
    damping = {"type": "modal", "ratio": DAMPING_RATIO}
    study = {
        "version": 1,
        "sample_rate_hz": RATE_HZ,
        "structure": {
            "type": "chain",
            "count": masses,
            "mass": 1,
            "stiffness": 2e4,
            "damping": damping,
        },
        "forces": [{"name": "load", "at": {"dof": masses - 1}}],
        "sensors": [
            {"name": name, "type": kind, "at": {"dof": int(place) + 1}}
            for name, kind, place in zip(values, kinds, places, strict=True)
        ],
        "data": {"values": values},
    }
    return study, force


def measure(masses, sensors, length, hits):
    import tuneforce

    study, force = chain_study(masses, sensors, length, hits)
    started = time.perf_counter()
    estimates = tuneforce.run(study).estimates
    seconds = time.perf_counter() - started
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    error = estimates["load"] - force
    print(
        f"| {masses} | {sensors} | {length:,} | {f'{hits} hits' if hits else 'random'} | "
        f"{seconds:.0f} | {gigabytes:.1f} | {np.linalg.norm(error) / np.linalg.norm(force):.3f} | "
        f"{np.mean(np.abs(error) <= 1.96 * estimates['load_std']):.1%} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one short record")
    print("| Modes | Sensors | Samples | Load | Seconds | GB | Force error | Band holds |")
    print("|---" * 8 + "|", flush=True)
    for run in [(8, 4, 60_000, 4)] if parser.parse_args().quick else RUNS:
        process = multiprocessing.get_context("spawn").Process(target=measure, args=run)
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(process.exitcode)


if __name__ == "__main__":
    main()
