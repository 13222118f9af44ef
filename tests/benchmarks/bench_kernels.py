"""The Kalman kernels beside statsmodels and dynamax, on one model and one simulated record."""

import argparse
from dataclasses import replace

import jax
import numpy as np
from scipy import linalg

from tests.benchmarks.timing import timed
from tests.kalman.oracle import scipy_riccati, statsmodels_smoother
from tuneforce import LinearGaussian, log_likelihood, smooth
from tuneforce.kalman import fast, general
from tuneforce.kalman.model import BLOCK, Bursts
from tuneforce.kalman.steady import steady_filter

SENSORS = 6
SIZES = ((22, 102_400), (22, 2_560), (82, 102_400))


def vibrating_model(states, length):
    """Lightly damped modes under two slow forces, in units in which dynamax's jitter is tiny."""
    rng, modes = np.random.default_rng(0), (states - 2) // 2
    rotations = [
        np.exp(-0.02 * w) * linalg.expm([[0, w], [-w, 0]]) for w in np.linspace(0.1, 2, modes)
    ]
    transition = linalg.block_diag(*rotations, 0.95 * np.eye(2))
    transition[:-2, -2:] = 0.1 * rng.normal(size=(2 * modes, 2))
    process_std = np.append(np.full(2 * modes, 0.1), [1, 1])
    observation = rng.normal(size=(SENSORS, states))
    state, record = np.zeros(states), rng.normal(size=(length, SENSORS))
    for sample, noise in zip(record, process_std * rng.normal(size=(length, states)), strict=True):
        sample += observation @ state
        state = transition @ state + noise
    return LinearGaussian(transition, observation, np.diag(process_std**2), np.eye(SENSORS)), record


def repeated(function, *arguments):
    """The result, the first call's extra seconds, and the median seconds of later calls."""
    times = []
    while len(times) < 3 or (sum(times[1:]) < 1.5 and len(times) < 300):
        result, elapsed_s = timed(lambda: jax.block_until_ready(function(*arguments)))
        times.append(elapsed_s)
    return result, times[0] - np.median(times[1:]), np.median(times[1:])


def dynamax_likelihood(model, record, initial_cov):
    from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

    params = make_lgssm_params(
        np.zeros(len(initial_cov)),
        initial_cov,
        model.transition,
        model.process_cov,
        model.observation,
        model.noise_cov,
    )
    return lgssm_filter(params, record).marginal_loglik


def peer_means(peer):
    """The state smoother alone: the public `smooth` spends most of its time on a results object."""
    from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE

    peer._filter()
    return np.array(peer._smooth(smoother_output=SMOOTHER_STATE).smoothed_state).T


def with_hits(model, record, bursts):
    conditions = fast.Conditions(bursts=bursts)
    return fast.innovations(steady_filter(model), record, conditions).log_likelihood


def compare(states, length):
    model, record = vibrating_model(states, length)
    peer, initial_cov = statsmodels_smoother(model, record), scipy_riccati(model)
    ours = jax.device_put((model, record))

    def row(task, peer_name, own, other):
        (value, compile_s, own_s), (expected, _, other_s) = own, other
        value, expected = (jax.tree.leaves(x)[0] for x in (value, expected))
        difference = np.abs(value - expected).max() / np.abs(expected).max()
        print(
            f"| {states} | {length:,} | {task} | {own_s * 1e3:.3g} | {peer_name} | "
            f"{other_s * 1e3:,.0f} | {other_s / own_s:.0f} | {difference:.0e} | {compile_s:.1f} |",
            flush=True,
        )

    row(
        "log-likelihood",
        "statsmodels",
        repeated(jax.jit(log_likelihood), *ours),
        repeated(peer.loglike),
    )
    # dynamax keeps every covariance for its gradient, which the largest size has no memory for.
    if states**2 * length < 1e8:
        row(
            "with gradient",
            "dynamax",
            repeated(jax.jit(jax.value_and_grad(log_likelihood)), *ours),
            repeated(jax.jit(jax.value_and_grad(dynamax_likelihood)), *ours, initial_cov),
        )
        row(
            "smoothed means",
            "statsmodels",
            repeated(jax.jit(lambda model, record: smooth(model, record).mean), *ours),
            repeated(peer_means, peer),
        )
        hits = np.linspace(0, length // BLOCK - 2, 20).astype(int)[:, None] + np.arange(2)
        bursts = Bursts(np.eye(states)[:, -1:], hits.ravel(), np.full((40, BLOCK, 1), 30.0))
        started = replace(ours[0], initial_cov=initial_cov)
        row(
            "log-likelihood with 20 hits",
            "own, sample by sample",
            repeated(jax.jit(with_hits), *ours, bursts),
            repeated(jax.jit(general.log_likelihood), started, ours[1], bursts),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the short record only")
    print("| States | Samples | Task | ms | Peer | Peer's ms | Ratio | Difference | Compile s |")
    print("|---" * 9 + "|")
    for states, length in SIZES[1:2] if parser.parse_args().quick else SIZES:
        compare(states, length)


if __name__ == "__main__":
    main()
