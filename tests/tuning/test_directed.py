"""From a study to an estimate: every estimator with no settings, and every search."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest

import tuneforce
from tests.estimators.chains import chain_system, markov_forces, response, slow_pulse
from tuneforce.errors import InputError
from tuneforce.kalman.model import BLOCK
from tuneforce.priors import Oscillator
from tuneforce.systems.signals import Envelope, make_signals
from tuneforce.systems.system import System
from tuneforce.tuning.outcome import Fitted, Tuned
from tuneforce.tuning.tune import _without_hits

LENGTH = 512
# That of `chain_system`, which simulates the records.
CHAIN = {"type": "chain", "count": 2, "mass": 0.35, "stiffness": 650}
SENSORS = {"a2": "acceleration", "d1": "displacement", "d2": "displacement"}
CORRELATION = np.array([[1, 0, 0], [0, 1, 0.7], [0, 0.7, 1]])


@cache
def record(load, stiffness_scale=1.0, correlated=False):
    """The sensors with 2% of noise, and the true force."""
    rng = np.random.default_rng(0)
    truth = chain_system(2, (2,), tuple(SENSORS))
    truth = truth.with_values({"structure.correction.stiffness_scale": stiffness_scale})
    force = slow_pulse(LENGTH) if load == "pulse" else markov_forces(rng, LENGTH, 1)
    clean = response(jax.jit(System.plant)(truth), force)
    noise = rng.multivariate_normal(np.zeros(3), CORRELATION if correlated else np.eye(3), LENGTH)
    return clean + 0.02 * clean.std(axis=0) * noise, force[:, 0]


def study(data, prior=None, **blocks):
    return {
        "version": 1,
        "sample_rate_hz": 100,
        "structure": CHAIN | {"damping": {"type": "modal", "ratio": 0.05}},
        "forces": [{"name": "push", "at": {"dof": 2}, "prior": prior}],
        "sensors": [
            {"name": name, "type": kind, "at": {"dof": int(name[1])}}
            for name, kind in SENSORS.items()
        ],
        "data": {"values": dict(zip(SENSORS, data[0].T, strict=True))},
    } | blocks


def error(result, data):
    return np.linalg.norm(result.estimates["push"] - data[1]) / np.linalg.norm(data[1])


@pytest.mark.parametrize(
    "estimator",
    [
        "augmented",
        "dual",
        "joint",
        pytest.param("least_squares", marks=pytest.mark.slow),
        pytest.param({"dummy_displacements": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_every_estimator_finds_a_slow_pulse_with_no_settings(estimator):
    data = record("pulse")
    result = tuneforce.run(study(data, estimator=estimator))
    assert error(result, data) < 0.03
    by_error = estimator in ("dual", "least_squares")
    assert result.summary["tuning"]["objective"] == ("expected_error" if by_error else "likelihood")
    mean, std = result.estimates["push"], result.estimates["push_std"]
    assert np.mean(np.abs(mean - data[1]) < 1.96 * std) > 0.85

    again = tuneforce.run(result.study)
    assert again.study.tuning.method == "none"
    np.testing.assert_allclose(again.estimates["push"], mean, atol=1e-8)


def test_an_observer_under_a_transient_prior_keeps_the_learned_noise():
    system = chain_system(2, (2,), ("a2",), prior=("transient",))
    envelope = Envelope(np.array([1]), np.ones((1, BLOCK, 1)))
    signals = replace(make_signals(np.zeros((2 * BLOCK, 1))), envelope=envelope)
    noise = Fitted("sensors.a2.noise_std", 0.1, 0.01, slot="sensors.a2.noise_std")
    path = "forces.f2.prior.1.frequency_hz"
    fitted = Fitted(path, 5.0, 1.0, slot=path), noise
    steady = _without_hits(replace(Tuned.as_stated(system, signals), fitted=fitted))
    assert [type(term) for term in steady.system.terms] == [Oscillator]
    assert (steady.fitted, steady.signals.envelope) == ((noise,), None)


def searched(data, **tuning):
    """The force's strength is stated a hundred times too low, and is then searched."""
    prior = {"type": "markov", "std": 0.1, "time_constant_s": 0.2}
    stated = study(
        data, prior, tuning=tuning, noise={"process_std": 0, "start_std": 0, "start_share": 1}
    )
    stated["structure"]["update"] = "none"
    for sensor, column in zip(stated["sensors"], data[0].T, strict=True):
        sensor["noise_std"] = 0.02 * column.std()
    return tuneforce.run(stated)


def test_the_three_searches_reach_comparable_errors():
    data, strength = record("random"), {"path": "forces.*.prior.std", "bounds": [0.01, 1000]}
    methods = "gradient", "l_curve", "differential_evolution"
    results = {method: searched(data, method=method, parameters=strength) for method in methods}
    errors = [error(result, data) for result in results.values()]
    assert max(errors) < 1.25 * min(errors)
    assert max(errors) < error(searched(data, method="none"), data) / 3

    for method in ("gradient", "differential_evolution"):
        fitted = results[method].summary["learned"]["forces.push.prior.1.std"]
        assert fitted["value"] == pytest.approx(10, abs=3 * fitted["standard_error"])
        # The standard error of a standard deviation from N samples.
        assert fitted["standard_error"] == pytest.approx(10 / np.sqrt(2 * LENGTH), rel=0.2)
    curve = results["l_curve"].tables["l_curve.csv"]
    (chosen,) = np.asarray(curve["value"])[np.asarray(curve["chosen"]) == 1]
    assert results["l_curve"].study.forces[0].prior[0].std == pytest.approx(chosen)


def test_a_stiffness_and_a_full_noise_covariance_are_recovered():
    scale = {"path": "structure.correction.stiffness_scale", "prior_std": 0.1}
    named = ["forces.*.prior.std", "sensors.*.noise_std", "noise.correlation", scale]
    learned = searched(record("random", 0.95, True), parameters=named).summary["learned"]
    truth = {scale["path"]: 0.95, "noise.correlation.3.2": 0.7}
    for path, value in truth.items():
        assert learned[path]["standard_error"] < 0.05 * value
        assert learned[path]["value"] == pytest.approx(
            value, abs=3 * learned[path]["standard_error"]
        )


@pytest.mark.slow
def test_a_learned_array_moves_beside_a_named_value():
    prior = {"type": "markov", "time_constant_s": 0.2}
    tuning = {"parameters": "forces.*.prior.std", "steps": 3, "faults": "none"}
    stated = study(record("random"), prior, ambient={"modes": 2}, tuning=tuning)
    stated["structure"]["update"] = "none"
    learned = tuneforce.run(stated).summary["learned"]
    assert {"forces.push.prior.1.std", "ambient.mixing.2.1", "ambient.mixing.2.2"} <= set(learned)


def test_a_bound_and_an_unfinished_search_are_warned_of():
    data = record("random")
    bounded = searched(data, parameters={"path": "forces.*.prior.std", "bounds": [0.01, 1]})
    assert bounded.summary["learned"]["forces.push.prior.1.std"]["at_bound"]
    assert any("ended at a bound" in warning for warning in bounded.warnings)
    hurried = searched(data, parameters="forces.*.prior.std", steps=1)
    assert not hurried.summary["tuning"]["converged"]
    assert any("tuning.steps" in warning for warning in hurried.warnings)
    assert "not_converged" in [finding["code"] for finding in hurried.summary["findings"]]
    assert "did not converge" in hurried._repr_html_()


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ({"estimator": {"type": "dual", "smooth": True}}, "cannot smooth"),
        ({"estimator": {"forgetting_factor": 0.9}}, "belongs to the least_squares"),
        ({"estimator": {"type": "dual", "drift_std": [1, 2]}}, "shape"),
        ({"tuning": {"population": 20}}, "belongs to the method differential_evolution"),
        ({"tuning": {"parameters": {"path": "*.gain", "bounds": [2, 1]}}}, "leave no room"),
        ({"tuning": {"parameters": "sensors.a9.gain"}}, "matches no parameter"),
        ({"tuning": {"objective": "reference"}}, "No unknown force has a reference"),
        ({"tuning": "none"}, "leaves out forces.push.prior"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_tuned(blocks, words):
    with pytest.raises(InputError, match=words):
        tuneforce.run(study(record("pulse"), **blocks))
