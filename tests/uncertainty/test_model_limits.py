"""What a band gets from an identified model's limits, against a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tuneforce.systems.making import make_system
from tuneforce.systems.plant import Plant
from tuneforce.systems.signals import make_signals
from tuneforce.uncertainty.model_limits import shared_static_variance


@pytest.mark.parametrize(("second_gauge", "std"), [(6.006, [30, 10, 30]), (1.0, [0, 0, 0])])
def test_the_share_of_static_loads_is_open_only_if_the_gauges_feel_them_alike(second_gauge, std):
    """20 of b reads like 60 of a, so each is in doubt by half of that. The spot feels a."""
    gains = np.array([[1, 3], [2, second_gauge], [1, 0]])
    plant = Plant(0.5 * np.eye(2), 0.5 * np.eye(2), gains, 0 * gains, np.eye(2))
    system = make_system(plant, 0.01, ["a", "b"], ["first", "second"], ["spot"])
    estimate = np.tile([0.0, 20, 0], (100, 1))
    signals = make_signals(estimate[:, :2] @ gains[:2].T)
    found = shared_static_variance(system, signals, estimate)
    assert_allclose(np.sqrt(found), np.tile(std, (100, 1)), rtol=0.01)
