"""A user's priors, components and estimators, in a study and in what is made of its result."""

import sys
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tuneforce
from tests.library.examples import RIG, SLOW, error, example
from tuneforce import InputError, tunable
from tuneforce.report import render


@dataclass(frozen=True)
class Sensitivity(tuneforce.SensorError):
    factor: float | None = tunable(per="sensor", bounds=(0.5, 2))

    def extend(self, plant, system):
        gains = jnp.ones(len(system.sensors)).at[self.rows(system)].set(self.factor)
        return plant.with_gains(gains)


@dataclass(frozen=True)
class CableNoise(tuneforce.Component):
    """Further noise in the first sensor."""

    std: float | None = tunable("noise", start=0.1)

    def noise_cov(self, system):
        return jnp.diag(jnp.array([self.std**2, 0.0]))


@dataclass(frozen=True)
class SecondModeLoad(tuneforce.Correction):
    name, typical_spread = "second_mode_load", 0.5

    def correct(self, model, system):
        return replace(model, loads=jnp.asarray(model.loads).at[1].multiply(self.value))


@dataclass(frozen=True)
class Static(tuneforce.Estimator):
    """The first spring's force, smoothed exponentially."""

    weight: float | None = tunable(start=0.95, bounds=(0.01, 0.99))

    def start(self, system):
        return (self.weight, 1000 * system.value("sensors.disp.noise_std")), jnp.zeros(1)

    def step(self, constants, state, measurement):
        weight, std = constants
        state = weight * state + (1 - weight) * 1000 * measurement[1]
        return state, tuneforce.Estimate(state, std * jnp.ones(1))

    def estimate(self, system, signals):
        constants, first = self.start(system)
        return jax.lax.scan(lambda *x: self.step(constants, *x), first, signals.measurements)[1]


TRUTH = {
    "sensors.disp.factor": 1.3,
    "components.cable_noise.std": 0.6,
    "structure.correction.second_mode_load": 1.8,
}


def streamed(folder, readings):
    return tuneforce.Stream(folder).push(readings).mean[:, 0]


@pytest.mark.slow
def test_a_study_learns_stores_repeats_and_streams_all_kinds_together(tmp_path):
    own, Fading = example("own_prior"), example("own_estimator").Fading
    components = [Sensitivity(sensors="disp"), CableNoise(), SecondModeLoad()]
    changes = {"forces.push.prior": own.Resonance(), "components": components}
    changes |= {"estimator": Fading(weight=0.2), "structure.update": "auto", "simulation": None}
    study = tuneforce.load_study(RIG, changes)
    truth = tuneforce.build(study).system.with_values(TRUTH)
    noise = np.random.default_rng(1).normal(size=(512, 2)) * [np.hypot(0.3, 0.6), 2e-4]
    readings = np.asarray(truth.plant().response(own.push[:, None])) + noise
    data = {"values": {"acc": readings[:, 0], "disp": readings[:, 1]}}

    first = tuneforce.run(tuneforce.load_study(study, {"data": data}), tmp_path)
    stored = tuneforce.load_result(tmp_path)
    learned = stored.summary["learned"]
    for path, value in (TRUTH | {"forces.push.prior.1.frequency_hz": 2}).items():
        assert abs(learned[path]["value"] - value) < 3 * learned[path]["standard_error"] < value / 2
    assert "estimator.weight" not in learned and stored.study.estimator.weight == 0.2

    again = tuneforce.run(tmp_path / "study.yaml")
    assert not again.summary["learned"]
    np.testing.assert_allclose(again.estimates["push"], first.estimates["push"], atol=1e-8)
    np.testing.assert_allclose(again.estimates["push_std"], first.estimates["push_std"], rtol=1e-8)
    np.testing.assert_allclose(streamed(tmp_path, readings), first.estimates["push"], atol=1e-7)
    page = render(stored)
    names = "Resonance", "the Fading filter", "cable_noise", "second_mode_load"
    assert all(name in page for name in names)


def test_a_plain_estimator_is_tuned_in_a_study_and_streams(tmp_path):
    study = tuneforce.load_study(RIG, SLOW | {"estimator": Static()})
    result, problem = tuneforce.run(study, tmp_path), tuneforce.build(study)
    untuned = Static().mean(problem.system, problem.signals)[:, 0]
    assert result.summary["estimates"]["push"]["error"] < error(untuned, problem.reference["push"])
    assert result.summary["learned"]["estimator.weight"]["value"] < 0.9
    found = streamed(tmp_path, problem.signals.measurements)
    np.testing.assert_allclose(found, result.estimates["push"], atol=1e-9)


def redefined(factor):
    """As a notebook's cell that is edited and run again."""
    source = f"""
@dataclass(frozen=True)
class Scaled(tuneforce.Estimator):
    def estimate(self, system, signals):
        force = {factor} * signals.measurements[:, 1:]
        return tuneforce.Estimate(force, 1 + 0 * force)
"""
    namespace = {"__name__": __name__, "dataclass": dataclass, "tuneforce": tuneforce}
    exec(source, namespace)
    return tuneforce.load_study(RIG, {"estimator": namespace["Scaled"]()})


def test_a_redefined_class_gets_no_stale_trace_or_result(tmp_path):
    first = tuneforce.run(redefined(1000), tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        tuneforce.run(redefined(2000), tmp_path)
    second = tuneforce.run(redefined(2000), tmp_path, overwrite=True)
    np.testing.assert_allclose(second.estimates["push"], 2 * first.estimates["push"])
    # Stored chunks are kept only under the same hash.
    assert second.summary["study_sha256"] != first.summary["study_sha256"]


def test_a_stored_study_never_imports_the_class_that_it_names():
    estimator = {"type": "own", "class": "this.Estimator"}
    with pytest.raises(InputError, match="no Estimator that this program has defined"):
        tuneforce.build(tuneforce.load_study(RIG, {"estimator": estimator}))
    assert "this" not in sys.modules


def test_two_estimators_may_name_a_value_alike():
    @dataclass(frozen=True)
    class Other(Static):
        forgetting_factor: float | None = tunable(per="force", bounds=(0.5, 0.6))

    system = tuneforce.build(RIG).system.with_values({"estimator.forgetting_factor": 0.55})
    for estimator, shape in ((Other(), (1,)), (tuneforce.LeastSquares(), ())):
        value = estimator.installed(system).value("estimator.forgetting_factor")
        assert value.shape == shape and value == 0.55


def test_a_class_that_forgot_its_decorator_is_refused():
    class Bare(tuneforce.priors.White):
        level: float | None = tunable("strength")

    with pytest.raises(InputError, match="Declare Bare with @dataclass"):
        tuneforce.build(tuneforce.load_study(RIG, {"forces.push.prior": Bare()}))


@pytest.mark.parametrize(
    "options", [{"role": "size"}, {"bounds": (2, 1)}, {"bounds": (0, 1)}, {"start": -1}], ids=str
)
def test_a_declaration_that_no_search_could_use_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        tunable(**options)
