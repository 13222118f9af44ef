"""The stream's latency, throughput and memory on 20 modes, and the speed of cycle counting."""

import argparse

import fatpack
import numpy as np
import psutil
import rainflow

import tuneforce
from tests.benchmarks.timing import seconds
from tuneforce.fatigue.curves import eurocode_curve
from tuneforce.fatigue.damage import Detail

PRIOR = {"type": "markov", "std": 1, "time_constant_s": 0.1}
STUDY = {
    "version": 1,
    "sample_rate_hz": 100,
    "structure": {
        "type": "chain",
        "count": 20,
        "mass": 0.35,
        "stiffness": 650,
        "area": 1e-7,
        "damping": 0.02,
        "update": "none",
    },
    "forces": [{"name": f"load_{n}", "at": {"node": n}, "prior": PRIOR} for n in (7, 16)],
    "sensors": [
        {"name": f"{kind}_{n}", "type": kind, "at": {"node": n}, "noise_std": noise}
        for kind, noise in (("acceleration", 0.02), ("displacement", 1e-4))
        for n in (7, 12, 16)
    ],
    "virtual_sensors": [{"name": "stress", "type": "stress", "at": {"element": 1}}],
    "simulation": {
        "duration_s": 100,
        "loads": {f"load_{n}": {"type": "random", "std": 1} for n in (7, 16)},
    },
    "estimator": {"smooth": False},
    "tuning": "none",
    "fatigue": {"detail_category": 36, "draws": 0},
}


def stream_rows(result, total):
    record = result.tables["record.csv"]
    stream, counting = tuneforce.Stream(result), tuneforce.Stream(result, damage=True)
    block = np.column_stack([record[name] for name in stream.inputs])
    gappy = block.copy()
    gappy[::100, 0] = np.nan

    steps_us = 1e6 * np.array([seconds(stream.push, row) for row in np.tile(block, (2, 1))])
    yield "One sample, median of the first 20,000", f"{np.median(steps_us):.0f} µs", "under 50"
    yield "One sample, 99th percentile", f"{np.quantile(steps_us, 0.99):.0f} µs", ""
    rate = len(block) / np.median([seconds(stream.push, block) for _ in range(10)])
    yield "Blocks of 10,000", f"{rate:,.0f} samples/s", "over 500,000"
    steps_us = 1e6 * np.array([seconds(stream.push, row) for row in gappy[:2000]])
    yield "One sample, a gap in every 100", f"{np.median(steps_us):.0f} µs", ""
    first, *later = (len(block) / seconds(stream.push, gappy) for _ in range(10))
    yield "First block, a gap in every 100", f"{first:,.0f} samples/s", ""
    yield "Later blocks, a gap in every 100", f"{np.median(later):,.0f} samples/s", "over 300,000"
    gappy = block.copy()
    gappy[np.random.default_rng(0).random(len(block)) < 0.01, 0] = np.nan
    rate = len(block) / seconds(stream.push, gappy)
    yield "Blocks, as many gaps at random", f"{rate:,.0f} samples/s", ""

    durations, memory_mb = [], []
    for _ in range(total // len(block)):
        durations.append(seconds(counting.push, block))
        memory_mb.append(psutil.Process().memory_info().rss / 1e6)
    yield "Blocks with running damage", f"{len(block) / np.median(durations):,.0f} samples/s", ""
    growth = memory_mb[-1] - memory_mb[len(memory_mb) // 10]
    yield f"Memory growth from {total // 10:,} to {total:,} samples", f"{growth:.1f} MB", "flat"


def counting_rows(length):
    stress = 20e6 * np.random.default_rng(0).normal(size=length)
    detail, curve = Detail(eurocode_curve(36)), fatpack.TriLinearEnduranceCurve(36e6)
    counters = {
        "tuneforce": detail.damage,
        "rainflow": lambda x: curve.find_miner_sum(np.array(rainflow.count_cycles(x.tolist()))),
        "fatpack, 2¹⁶ classes": lambda x: curve.find_miner_sum(
            fatpack.find_rainflow_ranges(x, k=2**16)
        ),
    }
    for name, counter in counters.items():
        damage = counter(stress)
        yield name, f"{length / seconds(counter, stress):,.0f}", f"{damage:.7g}"


def print_table(header, rows):
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few samples, as a smoke test")
    quick = parser.parse_known_args()[0].quick
    rows = stream_rows(tuneforce.run(STUDY), 200_000 if quick else 10_000_000)
    print_table(["Stream: 20 modes, 6 sensors, 2 forces", "Measured", "Target"], rows)
    print()
    rows = counting_rows(20_000 if quick else 1_000_000)
    print_table(["Counting white noise", "Samples/s (target: 1,000,000)", "Damage"], rows)


if __name__ == "__main__":
    main()
