"""Filler after a record changes nothing, whatever else departs from the steady state."""

import numpy as np
import pytest

import tuneforce
from tuneforce import Channel, Force, Load, Place
from tuneforce.estimators.contract import estimate_of, on_record
from tuneforce.priors import Markov, Transient

LENGTH = 301


def record(kind):
    rng = np.random.default_rng(0)
    readings = rng.normal(size=(LENGTH, 2))
    if kind == "gaps":
        readings[[40, 41, 299], 0] = readings[1::3, 1] = readings[2::3, 1] = np.nan
    signals = tuneforce.make_signals(readings)
    levels = np.zeros((LENGTH // 16 * 4, int(kind == "hits")))
    levels[20:26] = 3.0
    return signals.with_levels(levels)


@pytest.mark.parametrize("kind", ["whole", "gaps", "hits"])
def test_a_padded_record_gives_the_same_likelihood_and_estimate(kind):
    channels = [Channel("acceleration", Place(dof=1)), Channel("displacement", Place(dof=1))]
    model = tuneforce.reduce(tuneforce.chain(1, 40, 0.002), [Load(Place(dof=1))], channels)
    prior = [Markov(0.1, 30.0), *[Transient(2.0, 0.7, 1.0)] * (kind == "hits")]
    system = tuneforce.make_system(model, 0.05, [Force("f", prior)], ["a", "d"])
    system = system.with_values({"sensors.a.noise_std": 1.0, "sensors.d.noise_std": 2.0})
    signals, smoother = record(kind), tuneforce.Augmented()

    assert len(signals.padded()) == 512
    expected = float(smoother.log_likelihood(system, signals))
    assert smoother.log_likelihood(system, signals.padded()) == pytest.approx(expected, 1e-11)
    found = on_record(estimate_of, smoother, signals)(system)
    expected = smoother.estimate(system, signals)
    np.testing.assert_allclose(found.mean, expected.mean, atol=1e-9)
    np.testing.assert_allclose(found.std, expected.std, rtol=1e-8)
