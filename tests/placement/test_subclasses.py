"""Priors, components and estimators that are defined outside the package."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest

import tuneforce
from tests.placement.problems import random_system
from tuneforce.errors import InputError
from tuneforce.placement.candidates import with_candidates
from tuneforce.report import render
from tuneforce.systems.making import with_components
from tuneforce.systems.variations import with_channels


@dataclass(frozen=True)
class Averaging(tuneforce.Estimator):
    """Its error is that of the weighted mean of its sensors, and needs 2,000 samples to settle."""

    shunned: str = ""

    def objection(self, system):
        return f"It cannot use {self.shunned}." if self.shunned in system.sensors else None

    def estimate(self, system, signals):
        gains = system.numbers([f"sensors.{name}.gain" for name in system.sensors])
        std = jnp.sum(gains**2 / jnp.diag(system.noise_cov())) ** -0.5
        settling = 1 + jnp.exp(-jnp.arange(len(signals)) / 200)
        std = std * jnp.outer(settling, jnp.ones(len(system.outputs)))
        return tuneforce.Estimate(0 * std, std)


@dataclass(frozen=True)
class Gusty(tuneforce.ForcePrior):
    std: float = tuneforce.tunable("strength")

    def process(self, step_s):
        return tuneforce.Process.stationary(-5 * step_s * jnp.eye(1), self.std)


@dataclass(frozen=True)
class Drift(tuneforce.SensorError):
    rate_std: float = tuneforce.tunable("spread", per="sensor", default=0.0)


def test_an_estimator_and_a_prior_score_the_layouts_of_a_study(two_masses):
    two_masses["forces"][0]["prior"] = Gusty(std=4.0)
    rule = {"name": "new", "type": "velocity", "dofs": "all", "noise_std": 0.002}
    block = {"count": 2, "candidates": ["acc", "disp", rule]}
    result = tuneforce.run(two_masses | {"estimator": Averaging("disp"), "placement": block})
    found = result.summary["placement"]
    assert found["sensors"] == ["new_1", "new_2"]
    assert found["predicted_error"] == pytest.approx(0.002 / np.sqrt(2) / 4)
    refused = found["compared"]["study"]
    assert (refused["identifies"], refused["predicted_error"]) == (False, None)
    assert "new_1" in render(result)


def test_an_estimator_that_refuses_every_layout_says_why():
    with pytest.raises(InputError, match="cannot use s1"):
        tuneforce.place_sensors(random_system(0), 2, estimator=Averaging("s1"), required="s1")


def test_new_candidates_inherit_the_errors_of_their_type():
    every = random_system(0, candidates=6)
    own = with_channels(every, every.sensors[:4], ())
    own = with_components(own, [Drift((1.0, 20.0, 3.0, 40.0))])
    types = dict(zip(every.sensors, ["strain", "acceleration"] * 3, strict=True))
    system = with_candidates(own, every.structure, types, np.eye(6))
    inherited = system.numbers([f"sensors.{name}.rate_std" for name in system.sensors])
    assert inherited.tolist() == [1, 20, 3, 40, 2, 30]
