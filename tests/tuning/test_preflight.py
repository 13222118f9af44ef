"""`check` refuses what `run` would refuse before it computes."""

from dataclasses import dataclass

import jax.numpy as jnp
import pytest

import tuneforce
from tests.library.examples import RIG
from tuneforce import InputError, load_study
from tuneforce.study.pipeline import check_study


@dataclass(frozen=True)
class Shifted(tuneforce.Estimator):
    shift: float | None = tuneforce.tunable(positive=False)

    def estimate(self, system, signals):
        raise AssertionError("Nothing may be computed.")

    def settled_loop(self, system, samples):
        return jnp.eye(1) + system.value("estimator.shift")


NOISE = {"sensors.*.noise_std": None}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tuning.parameters": "structure.rigidity"}, "no positive size"),
        ({"tuning.parameters": "forces.push.prior.2.std"}, "matches no parameter"),
        ({"tuning.parameters": "estimator.forgetting_factor"}, "matches no parameter"),
        ({"tuning.parameters": ["*.gain", "sensors.acc.gain"]}, "repeats"),
        (NOISE | {"tuning.parameters": {"path": "*.noise_std", "prior_std": 1}}, "no centre"),
        ({"tuning.parameters": "noise.process_std", "noise.process_std": 0}, "is zero"),
        ({"tuning": {"objective": "held_out", "held_out": "gauge"}}, "gauge"),
        ({"tuning": {"objective": "response"}}, "no minimum"),
        (NOISE | {"tuning": "none"}, "leaves out sensors.acc.noise_std"),
        ({"estimator": "joint", "sensors.acc.at.dof": 1}, "accelerometer at each force"),
        ({"estimator": Shifted(), "tuning": "l_curve"}, "no corner"),
        ({"estimator": Shifted(shift=0.1)}, "unstable"),
        ({"variants": {"a": {"tuning.parameters": "structure.weight"}}}, "no positive size"),
    ],
)
def test_check_and_run_refuse_alike(changes, words, monkeypatch):
    monkeypatch.delattr("tuneforce.study.steps.solution.tune")
    study = load_study(RIG, changes)
    for command in (check_study, tuneforce.run):
        with pytest.raises(InputError, match=words):
            command(study)
