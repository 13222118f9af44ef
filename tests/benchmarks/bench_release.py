"""Whole runs of the reference cases, side by side with an earlier commit of this repository."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from tests.benchmarks.bench_field import CASES
from tests.benchmarks.timing import seconds

ROOT = Path(__file__).resolve().parents[2]
# Commit e8711e6 cannot run the turbines.
NAMES = ["chain", "beam", "portal", "truss", "subframe", "hammer", "plate"]
NAMES += ["drive_train", "field/girder-clean"]
NAMES += [f"field/mast-{fault}" for fault in ("clean", "gain", "drift", "spikes", "ambient")]
TABLES = ("cold", "edits", "estimators")
EDITED, COMPARED = "field/mast-clean", "portal"
EDITS = {
    "Cold": [],
    "Warm": [],
    "With 300 rows fewer": ["data.window_s=[0, 13.495]"],
    "With a sensor fewer": ["sensors=[acc_13, strain_3, strain_6]"],
}


def timed(source, case, scratch, changes=()):
    """From the command to the report, with the compilation cache of `scratch`."""
    # An installed package has its bytecode too.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"PYTHONPATH": str(source), "JAX_COMPILATION_CACHE_DIR": f"{scratch}/cache"}
    line = [sys.executable, "-m", "tuneforce", "run", CASES / case, "--out", "out", "--overwrite"]
    line += [f"--set={change}" for change in changes]
    options = {"env": environment, "cwd": scratch, "check": True, "capture_output": True}
    return seconds(lambda: subprocess.run(line, **options))


def cold(source, case, changes=()):
    with TemporaryDirectory() as scratch:
        return timed(source, case, scratch, changes)


def row(*cells):
    print(
        "|", " | ".join(f"{x:.1f}" if isinstance(x, float) else x for x in cells), "|", flush=True
    )


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def cold_table(earlier, options):
    header("Case", "Cold, s", f"At {options.commit}", "Times as fast")
    ratios = []
    for case in options.names:
        now, then = (cold(source, case) for source in (ROOT, earlier))
        ratios.append(then / now)
        row(case, now, then, f"{then / now:.2f}")
    print(f"\nCold runs are {geometric_mean(ratios):.2f} times as fast in the geometric mean.")


def edits_table(earlier, options):
    header(EDITED, "Seconds", f"At {options.commit}")
    with TemporaryDirectory() as now, TemporaryDirectory() as then:
        for label, changes in EDITS.items():
            row(label, timed(ROOT, EDITED, now, changes), timed(earlier, EDITED, then, changes))


def estimators_table(*_):
    header(COMPARED, "Cold, s", "Over the default")
    row("default", default := cold(ROOT, COMPARED), "")
    for estimator in ("dual", "least_squares", "joint"):
        own = cold(ROOT, COMPARED, [f"estimator={estimator}"])
        row(estimator, own, f"{own / default:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, help="only these cases")
    parser.add_argument("--commit", default="e8711e6")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    options = parser.parse_args()
    if not CASES.is_dir():
        raise SystemExit(f"This needs the reference records in {CASES}.")
    tables = dict(zip(TABLES, (cold_table, edits_table, estimators_table), strict=True))
    with TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for source in (ROOT / "tuneforce", Path(earlier, "tuneforce")):
            subprocess.run([sys.executable, "-m", "compileall", "-q", source], check=True)
        for name in options.tables:
            tables[name](earlier, options)


if __name__ == "__main__":
    main()
