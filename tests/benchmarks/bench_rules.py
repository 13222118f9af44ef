"""What each rule of the default tuning earns: the simulated problems with it switched off."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import tuneforce
from tests.benchmarks.problems import CASES, make_problem
from tuneforce.compilation import one_blas_thread
from tuneforce.study.cache import keep_compiled_programs
from tuneforce.tuning.automatic.learning import learn
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.automatic.policy import Policy

OFF = {
    "settled_gain": 0.0,
    "misfit_share": 0.0,
    "immaterial_gain": 0.0,
    "scan_reach": 0.0,
    "probed_entries": 10**6,
    "echo_share": 0.0,
    "later_looks": 0,
    "late_hits_stand_alone": False,
    "faint_peak": np.inf,
    "plain_peak": np.inf,
    "near_resonance": 0.0,
    "line_gain": 0.0,
    "at_rest": 0.0,
    "prunes_terms": False,
    "faint_share": np.inf,
    "unseen_static": 0.0,
    "support": 0.0,
    "spread_growth": np.inf,
    "material_share": 0.0,
    "uneven_models_mix": False,
    "spreads_follow": False,
    "withdraws": False,
}
_KEPT = {}


def _remembering(method):
    """Until a rule decides something, a run without it repeats the default's filter runs."""

    def remembered(self, system, *others):
        leaves = jax.tree.leaves((system.values, self.signals.envelope, others))
        key = method, system.forces, *(hash(np.asarray(leaf).tobytes()) for leaf in leaves)
        if key not in _KEPT:
            _KEPT[key] = method(self, system, *others)
        return _KEPT[key]

    return remembered


def measure(seed, rules):
    """By rule, the forces' error and the share of samples that their band holds."""
    _KEPT.clear()
    problem, rows, seen = make_problem(seed), {}, {}
    built, count = tuneforce.build(problem.study), problem.forces.shape[1]
    for rule in ("default", *rules):
        policy = replace(Policy(), **{rule: OFF[rule]}) if rule in OFF else Policy()
        tuned = learn(built.system, built.signals, faults=(), policy=policy)
        key = tuned.system.values.tobytes(), tuned.draws.tobytes()
        if key not in seen:
            estimate = tuneforce.estimate_with_bands(tuned)
            residual = estimate.mean[:, :count] - problem.forces
            errors = np.linalg.norm(residual, axis=0) / np.linalg.norm(problem.forces, axis=0)
            held = np.mean(np.abs(residual) <= 1.96 * estimate.std[:, :count])
            seen[key] = [errors.mean(), held, len(tuned.history), bool(tuned.converged)]
        rows[rule] = seen[key]
    return rows


def report(results):
    print("| Rule off | Changed | 10% worse | 10% better | Error ratio | Band holds | Steps |")
    print("|---" * 7 + "|")
    default = np.array([rows["default"] for rows in results])
    for rule in results[0]:
        own = np.array([rows[rule] for rows in results])
        ratio = own[:, 0] / default[:, 0]
        cells = [np.sum(ratio != 1), np.sum(ratio > 1.1), np.sum(ratio < 1 / 1.1)]
        cells += [f"{np.exp(np.log(ratio).mean()):.3f}", f"{own[:, 1].mean():.1%}"]
        print(f"| `{rule}` |", " | ".join(map(str, cells)), f"| {own[:, 2].mean():.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=2400, help="the first seed")
    parser.add_argument("--count", type=int, default=len(CASES))
    parser.add_argument("--rules", nargs="+", default=list(OFF), choices=OFF)
    parser.add_argument("--log", type=Path, help="also append each problem's figures to this file")
    options, results = parser.parse_args(), []
    keep_compiled_programs()
    for name in ("with_slopes", "innovations"):
        setattr(Likelihood, name, _remembering(getattr(Likelihood, name)))
    for number in range(options.count):
        # In this order, any first few problems are a mix of all kinds.
        seed = options.first + 23 * number % len(CASES)
        with one_blas_thread():
            results.append(measure(seed, options.rules))
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps({seed: results[-1]}), file=log)
    report(results)


if __name__ == "__main__":
    main()
