"""The turbine study on many simulated records of ten minutes, from the command to the report."""

import argparse
import os
import runpy
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from tuneforce.study.examples import copy_study


def measured(study, cache, *settings):
    """The seconds of a run, and the GB that its processes held together."""
    line = [sys.executable, "-m", "tuneforce", "run", study, "--out", study.parent / "out"]
    line += ["--overwrite", *(f"--set={each}" for each in settings)]
    start, most = time.perf_counter(), 0
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    run = psutil.Popen(line, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with suppress(psutil.NoSuchProcess):
            most = max(most, sum(x.memory_info().rss for x in [run, *run.children(True)]))
        time.sleep(0.5)
    assert run.returncode == 0
    return time.perf_counter() - start, most / 1e9


def row(count, samples):
    with TemporaryDirectory() as folder:
        study = copy_study("turbine", Path(folder, "turbine"))
        write = runpy.run_path(study.with_name("simulate_records.py"))["write_records"]
        write(study.with_name("records"), count, samples)
        run_s, memory_gb = measured(study, Path(folder, "cache"))
    print(f"| {count:,} | {samples:,} | {run_s:.0f} | {memory_gb:.1f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="of long records")
    print("| Records | Samples in each | Seconds | GB |\n|---|---|---|---|")
    for count, samples in ((1, 1500), (20, 1500), (parser.parse_args().count, 15_000)):
        row(count, samples)


if __name__ == "__main__":
    main()
