"""Loads that stay constant between samples."""

import numpy as np
import pytest
from scipy import linalg, signal

import tuneforce


def test_held_load_gives_the_response_of_a_zero_order_hold(two_masses):
    loads = {"push": {"type": "random", "std": 1}}
    block = {"duration_s": 1, "substeps": 1, "hold": "zero", "loads": loads}
    truth = tuneforce.build(two_masses | {"simulation": block}).reference
    stiffness = np.array(two_masses["structure"]["stiffness"], dtype=float)
    damping = 2 * 0.03 * linalg.sqrtm(stiffness).real
    dynamics = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping]])
    model = dynamics, np.eye(4)[:, 3:], np.eye(4)[[1]], [[0]]
    tip = signal.lsim(model, truth["push"], np.arange(100) / 100, interp=False)[1]
    assert truth["tip"] == pytest.approx(tip, abs=1e-9 * abs(tip).max())
