import jax
import numpy as np
import pytest

from tests.systems.oscillator import oscillator
from tuneforce.compilation import compiled
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.dual import Dual
from tuneforce.estimators.joint import Joint
from tuneforce.estimators.least_squares import LeastSquares
from tuneforce.estimators.live import LiveFilter
from tuneforce.systems.signals import make_signals

SETTINGS = {"drift_std": 5.0, "disturbance_std": 0.3, "forgetting_factor": 0.8}


@pytest.mark.parametrize(
    "estimator", [Augmented(smooth=False), Dual(), LeastSquares(), Joint()], ids=repr
)
def test_any_blocks_equal_the_run_through_gaps_and_settling(estimator):
    slots = estimator.slots(1)
    own = {slot.path: SETTINGS[slot.path.removeprefix("estimator.")] for slot in slots}
    system = oscillator().with_values(own)
    samples = np.random.default_rng(0).normal(size=(3200, 3))
    samples[900:905, :2] = np.nan
    samples[1800:, 0] = np.nan
    signals = make_signals(samples[:, :2], samples[:, 2:])
    expected = jax.device_get(compiled(estimator.estimate)(system, signals))
    live = LiveFilter(estimator, system)

    for size in (1, 37, 800):
        live.resume(*live.first_state)
        found, settled = [], []
        for block in np.split(samples, range(size, len(samples), size)):
            found.append(live.step(block[0]) if size == 1 else live.run(block))
            settled += [live.is_settled] * len(block)
        np.testing.assert_allclose(np.vstack([e.mean for e in found]), expected.mean, atol=1e-9)
        np.testing.assert_allclose(np.vstack([e.std for e in found]), expected.std, rtol=1e-9)
        # The shortcut is taken, also with one sensor gone for good, and left at a gap.
        assert settled[799] and settled[-1]
        assert size == 800 or not settled[1810]
    assert (expected.std[904] > expected.std[899]).all()


def test_gaps_that_repeat_settle_too_and_another_gap_ends_that():
    estimator, system = Augmented(smooth=False), oscillator()
    samples = np.random.default_rng(0).normal(size=(3200, 3))
    samples[3::7, 0] = samples[2500, 1] = np.nan
    signals = make_signals(samples[:, :2], samples[:, 2:])
    expected = jax.device_get(compiled(estimator.estimate)(system, signals))
    live = LiveFilter(estimator, system)
    found = [live.run(block) for block in np.split(samples[:2400], [1503, 1506])]
    found += [live.step(row) for row in samples[2400:2490]]
    assert live.is_settled
    found.append(live.run(samples[2490:]))
    np.testing.assert_allclose(np.vstack([e.mean for e in found]), expected.mean, atol=1e-9)
    np.testing.assert_allclose(np.vstack([e.std for e in found]), expected.std, rtol=1e-9)
