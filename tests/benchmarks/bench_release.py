"""Cold runs of the reference cases, side by side with an earlier commit of this repository."""

import argparse
import math
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from tests.benchmarks.bench_field import CASES
from tests.benchmarks.timing import seconds

ROOT = Path(__file__).resolve().parents[2]
NAMES = ["chain", "beam", "field/mast-clean", "field/girder-clean", "truss", "subframe"]
NAMES += ["hammer", "plate", "drive_train"]


def run(source, case, scratch):
    environment = {"PYTHONPATH": str(source), "JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache"}
    line = [sys.executable, "-m", "tuneforce", "run", CASES / case, "--out", "out", "--overwrite"]
    subprocess.run(line, env=os.environ | environment, cwd=scratch, check=True, capture_output=True)


def cold_and_warm(source, case, warm):
    with TemporaryDirectory() as scratch:
        cold = seconds(run, source, case, scratch)
        return cold, seconds(run, source, case, scratch) if warm else math.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, help="only these cases")
    parser.add_argument("--commit", default="e8711e6")
    parser.add_argument("--cold", action="store_true", help="no warm runs")
    options = parser.parse_args()
    if not CASES.is_dir():
        raise SystemExit(f"This needs the reference records in {CASES}.")
    print(f"| Case | Cold, s | At {options.commit} | Warm, s | At {options.commit} |")
    print("|---|---|---|---|---|")
    ratios = []
    with TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for case in options.names:
            now, then = (
                cold_and_warm(source, case, not options.cold) for source in (ROOT, earlier)
            )
            times = (f"{each:.1f}" for pair in zip(now, then, strict=True) for each in pair)
            print(f"| {case} | {' | '.join(times)} |", flush=True)
            ratios.append(then[0] / now[0])
    print(f"\nCold runs are {geometric_mean(ratios):.2f} times as fast in the geometric mean.")


if __name__ == "__main__":
    main()
