"""Monte Carlo samples of the shipped beam: time and peak memory, beside SciPy and statsmodels.

The targets: 10,000 samples 12 times faster than the loop and in under 2 GB, and flat memory at
100,000. Each run has a process of its own and no compilation cache. The loop does the same work
on the same modal model, and its time for 10,000 samples is scaled up from fewer.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import linalg, signal, stats
from threadpoolctl import threadpool_limits

from tuneforce import load_study
from tuneforce.diagnostics import errors
from tuneforce.study.blocks.robustness import block as robustness
from tuneforce.study.blocks.robustness.arguments import monte_carlo_arguments
from tuneforce.study.building.problem import prepare
from tuneforce.study.context import Context
from tuneforce.study.steps.solution import solve

BEAM = Path(__file__).parents[2] / "studies" / "beam_wishart"
FORCE_STD, TIME_CONSTANT_S = 80.0, 0.008
NOISE_STD = np.array([2.0, 2e-6, 2e-6, 2e-6])
NOISE_SHARE = 0.05
STATED = {
    "forces.hammer.prior": {"type": "markov", "std": FORCE_STD, "time_constant_s": TIME_CONSTANT_S},
    **{f"sensors.{row}.noise_std": std for row, std in enumerate(NOISE_STD, start=1)},
    "tuning": "none",
    "robustness.ranking_samples": 0,
}


def solved(count, perturb):
    changes = STATED | {"robustness.samples": count, "robustness.perturb": perturb}
    problem = prepare(load_study(BEAM, changes))
    return problem, solve(problem)


def ours(count, perturb, jobs):
    problem, solution = solved(count, perturb)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        section = robustness.run(Context(problem, solution, jobs=jobs, chunk_folder=Path(folder)))
        return time.perf_counter() - start, section.tables["samples.csv"]["hammer_error"]


def state_space(model, mass, stiffness, rayleigh):
    """In continuous time, with the residual vectors condensed, and the natural frequencies."""
    n, order = len(mass), np.array(model.derivatives)[:, None]
    static = linalg.solve(stiffness[n:, n:], np.hstack([stiffness[n:, :n], model.loads[n:]]))
    loads = model.loads[:n] - stiffness[:n, n:] @ static[:, n:]
    shapes = model.shapes[:, :n] - model.shapes[:, n:] @ static[:, :n]
    stiffness = stiffness[:n, :n] - stiffness[:n, n:] @ static[:, :n]
    damping = rayleigh.mass_factor * mass + rayleigh.stiffness_factor * stiffness
    rates = linalg.solve(mass, np.hstack([-stiffness, -damping, loads]))
    read = np.hstack([shapes, 0 * shapes, model.shapes[:, n:] @ static[:, n:]])
    read = np.where(order == 2, shapes @ rates, read)
    top = np.eye(n, 2 * n + 1, k=n)
    A, B = np.hsplit(np.vstack([top, rates]), [2 * n])
    return (A, B, *np.hsplit(read, [2 * n])), np.sqrt(linalg.eigvalsh(stiffness, mass))


def augmented(continuous, step_s):
    """The transition, channels, process covariance and steady covariance of the smoother."""
    A, B, C, D, _ = signal.cont2discrete(continuous, step_s, "foh")
    memory = np.exp(-step_s / TIME_CONSTANT_S)
    transition = np.block([[A, B], [np.zeros((1, len(A))), memory]])
    process_cov = np.diag(np.append(np.zeros(len(A)), FORCE_STD**2 * (1 - memory**2)))
    channels = np.hstack([C, D])
    whitened = channels[:4] / NOISE_STD[:, None]
    steady = linalg.solve_discrete_are(transition.T, whitened.T, process_cov, np.eye(4))
    start_cov = steady + linalg.solve_discrete_lyapunov(transition, process_cov, "bilinear")
    return transition, channels, process_cov, start_cov


def smoothed(readings, transition, channels, process_cov, start_cov):
    from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE, KalmanSmoother

    size = len(transition)
    smoother = KalmanSmoother(4, size, smoother_output=SMOOTHER_STATE)
    smoother.bind(readings / NOISE_STD)
    smoother["design"], smoother["obs_cov"] = channels[:4] / NOISE_STD[:, None], np.eye(4)
    smoother["transition"], smoother["selection"] = transition, np.eye(size)
    smoother["state_cov"] = process_cov
    smoother.initialize_known(np.zeros(size), start_cov)
    # The wrapper around this would also copy and post-process every covariance.
    smoother._filter()
    states = np.asarray(smoother._smooth(SMOOTHER_STATE).smoothed_state)
    return np.column_stack([states[-1], channels[4] @ states])


def loop(count, perturb, _):
    problem, solution = solved(count, perturb)
    laws = monte_carlo_arguments(problem, solution)[0]["uncertainty"]
    model, step_s = solution.system.structure, float(solution.system.step_s)
    (rayleigh,) = laws.damping
    force, random = problem.reference["hammer"], np.random.default_rng(0)

    def draw(law, matrix, lost=0):
        scale = matrix / law.degrees_of_freedom
        return stats.wishart.rvs(law.degrees_of_freedom - lost, scale, random_state=random)

    def response(continuous):
        return signal.dlsim(signal.cont2discrete(continuous, step_s, "foh"), force)[1]

    nominal = state_space(model, model.mass, model.stiffness, rayleigh)[0]
    channels, filtering = response(nominal), augmented(nominal, step_s)
    found, start = [], time.perf_counter()
    for _ in range(count):
        stiffness = draw(laws.stiffness, model.stiffness, laws.stiffness.size - len(model.loads))
        drawn, _ = state_space(model, draw(laws.mass, model.mass), stiffness, rayleigh)
        if perturb == "truth":
            channels = response(drawn)
        else:
            filtering = augmented(drawn, step_s)
        clean, truth = channels[:, :4], np.column_stack([force, channels[:, 4]])
        noise = NOISE_SHARE * np.sqrt(np.mean(clean**2, axis=0)) * random.normal(size=clean.shape)
        estimate = smoothed(clean + noise, *filtering)
        for measure in (errors.peak_error, errors.lag_s, errors.ringing):
            measure(estimate, truth)
        found.append(errors.relative_error(estimate, truth)[0])
    return time.perf_counter() - start, found


def measure(method, *arguments):
    threadpool_limits(1)
    seconds, found = method(*arguments)
    # This process could not end while joblib's idle workers wait for more.
    for worker in multiprocessing.active_children():
        worker.terminate()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), np.median(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few samples, as a smoke test")
    quick = parser.parse_known_args()[0].quick
    count, looped = (64, 32) if quick else (10_000, 1000)
    runs = [(loop, looped, "model", 1), (ours, count, "model", 1)]
    if not quick:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
        runs += [(ours, count, "model", 2), (ours, 10 * count, "model", 1)]
    runs += [(loop, looped, "truth", 1), (ours, count, "truth", 1)]
    print(
        "| Method | Perturbed | Samples | Processes | Time (s) | Times faster | "
        "Main process's peak (GB) | Median force error |\n" + "|---" * 8 + "|"
    )
    for method, samples, perturb, jobs in runs:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak, error = pool.submit(measure, method, samples, perturb, jobs).result()
        if method is loop:
            loop_s = seconds / samples
            seconds, samples = loop_s * count, count
        name = "tuneforce" if method is ours else "SciPy and statsmodels"
        print(
            f"| {name} | {perturb} | {samples:,} | {jobs} | {seconds:.1f} | "
            f"{loop_s * samples / seconds:.1f} | {peak:.2f} | {error:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
