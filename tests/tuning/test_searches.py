"""The searches on plain functions whose minima are known."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.estimators.chains import chain_system
from tuneforce.errors import ComputationError
from tuneforce.tuning.parameters import Parameter, Space
from tuneforce.tuning.searches.descent import descend
from tuneforce.tuning.searches.evolution import evolve
from tuneforce.tuning.searches.l_curve import find_corner, trace_l_curves
from tuneforce.tuning.searches.search import costs

PATHS = "forces.f1.prior.1.std", "forces.f1.prior.1.time_constant_s"
SYSTEM = chain_system(1, (1,), ("a1",)).with_values(dict.fromkeys(PATHS, 1.0))

SEARCHES = {
    "lbfgs": descend,
    "adam": lambda *problem: descend(*problem, optimiser="adam"),
    "evolution": lambda *problem: evolve(*problem, population=20),
    "grid": lambda *problem: trace_l_curves(*problem, points=121, corner=False),
}
every = pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)


def space(upper=3.0, **options):
    return Space(SYSTEM, [Parameter(path, np.exp(-3), np.exp(upper), **options) for path in PATHS])


def valley(values):
    """Lowest at the logarithms (2, −1), and not computable beyond a wall."""
    x, y = jnp.log(values[:2])
    return jnp.where(
        x < 2.5, 300 * (x - 2) ** 2 + 100 * (y + 1) ** 2 + 50 * (x - 2) * (y + 1), jnp.nan
    )


def two_wells(values):
    x, y = jnp.log(values[:2])
    return 50 * jnp.minimum((x - 0.2) ** 2 + 1, 2 * (x + 2) ** 2) + 50 * y**2


def nowhere(values):
    return jnp.nan * values[0]


@every
def test_finds_the_minimum_beside_a_wall(search):
    found = search(valley, space())
    assert found.converged
    np.testing.assert_allclose(found.point, [2, -1], atol=0.03)
    assert found.cost == found.history[-1] == min(found.history)


@every
def test_stops_at_a_bound_and_says_so(search):
    bounded = space(upper=1.0)
    first, second = bounded.fitted(search(valley, bounded).point)
    assert first.at_bound and not second.at_bound
    assert np.log(second.value) == pytest.approx(-0.75, abs=0.04)


@every
def test_weighs_a_prior(search):
    expected = np.linalg.solve([[600 + 100, 50], [50, 200 + 100]], [1150, -100])
    np.testing.assert_allclose(search(valley, space(prior_std=0.1)).point, expected, atol=0.04)


@every
def test_an_objective_that_is_nowhere_finite_is_an_error(search):
    with pytest.raises(ComputationError, match="finite"):
        search(nowhere, space())


@pytest.mark.parametrize("optimiser", ["lbfgs", "adam"])
def test_many_starts_leave_the_well_that_holds_one(optimiser):
    one, many = (descend(two_wells, space(), optimiser=optimiser, starts=n) for n in (1, 6))
    np.testing.assert_allclose([one.point[0], many.point[0]], [0.2, -2], atol=0.02)


def test_evolution_repeats_for_a_seed_whatever_the_global_generator_does():
    def run(seed, disturbance):
        np.random.seed(disturbance)
        return evolve(valley, space(), population=20, generations=8, seed=seed)

    first, again, other = run(1, 10), run(1, 20), run(2, 10)
    assert first.history == again.history != other.history
    assert (first.point == again.point).all()
    assert not first.converged


def test_costs_keep_their_order_over_several_batches():
    points = np.column_stack([np.linspace(-3, 2, 131), np.full(131, -1.0)])
    np.testing.assert_allclose(
        costs(valley, space(), points), 300 * (points[:, 0] - 2) ** 2, atol=1e-9
    )


@given(st.floats(-3, 3), st.floats(0.7, 3), st.booleans())
def test_the_corner_is_where_the_slope_meets_the_floor(corner, slope, wall):
    x = np.linspace(-10, 10, 81)
    heights = np.minimum(np.logaddexp(0, -4 * slope * (x - corner)) / 4, 4) - 1e-3 * x
    if wall:
        heights[x > 8] = [50, 500, *[np.inf] * 6]
    levelled = corner + np.log(99) / (4 * slope)
    assert x[find_corner(x, heights)] == pytest.approx(levelled, abs=0.25)


def test_on_a_sloping_floor_the_corner_is_the_sharpest_bend():
    x = np.linspace(-10, 10, 81)
    assert x[find_corner(x, np.logaddexp(0, -4 * (x - 2)) / 4 - 0.1 * x)] == pytest.approx(
        2, abs=0.3
    )


def test_each_coordinate_gets_its_own_corner_and_a_rising_one_is_mirrored():
    def corners(values):
        x, y = jnp.log(values[:2])
        return 25 * (jnp.logaddexp(0, -4 * (x - 1)) + jnp.logaddexp(0, 4 * (y + 1.5)))

    found = trace_l_curves(corners, space(), points=61, rising=[1])
    np.testing.assert_allclose(found.point, [1 + np.log(99) / 4, -1.5 - np.log(99) / 4], atol=0.1)
    assert [curve.coordinates[curve.chosen] for curve in found.curves] == list(found.point)
