import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from tuneforce.errors import ComputationError
from tuneforce.kalman.model import Innovations
from tuneforce.tuning.curvature import information
from tuneforce.tuning.searches.quadratic import Hessian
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
    model = Hessian.of(hessian)
    found = minimise(lambda x: (x @ hessian @ x / 2, hessian @ x), np.ones(6), curvature=model)
    assert found.history[1] < 1e-12 * found.history[0]


def test_a_value_that_is_far_off_does_not_hold_the_others_back():
    weights, goal = np.array([1e-3, 1e4]), np.array([1e3, 0.9])

    def objective(x):
        return weights @ (x - goal) ** 2 / 2, weights * (x - goal)

    found = minimise(objective, np.zeros(2), curvature=Hessian.of(np.diag(weights)), most_steps=1)
    assert_allclose(found.point, [1, 0.9])


@given(st.integers(0, 1000))
def test_the_step_in_a_box_equals_scipys_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    factor, links = rng.normal(size=(4, 8)), rng.uniform(0, 3, 4)
    diagonals = np.array(
        [-np.r_[0, links], 1 + np.r_[0, links] + np.r_[links, 0], -np.r_[links, 0]]
    )
    model = Hessian.of(factor @ factor.T, diagonals)
    for step in rng.normal(size=(3, 9)):
        model = model.updated(step, change := 4 * (model @ step) + 0.1 * step)
        assert_allclose(model @ step, change)
    root = np.linalg.cholesky(np.array([model @ unit for unit in np.eye(9)]))
    gradient, lower, upper = 5 * rng.normal(size=9), -rng.random(9), rng.random(9)
    target = -np.linalg.solve(root, gradient)
    expected = optimize.lsq_linear(root.T, target, (lower, upper), "bvls").x
    assert_allclose(model.best_step(gradient, lower, upper), expected, atol=1e-8)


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
