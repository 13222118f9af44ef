"""The filters as pure JAX functions, through the public names alone."""

import inspect
import re
from functools import cache

import numpy as np
import pytest

import tuneforce
from tests.compilation.test_precision import HOSTILE, in_every_thread
from tests.library.examples import FOLDER, RIG, SLOW, coverage, error, example

SCALE = "structure.correction.stiffness_scale"


@cache
def rig():
    return tuneforce.build(tuneforce.load_study(RIG, SLOW))


@pytest.mark.parametrize("name", ["Augmented", "Dual", "LeastSquares", "Joint"])
def test_every_estimator_runs_on_one_system_with_no_settings(name):
    found = getattr(tuneforce, name)().estimate(rig().system, rig().signals)
    mean, std, truth = np.ravel(found.mean), np.ravel(found.std), rig().reference["push"]
    assert error(mean, truth) < 0.25
    assert coverage(mean, std, truth) > 0.9


@pytest.mark.slow
def test_the_hosts_settings_of_jax_change_nothing():
    def results():
        problem = tuneforce.build(RIG)
        system = problem.system.with_values({SCALE: 1 + 1e-9})
        system = system.with_matrices(stiffness=1.01 * system.stiffness)
        own = example("own_prior")
        tuned = tuneforce.tune(own.system, tuneforce.make_signals(own.readings), update=False)
        found = problem.estimator.estimate(system, problem.signals)
        return found.mean, found.std, tuneforce.estimate_with_bands(tuned).mean

    expected = results()
    with in_every_thread(HOSTILE):
        found = results()
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, strict=True)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s, y: (y, s), "Expected a System and its Signals"),
        (lambda s, y: (s, tuneforce.make_signals(y.measurements.T)), "one row per sample"),
        (lambda s, y: (s.with_values({"sensors.acc.noise_std": np.nan}), y), "leaves out sensors"),
        (lambda s, y: (s.with_values({"structure.stiffness_scale": 1}), y), f"nearest are {SCALE}"),
        (lambda s, y: (s.with_matrices(mass=np.eye(3)), y), "reduced model's is"),
    ],
)
def test_wrong_arguments_are_named(call, words):
    with pytest.raises(tuneforce.InputError, match=words):
        tuneforce.Augmented().estimate(*call(rig().system, rig().signals))


def test_every_public_name_is_in_the_manual_and_has_a_docstring_of_its_own():
    manual = (FOLDER.parent / "python.md").read_text(encoding="utf-8")
    for module in (tuneforce, tuneforce.priors):
        for name in module.__all__:
            assert re.search(rf"`{name}[`(]", manual), name
            text = getattr(module, name).__doc__
            assert text and not inspect.cleandoc(text).startswith(f"{name}("), name
