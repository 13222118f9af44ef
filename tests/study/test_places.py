"""A force whose place is open, on chains that SciPy simulates."""

import numpy as np
import pytest
from scipy import signal

import tuneforce
from tests.systems.rigs import Rig
from tuneforce.report import render
from tuneforce.study.pipeline import check_study


def chain_study(sensors, supports="start"):
    structure = {"type": "chain", "count": 5, "mass": 1, "stiffness": 4000, "supports": supports}
    return {
        "version": 1,
        "sample_rate_hz": 100,
        "structure": structure
        | {"damping": {"type": "rayleigh", "stiffness_factor": 1e-3, "mass_factor": 0}},
        "forces": [{"name": "push", "at": {"one_of": {"nodes": "all"}}}],
        "sensors": [{"name": f"d{n}", "type": "displacement", "at": {"node": n}} for n in sensors],
    }


def test_check_names_the_places_that_mirror_each_other():
    study = chain_study([3], "both")
    study["sensors"].append(
        {"name": "ends", "type": "displacement", "at": [{"node": 1}, {"node": 5}]}
    )
    findings = check_study(tuneforce.load_study(study)).findings
    (alike,) = [finding for finding in findings if finding.code == "alike_places"]
    assert alike.numbers["groups"] == [[1, 5], [2, 4]]


@pytest.mark.parametrize("share", [0, 0.3])
def test_lasting_force_is_found_at_its_place_and_the_resolved_study_repeats_it(share):
    stiffness = 4000 * (2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1))
    stiffness[-1, -1] /= 2
    dynamics = np.block([[np.zeros((5, 5)), np.eye(5)], [-stiffness, -1e-3 * stiffness]])
    rng = np.random.default_rng(0)
    push = signal.lfilter([3.0], [1, -0.95], rng.normal(size=256))
    pattern = np.eye(10)[:, [8, 7]] @ [[1 - share], [share]]
    model = dynamics, pattern, np.eye(10)[[1, 4]], np.zeros((2, 1))
    d2, d5 = (
        signal.lsim(model, push, np.arange(256) / 100)[1] + 2e-5 * rng.normal(size=(256, 2))
    ).T
    study = chain_study([2, 5]) | {"data": {"values": {"d2": d2, "d5": d5}}}
    changes = {"structure.update": "none", "forces.push.prior": "markov"}
    result = tuneforce.run(tuneforce.load_study(study, changes))
    (span,) = result.summary["locations"]["push"]
    assert span["choice"] == 4
    assert span["probabilities"][3] > 0.99
    assert np.linalg.norm(result.estimates["push"] - push) < 0.3 * np.linalg.norm(push)
    (position,) = result.study.forces[0].at.one_of
    assert sum(x.weight for x in position if x.node == "3") == pytest.approx(share, abs=0.03)
    assert 'id="places"' in render(result)
    again = tuneforce.run(result.study).estimates["push"]
    assert again == pytest.approx(result.estimates["push"], abs=1e-6)


@pytest.mark.slow
def test_the_points_of_a_roving_hammer_are_candidates():
    rig = Rig((60, 210), sensors=2, forces=2, damping=0.02)
    calibration = np.hstack(rig.measured(rig.shaking(3000))).T
    readings = rig.measured(rig.shaking(512) * [0, 1])[1].T
    columns = dict(zip(["left", "right", "a", "b"], calibration, strict=True))
    at = {"one_of": [{"force": "left"}, {"force": "right"}]}
    study = {
        "version": 1,
        "sample_rate_hz": 1024,
        "structure": {"type": "identified", "order": 4, "calibration": {"values": columns}},
        "forces": [{"name": "push", "at": at, "prior": "white"}],
        "sensors": [{"name": name, "type": "acceleration"} for name in "ab"],
        "data": {"values": dict(zip("ab", readings, strict=True))},
        "tuning": {"faults": "none"},
    }
    (span,) = tuneforce.run(study).summary["locations"]["push"]
    assert span["probabilities"][1] > 0.99


def test_placement_avoids_the_layout_that_cannot_tell_mirrored_places_apart():
    study = chain_study([1, 3], "both")
    ends = {"name": "ends", "type": "displacement", "at": [{"node": 1}, {"node": 5}]}
    study["sensors"] = [sensor | {"noise_std": 1e-5} for sensor in (*study["sensors"], ends)]
    study["forces"][0]["prior"] = {"type": "white", "std": 1}
    result = tuneforce.run(study | {"placement": {"count": 2, "objective": "places"}})
    assert "d1" in result.summary["placement"]["sensors"]


def test_two_open_forces_are_refused():
    study = chain_study([2, 5])
    study["forces"].append(study["forces"][0] | {"name": "pull"})
    with pytest.raises(tuneforce.InputError, match="place of one force"):
        tuneforce.load_study(study)
