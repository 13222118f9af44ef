"""Time and memory of reading a long CSV record and writing a long table, beside pandas alone.

Each step runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tuneforce.io.table import write_table
from tuneforce.study.building.record import load_record
from tuneforce.study.schema.data import Data

SENSORS = {f"acc_{number}": "acceleration" for number in range(1, 9)}


def columns(rows):
    random = np.random.default_rng(0)
    return {"time": np.arange(rows) / 2048} | {name: random.normal(size=rows) for name in SENSORS}


def measure(step, path, rows):
    table = columns(rows) if step.endswith(("write_table", "to_csv")) else {}
    start = time.perf_counter()
    if step == "tuneforce write_table":
        write_table(path, table)
    elif step == "pandas to_csv":
        pd.DataFrame(table, copy=False).to_csv(path.with_suffix(".txt"), index=False)
    elif step == "tuneforce load_record":
        assert len(load_record(Data(file=path), SENSORS).time_s) == rows
    else:
        assert len(pd.read_csv(path)) == rows
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short record, as a smoke test")
    rows = 300_000 if parser.parse_known_args()[0].quick else 10_000_000
    steps = [
        ("tuneforce write_table", rows),
        ("pandas to_csv", rows // 10),
        ("tuneforce load_record", rows),
        ("pandas read_csv", rows),
    ]
    print("| Time and 8 channels as CSV | Rows | Time (s) | Peak memory (GB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for step, count in steps:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, peak = pool.apply(measure, (step, Path(folder) / "record.csv", count))
            print(f"| {step} | {count:,} | {seconds:.1f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
