"""Tempering, physical values, and what a result says of a model that it may not correct."""

import numpy as np
import pytest
from scipy import signal

import tuneforce
from tuneforce.tuning.curvature import temperature
from tuneforce.tuning.directed.selection import other_parts


def test_only_coloured_innovations_temper_the_likelihood():
    white = np.random.default_rng(0).normal(size=(4000, 2))
    assert temperature(white) == pytest.approx(1, abs=0.5)
    # Each sensor's squared autocorrelations sum to a² / (1 − a²).
    coloured = signal.lfilter([1], [1, -0.3], white, axis=0)
    assert temperature(coloured) == pytest.approx(2 * 4000 * 0.09 / 0.91 / 30, rel=0.25)


@pytest.fixture
def too_stiff(recorded):
    chain = {"type": "chain", "mass": [1, 1], "stiffness": [1150, 1000], "damping": 0.03}
    return recorded | {"structure": chain}


@pytest.mark.slow
def test_a_spring_is_fitted_in_its_own_unit(too_stiff):
    path = "structure.stiffness.1"
    result = tuneforce.run(too_stiff | {"tuning": {"parameters": path}})
    found = result.summary["learned"][path]
    assert (found["unit"], found["given"]) == ("N/m", 1150)
    assert 950 < found["interval"][0] < 1000 < found["interval"][1] < 1050
    again = tuneforce.run(result.study).estimates["push"]
    assert again == pytest.approx(result.estimates["push"], abs=1e-6)


def test_a_forbidden_correction_leaves_the_estimates_doubtful(too_stiff):
    changes = {"structure.update": "none", "sensors.*.noise_std": None}
    result = tuneforce.run(tuneforce.load_study(too_stiff, changes))
    assert "unmade_correction" in {finding["code"] for finding in result.findings}
    assert result.summary["verdicts"]["push"]["trust"] == "doubtful"


def test_rounding_the_record_moves_the_estimate_by_little_of_its_band(too_stiff):
    values = too_stiff["data"]["values"]
    rounded = {name: np.array([float(f"{x:.6e}") for x in own]) for name, own in values.items()}
    first, second = (
        tuneforce.run(too_stiff | {"data": {"values": each}}).estimates
        for each in (values, rounded)
    )
    assert np.linalg.norm(first["push"] - second["push"]) < 0.1 * np.linalg.norm(first["push_std"])


def test_a_named_spring_leaves_its_group_and_the_other_parts_move_beside_it():
    spring = {"direction": "rz", "stiffness": 1e6, "group": "soil"}
    structure = {
        "type": "frame",
        "beam": {"length": 4, "elements": 4},
        "sections": {"bar": {"area": 2e-3, "inertia": 1e-6, "young_modulus": 2e11, "density": 8e3}},
        "directions": ["y", "rz"],
        "supports": {1: "y", 5: "y"},
        "springs": {"left": spring | {"nodes": 1}, "right": spring | {"nodes": 5}},
        "masses": {2: 5, 3: 5},
    }
    named = ["structure.springs.left.stiffness", "structure.masses.2.mass"]
    place = {"node": 3, "direction": "y"}
    study = {"version": 1, "sample_rate_hz": 500, "structure": structure}
    study |= {"forces": [{"name": "push", "at": place}], "tuning": {"parameters": named}}
    study |= {"sensors": [{"name": "sag", "type": "displacement", "at": place}]}
    system = tuneforce.build(study | {"data": {"values": {"sag": np.arange(64.0)}}}).system
    labels = {
        system.layout[each.path].labels[entry]
        for each in other_parts(system, named)
        if system.layout[each.path].labels
        for entry in each.entries
        if "factors" in each.path
    }
    assert labels == {"soil", "3"}
