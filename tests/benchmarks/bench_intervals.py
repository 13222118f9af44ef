"""How often the 95% interval of a spring or a mass holds its true value, on simulated beams."""

import argparse
from itertools import count, islice

import numpy as np
from joblib import Parallel, delayed

import tuneforce
from tests.benchmarks.problems import FOREIGN, case_of, make_problem


def wrong_value(problem):
    """Its study path, and the truth."""
    given, true = problem.study["structure"], problem.true_structure
    if "springs" in given:
        return "structure.springs.soil.stiffness", true["springs"]["soil"]["stiffness"]
    return next(
        ((f"structure.masses.{n}.mass", x) for n, x in true.get("masses", {}).items()), None
    )


def suits(seed):
    structure, _, error = case_of(seed)
    return structure == "beam" and error in ("supports", "mass") and wrong_value(make_problem(seed))


def measure(seed):
    path, truth = wrong_value(problem := make_problem(seed))
    found = tuneforce.run(problem.study | {"tuning": {"parameters": path}}).summary["learned"][path]
    low, high = np.divide(found["interval"], truth)
    print(f"    {seed} {problem.label}: {low:.3f} to {high:.3f} of the truth", flush=True)
    return low <= 1 <= high, abs(found["value"] / truth - 1), (high - low) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=40, help="of problems")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds = islice(filter(suits, count(FOREIGN + options.first)), options.count)
    rows = Parallel(options.jobs, batch_size=1)(map(delayed(measure), list(seeds)))
    holds, errors, widths = np.array(rows).T
    print("| Problems | Interval holds | Median error | Median half-width |\n|---|---|---|---|")
    print(
        f"| {len(rows)} | {holds.sum():.0f} | {np.median(errors):.2%} | {np.median(widths):.2%} |"
    )


if __name__ == "__main__":
    main()
