"""The examples run, and find what their simulated records hold."""

import numpy as np
import pytest

import tuneforce
from tests.library.examples import FOLDER, coverage, error, example


def test_fit_stiffness():
    ran = example("fit_stiffness")
    assert float(ran.scale) == pytest.approx(0.94, abs=0.01)
    (_, slope), (above, _), (below, _) = (ran.cost(ran.scale * x) for x in (1.05, 1.05001, 1.04999))
    assert float(slope) == pytest.approx(float(above - below) / float(2e-5 * ran.scale), rel=1e-5)


@pytest.mark.slow
def test_forgetting_factor():
    ran = example("forgetting_factor")
    at = ran.found.x + np.array([[0], [-0.02], [0.02]])
    best, lower, higher = (float(ran.cost(factor)[0]) for factor in at)
    assert ran.found.success and best < min(lower, higher)
    (_, slope), (above, _), (below, _) = (ran.cost(np.array([0.9 + x])) for x in (0, 1e-6, -1e-6))
    assert slope.item() == pytest.approx((float(above) - float(below)) / 2e-6, rel=1e-5)


@pytest.mark.slow
def test_wishart_models():
    ran = example("wishart_models")
    assert ran.estimates.shape == (200, 512, 1)
    np.testing.assert_allclose(ran.estimates[7], ran.forces(ran.keys[7]), atol=1e-9)
    assert 0 < 2 * ran.low < ran.high < 1


def test_own_prior():
    ran = example("own_prior")
    fitted = {each.path: each for each in ran.tuned.fitted}
    truth = {"std": 10, "frequency_hz": 2, "memory_s": 0.5}
    truth = {f"forces.push.prior.1.{name}": value for name, value in truth.items()}
    for path, value in (truth | {"sensors.disp.noise_std": 2e-4}).items():
        assert abs(fitted[path].value - value) < 3 * fitted[path].standard_error < 1.5 * value
    assert ran.tuned.converged and not ran.tuned.system.missing()
    assert error(ran.estimate.mean[:, 0], ran.push) < 0.1
    assert coverage(ran.estimate.mean[:, 0], ran.estimate.std[:, 0], ran.push) > 0.9


def test_own_estimator():
    ran = example("own_estimator")
    truth, (fitted,) = ran.problem.reference["push"], ran.tuned.fitted
    assert fitted.path == "estimator.weight" and not fitted.at_bound
    start = tuneforce.tune(
        ran.problem.system, ran.problem.signals, ran.Fading(weight=0.9), update=False
    )
    untuned = tuneforce.estimate_with_bands(start)
    assert error(ran.estimate.mean[:, 0], truth) < error(untuned.mean[:, 0], truth) / 2
    assert coverage(ran.estimate.mean[:, 0], ran.estimate.std[:, 0], truth) > 0.9


def test_every_example_has_its_test_and_a_link_in_the_manual():
    manual = (FOLDER.parent / "python.md").read_text(encoding="utf-8")
    for path in FOLDER.glob("*.py"):
        assert f"test_{path.stem}" in globals() and f"(examples/{path.name})" in manual
