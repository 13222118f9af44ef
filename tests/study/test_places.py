"""A force whose place is open, on chains that SciPy simulates."""

import numpy as np
import pytest
from scipy import signal

import tuneforce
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


def test_lasting_force_is_found_at_its_place_and_the_resolved_study_repeats_it():
    stiffness = 4000 * (2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1))
    stiffness[-1, -1] /= 2
    dynamics = np.block([[np.zeros((5, 5)), np.eye(5)], [-stiffness, -1e-3 * stiffness]])
    rng = np.random.default_rng(0)
    push = signal.lfilter([3.0], [1, -0.95], rng.normal(size=256))
    model = dynamics, np.eye(10)[:, [8]], np.eye(10)[[1, 4]], np.zeros((2, 1))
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
    assert 'id="places"' in render(result)
    again = tuneforce.run(result.study).estimates["push"]
    assert again == pytest.approx(result.estimates["push"], abs=1e-6)


def test_two_open_forces_are_refused():
    study = chain_study([2, 5])
    study["forces"].append(study["forces"][0] | {"name": "pull"})
    with pytest.raises(tuneforce.InputError, match="place of one force"):
        tuneforce.load_study(study)
