"""Random models, and the joint Gaussian of all their states and samples written out densely."""

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.stats import multivariate_normal

from tuneforce.kalman.model import LinearGaussian

STATES, SENSORS, LENGTH = 5, 2, 75


def random_model(seed, states=STATES, sensors=SENSORS, radius=0.97):
    """Stable, with singular process noise and correlated sensor noise."""
    rng = np.random.default_rng(seed)
    transition = rng.normal(size=(states, states))
    transition *= radius / np.abs(np.linalg.eigvals(transition)).max()
    push, noise = rng.normal(size=(states, 2)), rng.normal(size=(sensors, sensors + 1))
    observation = rng.normal(size=(sensors, states))
    return LinearGaussian(transition, observation, push @ push.T, noise @ noise.T)


def random_record(seed, length=LENGTH, sensors=SENSORS):
    return 3 * np.random.default_rng(seed + 1).normal(size=(length, sensors))


def scipy_riccati(model):
    A, C = model.transition, model.observation
    return solve_discrete_are(A.T, C.T, model.process_cov, model.noise_cov)


def dense_posterior(model, measurements, extra_process_cov=None):
    """The log-likelihood, and each state's mean and variance given every sample that is there."""
    A, length, n = model.transition, len(measurements), len(model.transition)
    mean = np.zeros((length, n))
    cov = np.zeros((length, n, length, n))
    mean[0] = 0 if model.initial_mean is None else model.initial_mean
    cov[0, :, 0] = scipy_riccati(model) if model.initial_cov is None else model.initial_cov
    for t in range(1, length):
        mean[t] = A @ mean[t - 1]
        cov[t, :, :t] = np.einsum("ij,jsk->isk", A, cov[t - 1, :, :t])
        cov[:t, :, t] = cov[t, :, :t].transpose(1, 2, 0)
        cov[t, :, t] = A @ cov[t - 1, :, t - 1] @ A.T + model.process_cov
        if extra_process_cov is not None:
            cov[t, :, t] += extra_process_cov[t - 1]
    mean, cov = mean.ravel(), cov.reshape(length * n, -1)
    present = ~np.isnan(measurements.ravel())
    C = np.kron(np.eye(length), model.observation)[present]
    S = C @ cov @ C.T + np.kron(np.eye(length), model.noise_cov)[np.ix_(present, present)]
    y = measurements.ravel()[present]
    gain = np.linalg.solve(S, C @ cov).T
    return (
        multivariate_normal(C @ mean, S).logpdf(y),
        (mean + gain @ (y - C @ mean)).reshape(length, n),
        np.diag(cov - gain @ C @ cov).reshape(length, n),
    )


def statsmodels_smoother(model, measurements):
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    n = len(model.transition)
    peer = KalmanSmoother(k_endog=measurements.shape[1], k_states=n)
    peer.bind(np.ascontiguousarray(measurements))
    peer["transition"], peer["design"] = model.transition, model.observation
    peer["state_cov"], peer["obs_cov"] = model.process_cov, model.noise_cov
    peer["selection"] = np.eye(n)
    peer.initialize_known(
        np.zeros(n) if model.initial_mean is None else model.initial_mean,
        scipy_riccati(model) if model.initial_cov is None else model.initial_cov,
    )
    return peer
