"""The closed forms of the settled gains, against the recursions that lead to them."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.estimators.chains import chain_system, markov_forces, response
from tuneforce import Dual, LeastSquares, make_signals

VALUES = {"forces.f2.prior.1.std": 10.0, "forces.f2.prior.1.time_constant_s": 0.2}
VALUES |= {"sensors.a2.noise_std": 0.1, "sensors.d1.noise_std": 1e-4}


@pytest.mark.parametrize("estimator", [Dual(3.0, 1.0), LeastSquares(0.8, 2.0)])
def test_the_settled_filter_ends_where_the_recursion_does(estimator):
    system = estimator.installed(chain_system(2, [2], ["a2", "d1"]).with_values(VALUES))
    rng = np.random.default_rng(0)
    y = response(jax.jit(type(system).plant)(system), markov_forces(rng, 1500, 1))

    @jax.jit
    def settled(system):
        constants, first = estimator.start(system)
        return estimator.bound(system).steady_forces(system, constants.model, first.mean, y)

    expected = estimator.mean(system, make_signals(y))
    assert_allclose(settled(system)[-50:], expected[-50:], atol=1e-5)
