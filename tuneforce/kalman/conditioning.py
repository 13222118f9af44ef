"""The fast path for a plain model, with a verdict on whether its result can be trusted.

The fast path describes a record by its departure from the steady state. That needs a steady filter
which is stable, and it subtracts large terms where the departure is large. Each such subtraction
gives an estimate of the relative error; a gap gives NaN, which fails every test.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array, Bool, Float

from tuneforce.kalman import fast
from tuneforce.kalman.departures import initial_regression
from tuneforce.kalman.general import Measurements
from tuneforce.kalman.lyapunov import memory
from tuneforce.kalman.model import BLOCK, LinearGaussian, Marginals
from tuneforce.kalman.steady import SteadyFilter, steady_filter
from tuneforce.kalman.variance import smoothed_variance, smoothed_variances

_EPSILON = np.finfo(float).eps
# The rounding of a result that took many steps.
_ACCUMULATED = 100 * _EPSILON
_TOLERANCE = 1e-8
# The filter may take this many records to forget a given start. The error of derivatives grows
# with the square of that ratio.
_MOST_RECORDS = 1e4


@jax.jit
def log_likelihood(model: LinearGaussian, y: Measurements) -> tuple[Array, Bool[Array, ""]]:
    steady, conditions = _steady(model)
    value, explained = fast.solve(steady, y, conditions)
    # The start's gain takes back squares that the steady filter has counted.
    error = _ACCUMULATED * jnp.abs(explained.gain) / (jnp.abs(value) + y.size)
    trusted = _is_conditioned(*stop_gradient((model, steady, y))) & (error <= _TOLERANCE)
    return value, trusted


@jax.jit
def smooth(model: LinearGaussian, y: Measurements) -> tuple[Marginals, Bool[Array, ""]]:
    (steady, conditions), states = _steady(model), jnp.eye(len(model.transition))
    marginals = Marginals(
        fast.smoothed_mean(steady, y, states, conditions),
        smoothed_variances(steady, states, len(y), conditions.excess_cov),
    )
    model, steady, y = stop_gradient((model, steady, y))
    # The smoothed variance is  P − P N P.
    terms = (jnp.abs(steady.cov) @ jnp.sqrt(jnp.abs(jnp.diag(steady.information())))) ** 2
    is_resolved = _EPSILON * terms <= _TOLERANCE * smoothed_variance(steady, states)
    return marginals, _is_conditioned(model, steady, y) & is_resolved.all()


def _steady(model: LinearGaussian) -> tuple[SteadyFilter, fast.Conditions]:
    steady = steady_filter(model)
    excess_cov = None if model.initial_cov is None else model.initial_cov - steady.cov
    return steady, fast.Conditions(model.initial_mean, excess_cov)


def _is_conditioned(model: LinearGaussian, steady: SteadyFilter, y: Measurements) -> Array:
    P, endless, horizon = steady.cov, steady.information(), BLOCK * memory(steady.block_loop)
    # The steady covariance is exact for a process noise that is off by this much.
    residual = steady.transition @ P @ steady.closed_loop.T + model.process_cov - P
    errors = [jnp.vdot(jnp.abs(endless), jnp.abs(residual))]
    errors.append(_rounding_of_readings(model, steady, y))
    if model.initial_cov is None:
        return jnp.isfinite(horizon) & (sum(errors) <= _TOLERANCE)
    information = endless - steady.unseen_information(endless, len(y), len(y))
    _, start_cov = initial_regression(model.initial_cov - P, jnp.zeros(len(P)), information)
    errors.append(_ACCUMULATED * jnp.abs(jnp.diag(start_cov)) @ jnp.diag(endless))
    return (horizon <= _MOST_RECORDS * len(y)) & (sum(errors) <= _TOLERANCE)


def _rounding_of_readings(
    model: LinearGaussian, steady: SteadyFilter, y: Measurements
) -> Float[Array, ""]:
    """An innovation is a reading less its prediction, which an offset makes nearly equal."""
    sizes = jnp.abs(steady.whitener) @ jnp.sqrt(jnp.ones(len(y)) @ y**2 / len(y))
    if model.initial_mean is not None:
        sizes += jnp.abs(steady.observation) @ jnp.abs(model.initial_mean)
    return _ACCUMULATED * sizes.max()
