"""The measured rigs with other sensors, with calibration and test swapped, and slightly changed.

The defaults should serve these as well as the cases themselves, and a change in the record's last
digits or rows should move an estimate by a small part of its band.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

import tuneforce
from tests.benchmarks.bench_field import CASES, HEADER, figures

PLATE = ["acc_1", "acc_2", "acc_3", "acc_4"]
# The case, its sensors, and whether its test serves as the calibration.
VARIED = [
    ("subframe", ["acc_1", "acc_8", "acc_22"], False),
    ("subframe", ["acc_8", "acc_15", "acc_22"], True),
    ("plate", PLATE[:3], True),
    ("plate", PLATE[1:2], False),
    ("hammer", ["m_1", "m_2"], True),
    ("hammer", ["m_1"], False),
]
CHANGES = {
    "Rounded to five digits": np.vectorize(lambda value: float(f"{value:.4e}")),
    "Without the last 1%": lambda values: values[: -(len(values) // 100)],
}


def columns(case, name):
    table = np.genfromtxt(CASES / case / f"{name}.csv", delimiter=",", names=True)
    return {column: table[column] for column in table.dtype.names}


def varied(case, sensors, is_swapped=False):
    """The study, and the true forces by name."""
    calibration, truths = columns(case, "calibration_1"), columns(case, "truth")
    forces, test = list(truths)[1:], columns(case, "record") | truths
    calibration, test = (test, calibration) if is_swapped else (calibration, test)
    study = {
        "version": 1,
        "structure": {"type": "identified", "calibration": {"values": calibration}},
        "forces": [{"name": name} for name in forces],
        "sensors": [{"name": name, "type": "acceleration"} for name in sensors],
        "data": {"values": {name: test[name] for name in ("time", *sensors)}},
    }
    return study, {name: test[name] for name in forces}


def row(case, sensors, is_swapped):
    study, truths = varied(case, sensors, is_swapped)
    label = f"{case}, {len(sensors)} sensor{'s' * (len(sensors) > 1)}{', swapped' * is_swapped}"
    return figures(label, tuneforce.load_study(study), truths)


def plate(change=None):
    study, _ = varied("plate", PLATE)
    if change:
        values = study["data"]["values"]
        values |= {name: CHANGES[change](values[name]) for name in PLATE}
        values["time"] = values["time"][: len(values[PLATE[0]])]
    return tuneforce.run(study).estimates


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    side_by_side = Parallel(parser.parse_args().jobs, batch_size=1)
    if not CASES.is_dir():
        raise SystemExit(f"This needs the reference records in {CASES}.")
    print(HEADER, *side_by_side(delayed(row)(*each) for each in VARIED), sep="\n", flush=True)
    given, *others = side_by_side(map(delayed(plate), [None, *CHANGES]))
    print("\n| The plate's record | Moves the estimate by this share of its `std` |\n|---|---|")
    for label, found in zip(CHANGES, others, strict=True):
        moved = found["hammer"] - given["hammer"][: len(found["hammer"])]
        print(f"| {label} | {np.linalg.norm(moved) / np.linalg.norm(given['hammer_std']):.2g} |")


if __name__ == "__main__":
    main()
