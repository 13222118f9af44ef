"""A harmonic that sweeps with a rotor's speed, on a mass that SciPy simulates."""

import numpy as np
import pytest
from scipy import signal

import tuneforce


def test_a_sweeping_harmonic_is_followed_where_the_prior_is_too_slow_for_it():
    time, rng = np.arange(512) / 100, np.random.default_rng(0)
    push = 5 * np.cos(3 * 2 * np.pi * (2 * time + 0.1 * time**2) + 1)
    disp = signal.lsim(([1], [1, 2, 400]), push, time)[1] + 2e-4 * rng.normal(size=512)
    study = {
        "version": 1,
        "structure": {"type": "chain", "mass": [1], "stiffness": [400], "damping": 0.05},
        "forces": [{"name": "push", "at": {"dof": 1}}],
        "sensors": [{"name": "disp", "type": "displacement", "at": {"dof": 1}}],
        "data": {"values": {"time": time, "disp": disp, "speed": 60 * (2 + 0.2 * time)}},
    }
    changes = {
        "structure.update": "none",
        "forces.push.prior": {"type": "markov", "std": 0.01, "time_constant_s": 10},
        "forces.push.harmonics": {"speed": "speed", "orders": [3]},
        "data.columns": {"speed": {"unit": "rpm"}},
    }
    result = tuneforce.run(tuneforce.load_study(study, changes))
    assert np.linalg.norm(result.estimates["push"] - push) < 0.06 * np.linalg.norm(push)
    again = tuneforce.run(result.study).estimates["push"]
    assert again == pytest.approx(result.estimates["push"], abs=1e-6)
