"""Whole runs of the command: cold, with an empty compilation cache, and then warm."""

import argparse
import os
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.timing import seconds
from tuneforce.study.examples import shipped_studies

CASES = Path(__file__).resolve().parents[3] / "shared" / "cases"
WARM_RUNS = {"demo": 3, "chain case": 5}


def command(cache, *arguments):
    # An installed package has its bytecode too.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    environment["JAX_COMPILATION_CACHE_DIR"] = str(cache)
    line = [sys.executable, "-m", "tuneforce", *map(str, arguments)]
    subprocess.run(line, env=environment, check=True, capture_output=True)


def row(name, study):
    with TemporaryDirectory() as folder:
        run = Path(folder, "cache"), "run", study, "--out", Path(folder, "out"), "--overwrite"
        cold, *warm = (seconds(command, *run) for _ in range(1 + WARM_RUNS.get(name, 0)))
    return f"| {name} | {cold:.1f} | {f'{statistics.median(warm):.1f}' if warm else ''} |"


def main():
    studies = {name: folder / "study.yaml" for name, folder in shipped_studies().items()}
    if CASES.is_dir():
        studies["chain case"] = CASES / "chain" / "study.yaml"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(studies), help="only these studies")
    parser.add_argument("--quick", action="store_true", help="the demo only")
    options = parser.parse_args()
    print("| Study | Cold, s | Warm, s |\n|---|---|---|")
    for name in ["demo"] if options.quick else options.names:
        print(row(name, studies[name]), flush=True)
    answer_s = statistics.median(seconds(command, "", "--help") for _ in range(5))
    print(f"\n`tuneforce --help`: {answer_s:.2f} s")


if __name__ == "__main__":
    main()
