import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from tuneforce.errors import ComputationError
from tuneforce.kalman.model import Innovations
from tuneforce.tuning.curvature import information
from tuneforce.tuning.searches.trust_region import minimise


def rosenbrock(point):
    return optimize.rosen(point), optimize.rosen_der(point)


@pytest.mark.parametrize("upper", [np.inf, 0.6])
def test_the_minimum_equals_scipys_with_and_without_a_bound(upper):
    start = np.array([-1.0, 0.5, 0.2])
    expected = optimize.minimize(rosenbrock, start, jac=True, bounds=3 * [(None, upper)], tol=1e-14)
    found = minimise(rosenbrock, start, upper=upper, tolerance=1e-14)
    assert found.converged
    assert_allclose(found.point, expected.x, atol=1e-5)


def test_the_right_curvature_reaches_a_stiff_minimum_in_one_step():
    factor = np.random.default_rng(0).normal(size=(6, 6)) * 10.0 ** np.arange(6)
    hessian = factor.T @ factor
    found = minimise(lambda x: (x @ hessian @ x / 2, hessian @ x), np.ones(6), curvature=hessian)
    assert found.history[1] < 1e-12 * found.history[0]


def test_a_start_that_is_not_finite_is_an_error():
    with pytest.raises(ComputationError, match="starting values"):
        minimise(lambda x: (np.nan, x), np.ones(2))


def test_a_gradient_that_the_objective_does_not_follow_is_a_breakdown():
    found = minimise(lambda x: (x @ x, -2 * x), np.ones(2))
    assert found.broke_down and not found.converged
    assert_allclose(found.point, 1)


def test_a_search_steps_back_from_an_objective_that_rounding_has_spoiled():
    def spoiled(x):
        return (-1e9 * x[0], np.array([-1e9])) if x[0] > 3.5 else (-x[0], np.array([-1.0]))

    found = minimise(spoiled, np.zeros(1), upper=20.0, is_sound=lambda x: x[0] <= 3.5)
    assert found.broke_down and not found.converged
    assert 0 < found.point[0] <= 3.5 and found.value == min(found.history) == -found.point[0]


def test_the_information_of_a_normal_sample_is_the_textbooks():
    sample = np.random.default_rng(0).normal(1, 2, size=(500, 1))

    def innovations(point):
        mean, std = point[0], np.exp(point[1])
        return Innovations((sample - mean) / std, np.array([[std**2]]), 0.0)

    found = information(innovations, np.array([1, np.log(2)]))
    assert_allclose(found, np.diag([500 / 4, 2 * 500]), rtol=1e-4, atol=1e-3)
