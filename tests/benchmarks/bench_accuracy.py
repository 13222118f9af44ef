"""Errors, band coverage and findings of the default over seeded, simulated problems."""

import argparse
import itertools
import time

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize

from tests.benchmarks.faults import KINDS, spoil
from tests.benchmarks.problems import (
    CASES,
    FOREIGN,
    FOREIGN_CASES,
    case_of,
    make_problem,
    mixed_seeds,
)
from tuneforce.errors import ComputationError, InputError
from tuneforce.findings import FAULT_CODES

GROUPS = ("structure", "load", "model error")
COMPARISONS = ("as-given", "published", "told")


def _error(estimate, truth):
    return float(np.mean(np.linalg.norm(estimate - truth, axis=0) / np.linalg.norm(truth, axis=0)))


def _published(problem):
    """The random-walk augmented filter. It is told the sensors' noise, and its force and process
    noise are tuned against the true force."""
    from tuneforce.compilation import compiled
    from tuneforce.estimators.augmented import Augmented
    from tuneforce.study.building.problem import prepare
    from tuneforce.study.document.loading import load_study
    from tuneforce.systems.scales import measure_scales

    forces = [force | {"prior": {"type": "random_walk"}} for force in problem.study["forces"]]
    prepared = prepare(load_study(problem.study | {"forces": forces}))
    system = prepared.system
    signals = prepared.signals
    noise = zip(system.sensors, problem.noise_std, strict=True)
    system = system.with_values({f"sensors.{name}.noise_std": std for name, std in noise})
    paths = ["noise.process_std", *(f"forces.{force['name']}.prior.1.std" for force in forces)]
    scales = [measure_scales(system, signals).process_std, *problem.forces.std(axis=0)]
    mean = compiled(Augmented.mean, static=(0,))

    def error(exponents):
        trial = system.with_values(dict(zip(paths, scales * 10.0**exponents, strict=True)))
        estimate = np.asarray(mean(Augmented(smooth=False), trial, signals))[:, : len(forces)]
        return np.nan_to_num(_error(estimate, problem.forces), nan=np.inf)

    grid = itertools.product((-4.0, -2.0, -1.0), (-0.5, 0.5, 1.5, 2.5))
    start = min((np.array([q] + [f] * len(forces)) for q, f in grid), key=error)
    simplex = start + 0.5 * np.eye(len(start) + 1, len(start))
    options = {"initial_simplex": simplex, "maxfev": 30}
    return minimize(error, start, method="Nelder-Mead", options=options).fun


def _run(problem, study):
    """The figures of one run, and the channels of each fault that it names."""
    import tuneforce

    started = time.perf_counter()
    try:
        result = tuneforce.run(tuneforce.load_study(study))
    except (ComputationError, InputError) as error:
        print(f"    {problem.label} FAILED: {error}", flush=True)
        failed = dict.fromkeys(("coverage", "response coverage", "width", "response width"), 0.0)
        return failed | {"error": np.inf}, {}
    names = [item["name"] for item in study["forces"] + study["virtual_sensors"]]
    mean, std = (np.column_stack([result.estimates[n + e] for n in names]) for e in ("", "_std"))
    count, truth = problem.forces.shape[1], np.hstack([problem.forces, problem.response])
    held, found = np.abs(mean - truth) <= 1.96 * std, {}
    for finding in result.summary["findings"]:
        if finding["code"] in FAULT_CODES:
            found.setdefault(finding["code"], set()).update(finding["channels"])
    widths = np.linalg.norm(std, axis=0) / np.linalg.norm(mean - truth, axis=0)
    figures = {
        "seconds": time.perf_counter() - started,
        "error": _error(mean[:, :count], problem.forces),
        "coverage": held[:, :count].mean(),
        "response coverage": held[:, count:].mean(),
        "width": widths[:count].mean(),
        "response width": widths[count:].mean(),
    }
    return figures, found


def _named(faults):
    return "; ".join(f"{code} {' '.join(sorted(names))}" for code, names in faults.items()) or "-"


def measure(seed, kind, comparisons):
    """`kind` is that of the fault to plant, or None for the sound problem."""
    problem, planted = make_problem(seed), {}
    if kind:
        problem, told, planted = spoil(problem, kind, seed)
    figures, found = _run(problem, problem.study)
    if kind and "told" in comparisons:
        figures["told"] = _run(problem, told)[0]["error"]
        figures["over told"] = figures["error"] / figures["told"]
    if not kind and "as-given" in comparisons:
        held = {"structure": problem.study["structure"] | {"update": "none"}}
        is_same = problem.study["structure"]["type"] == "identified"
        given = figures if is_same else _run(problem, problem.study | held)[0]
        figures |= {"as given": given["error"], "as given coverage": given["coverage"]}
    if not kind and "published" in comparisons and seed < FOREIGN:
        figures["published"] = _published(problem)
    numbers = ", ".join(f"{name} {value:.3g}" for name, value in figures.items())
    faults = f"planted: {_named(planted)} | found: {_named(found)}"
    print(f"    {seed} {problem.label}: {numbers} | {faults}", flush=True)
    groups = dict(zip(GROUPS, case_of(seed), strict=True))
    return figures | groups | {"fault": kind, "planted": planted, "found": found}


def _median(rows, key):
    values = [row[key] for row in rows if key in row]
    return f"{np.median(values):.3f}" if values else "-"


def _coverage(rows):
    force, response = (
        np.array([row[k] for row in rows]) for k in ("coverage", "response coverage")
    )
    widths = (f"{np.median([row[key] for row in rows]):.1f}" for key in ("width", "response width"))
    return [f"{force.mean():.1%}", np.sum(force < 0.8), f"{response.mean():.1%}", ", ".join(widths)]


def _sound_cells(rows):
    worse = sum(r["error"] > 1.25 * r["as given"] for r in rows) if "as given" in rows[0] else "-"
    medians = [_median(rows, key) for key in ("error", "as given", "published")]
    return [*medians, *_coverage(rows), worse, sum(bool(row["found"]) for row in rows)]


def _faulty_cells(rows):
    return [*(_median(rows, key) for key in ("error", "told", "over told")), *_coverage(rows)]


def _table(header, lines):
    print()
    for cells in (header, ["---"] * len(header), *lines):
        print("| " + " | ".join(map(str, cells)) + " |")


def _grouped(rows, groups, cells):
    yield ["**All**", len(rows), *cells(rows)]
    for group in groups:
        for value in sorted({row[group] for row in rows}):
            own = [row for row in rows if row[group] == value]
            yield [f"{group}: {value}", len(own), *cells(own)]


def _detection(code, sound, faulty):
    with_it = [row for row in faulty if code in row["planted"]]
    hits = [row for row in with_it if code in row["found"]]
    # An unlisted load is in no channel of its own.
    placed = [r for r in hits if not r["planted"][code] or r["planted"][code] & r["found"][code]]
    others = [row for row in faulty if code not in row["planted"]]
    false = (f"{sum(code in r['found'] for r in rows)} of {len(rows)}" for rows in (sound, others))
    return [f"`{code}`", len(with_it), len(hits), len(placed), *false]


def report(rows):
    sound, faulty = ([row for row in rows if bool(row["fault"]) == has] for has in (False, True))
    first = ["Problems", "Count", "Median force error"]
    bands = ["Force band holds", "Under 80%", "Response band holds", "Band over error"]
    if sound:
        header = [*first, "With `update: none`", "Published filter", *bands]
        header += ["25% worse than `none`", "With a false finding"]
        _table(header, _grouped(sound, GROUPS, _sound_cells))
    if faulty:
        header = [*first, "Told the faults", "Median ratio", *bands]
        _table(header, _grouped(faulty, ["fault"], _faulty_cells))
    header = ["Finding", "Planted", "Found", "In a right channel"]
    header += ["False, in sound records", "False, beside other faults"]
    _table(header, (_detection(code, sound, faulty) for code in FAULT_CODES))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1200, help="the first seed")
    parser.add_argument("--count", type=int, default=len(CASES), help="of seeds")
    parser.add_argument(
        "--foreign",
        type=int,
        default=len(FOREIGN_CASES),
        help="sound problems with wrong supports, damping or mass, nonlinear, or identified",
    )
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", choices=("sound", "faulty"), help="by default a seed gives both")
    parser.add_argument(
        "--faults", nargs="+", choices=KINDS, default=KINDS, help="to plant in turn"
    )
    parser.add_argument(
        "--compare", nargs="*", choices=COMPARISONS, default=COMPARISONS, help="bare, it skips all"
    )
    parser.add_argument("--quick", action="store_true", help="one seed only")
    options = parser.parse_args()
    seeds = mixed_seeds(options.first, 1 if options.quick else options.count)
    tasks = [
        (seed, kind)
        for seed in seeds
        for name, kind in (("sound", None), ("faulty", options.faults[seed % len(options.faults)]))
        if options.only in (None, name)
    ]
    if options.only != "faulty" and not options.quick:
        tasks += [(seed, None) for seed in mixed_seeds(FOREIGN + options.first, options.foreign)]
    report(
        Parallel(options.jobs, batch_size=1)(delayed(measure)(*t, options.compare) for t in tasks)
    )


if __name__ == "__main__":
    main()
