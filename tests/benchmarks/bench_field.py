"""The defaults on records that were made elsewhere, beside a simple method that sees the truth."""

import argparse
import itertools
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import tuneforce

CASES = Path(__file__).resolve().parents[3] / "shared" / "cases"
# The label, and the estimates that have a truth.
ROWS = {
    "subframe": ("Steel subframe, measured", "shaker_1", "shaker_2"),
    "plate": ("Plate, measured", "hammer"),
    "hammer": ("Hammer test, measured", "hammer"),
    "turbine_land": ("5 MW turbine on land, OpenFAST", "base_moment"),
    "turbine_spar": ("5 MW turbine afloat, OpenFAST", "base_moment"),
    "drive_train": ("Drive train in ice, simulated", "propeller"),
}
HEADER = (
    "| Record | Estimate | Error | 95% band holds | Its `std` | Simple method's error |\n"
    "|---|---|---|---|---|---|"
)


def inversions(problem):
    """Every output, by Tikhonov's inversion of the frequency response at many strengths."""
    plant, readings = problem.system.plant(), np.nan_to_num(problem.signals.measurements)
    length, sensors = readings.shape
    poles, modes = np.linalg.eig(plant.transition)
    into, out = np.linalg.solve(modes, plant.input), plant.observation @ modes
    # A shaft's angles grow without bound, so the record's ends may have to be joined first.
    joined = readings - np.linspace(readings[0], readings[-1], length)
    for own, size in itertools.product((readings, joined), (length, 2 * length)):
        scale = np.diff(own, axis=0).std(axis=0)
        z = np.exp(2j * np.pi * np.fft.rfftfreq(size))
        response = (out / (z[:, None, None] - poles + 1e-12)) @ into + plant.feedthrough
        felt = np.array(response[:, :sensors]) / scale[:, None]
        left, values, right = np.linalg.svd(felt, full_matrices=False)
        lines = np.einsum("fsk,fs->fk", left.conj(), np.fft.rfft(own / scale, size, axis=0))
        for strength in np.median(values) * np.logspace(-3, 2, 21):
            forces = np.einsum(
                "fkj,fk->fj", right.conj(), lines * values / (values**2 + strength**2)
            )
            rest = np.einsum("fvj,fj->fv", response[:, sensors:], forces)
            yield np.fft.irfft(np.hstack([forces, rest]), size, axis=0)[:length].T


def scaled_sensors(problem, truth):
    for readings in np.nan_to_num(problem.signals.measurements).T:
        yield readings * (readings @ truth) / (readings @ readings)


def row(case):
    label, *names = ROWS[case]
    truths = np.genfromtxt(CASES / case / "truth.csv", delimiter=",", names=True)
    return figures(label, tuneforce.load_study(CASES / case), {n: truths[n] for n in names})


def figures(label, study, truths):
    found, problem, cells = tuneforce.run(study).estimates, tuneforce.build(study), []
    for name in truths:
        # Accelerometers cannot see a mean.
        keeps_mean = study.structure.type != "identified"

        def seen(history, keeps_mean=keeps_mean):
            return history if keeps_mean else history - history.mean()

        truth, column = seen(truths[name]), problem.system.outputs.index(name)
        miss, std = seen(found[name]) - truth, found[f"{name}_std"]
        simple = itertools.chain(
            (each[column] for each in inversions(problem)), scaled_sensors(problem, truth)
        )
        # It is even given the true mean.
        least = np.nanmin([np.std(each - truth) for each in simple]) * len(truth) ** 0.5
        size, holds = np.linalg.norm(truth), np.mean(abs(miss) <= 1.96 * std)
        error, band, rival = (x / size for x in (np.linalg.norm(miss), np.linalg.norm(std), least))
        cells.append([f"{error:.1%}", f"{holds:.0%}", f"{band:.1%}", f"{rival:.1%}"])
    columns = map(", ".join, zip(*cells, strict=True))
    return f"| {label} | {', '.join(truths).replace('_', ' ')} | {' | '.join(columns)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(ROWS))
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if not CASES.is_dir():
        raise SystemExit(f"This needs the reference records in {CASES}.")
    print(HEADER)
    print(*Parallel(options.jobs)(map(delayed(row), options.cases)), sep="\n")


if __name__ == "__main__":
    main()
