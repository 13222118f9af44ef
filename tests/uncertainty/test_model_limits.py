"""What a band gets from a model's limits, against a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tuneforce
from tuneforce.systems.components.priors import Markov, White
from tuneforce.systems.making import make_system
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import make_signals
from tuneforce.systems.system import Force
from tuneforce.uncertainty.model_limits import shared_static_variance


@pytest.mark.parametrize(("second_gauge", "std"), [(6.006, [60, 20, 60]), (1.0, [0, 0, 0])])
def test_the_share_of_static_loads_is_open_only_if_the_gauges_feel_them_alike(second_gauge, std):
    """20 of b reads like 60 of a, and any share of that is as likely. The spot feels a."""
    gains = np.array([[1, 3], [2, second_gauge], [1, 0]])
    plant = Plant(0.5 * np.eye(2), 0.5 * np.eye(2), gains, 0 * gains, np.eye(2))
    system = make_system(plant, 0.01, ["a", "b"], ["first", "second"], ["spot"])
    estimate = np.tile([0.0, 20, 0], (100, 1))
    signals = make_signals(estimate[:, :2] @ gains[:2].T)
    found = shared_static_variance(system, signals, estimate)
    assert_allclose(np.sqrt(found), np.tile(std, (100, 1)) / 3**0.5, rtol=0.01)


@pytest.mark.parametrize(("first_prior", "std"), [(Markov(1, 1), 20), (White(1), 0)])
def test_a_static_load_is_shared_only_with_a_force_that_may_be_slow(first_prior, std):
    """The first spring stretches alike under a load on the second mass and on the third."""
    structure = tuneforce.chain(mass=[1, 1, 1], stiffness=[100, 100, 100], damper=1)
    loads = [tuneforce.Load(tuneforce.Place(dof=dof)) for dof in (2, 3)]
    gauge = tuneforce.Channel("displacement", tuneforce.Place(dof=1))
    forces = [Force("a", (first_prior,)), Force("b", (Markov(1, 1),))]
    system = make_system(tuneforce.reduce(structure, loads, [gauge]), 0.01, forces, ["gauge"])
    estimate, signals = np.tile([0.0, 20], (100, 1)), make_signals(np.full((100, 1), 0.2))
    assert_allclose(shared_static_variance(system, signals, estimate), std**2 / 3, rtol=1e-6)
