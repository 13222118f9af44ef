"""An envelope along a cantilever, against statics."""

import numpy as np
import pytest

import tuneforce


def test_moment_of_a_slow_tip_load_falls_linearly_to_the_tip():
    structure = {"type": "tower", "height": [0, 5, 10], "mass_per_length": 20, "modes": 1}
    structure |= {"bending_stiffness": 1e8, "gravity": False, "update": "none"}
    push = 100 * np.sin(np.linspace(0, np.pi, 256)) ** 2
    top = {"node": 3, "direction": "x"}
    study = {
        "version": 1,
        "sample_rate_hz": 20,
        "structure": structure,
        "forces": [{"name": "push", "at": top, "prior": {"type": "random_walk", "std": 100}}],
        "sensors": [{"name": "top", "type": "displacement", "at": top, "noise_std": 1e-8}],
        "data": {"values": {"top": push * 10**3 / (3 * 1e8)}},
        "envelope": {"points": 5, "draws": 0},
    }
    table = tuneforce.run(study).tables["envelope.csv"]
    assert table["peak"] == pytest.approx([1000, 750, 500, 250, 0], abs=10)
