import numpy as np
import pytest

import tuneforce
from tests.systems.rigs import Rig
from tuneforce.errors import InputError
from tuneforce.study.pipeline import check_study


def columns(measured):
    return dict(zip(["shaker", "a", "b", "hot_spot"], np.hstack(measured).T, strict=True))


@pytest.fixture(scope="module")
def study():
    """The hot spot is measured in the calibration only. Nothing is left to tune."""
    rig = Rig((60, 210), sensors=3, damping=0.02)
    calibration, force = columns(rig.measured(rig.shaking(3000))), rig.shaking(512)
    record = columns(rig.measured(force))
    record |= {"shaker": force[:, 0], "hot_spot": rig.response(force)[:, 2]}
    return {
        "version": 1,
        "sample_rate_hz": 1024,
        "structure": {"type": "identified", "calibration": {"values": calibration}},
        "forces": [{"name": "shaker", "prior": {"type": "white", "std": 0.9}}],
        "sensors": [{"name": name, "type": "acceleration", "noise_std": 1e-4} for name in "ab"],
        "virtual_sensors": [{"name": "hot_spot", "type": "acceleration"}],
        "data": {"values": record, "reference": ["shaker", "hot_spot"]},
    }


@pytest.fixture(scope="module")
def run(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("identified") / "out"
    return tuneforce.run(study, out=folder), folder


def test_it_reports_the_modes_and_the_held_out_fit(run):
    found = run[0].summary["identification"]
    np.testing.assert_allclose(run[0].summary["frequencies_hz"], [60, 210], rtol=1e-3)
    np.testing.assert_allclose(found["damping_ratios"], 0.02, rtol=0.05)
    np.testing.assert_allclose(list(found["held_out_error"].values()), 0.02, rtol=0.25)


def test_the_force_and_a_channel_of_the_calibration_lie_within_their_bands(run):
    for name, limit in (("shaker", 0.25), ("hot_spot", 0.05)):
        figures = run[0].summary["estimates"][name]
        assert figures["error"] < limit
        assert figures["coverage"] > 0.85


def test_the_resolved_study_gives_the_same_estimates_without_the_calibration(run):
    result, folder = run
    resolved = tuneforce.load_study(folder / "study.yaml")
    assert resolved.structure.calibration is None
    for name, column in tuneforce.run(resolved).estimates.items():
        np.testing.assert_allclose(column, result.estimates[name], rtol=1e-8, atol=1e-10)


def test_placement_chooses_among_the_calibrated_sensors(run):
    study = tuneforce.load_study(run[0].study, {"placement": {"count": 1}})
    found = tuneforce.run(study).summary["placement"]
    assert found["achieved_error"] == pytest.approx(found["predicted_error"], rel=0.5)
    assert "effective_independence" not in found["compared"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data.decimate": 2}, "holds at one rate only"),
        ({"structure.correction.stiffness_scale": 1.1}, "no mass or stiffness to correct"),
        ({"sensors.a.at": {"dof": 1}}, "by name only"),
        ({"structure.model": None}, "needs either `calibration`"),
        ({"structure.model.input": [[1.0]]}, "in the shape"),
        ({"structure.model.channels": ["a", "b", "c"]}, "but not 'hot_spot'"),
        ({"robustness": {"mass": {"dispersion": 0.1}}}, "has no mass matrix"),
        ({"placement": {"count": 1, "objective": "effective_independence"}}, "no mode shapes"),
        ({"placement": {"count": 1, "candidates": {"type": "strain", "dofs": 1}}}, "knows only"),
    ],
)
def test_what_makes_no_sense_on_it_says_why(run, changes, message):
    with pytest.raises(InputError, match=message):
        check_study(tuneforce.load_study(run[0].study, changes))


def test_a_force_that_no_calibration_holds_is_named(study):
    entry = study["structure"]["calibration"]
    changes = {"structure.calibration": [entry, entry], "data.reference": None}
    changes["forces"] = [{"name": "shaker"}, {"name": "hammer"}]
    with pytest.raises(InputError, match="'hammer' acts in no calibration"):
        check_study(tuneforce.load_study(study, changes))


def test_its_stream_equals_the_causal_run_beside_a_dead_sensor(study, run):
    values = study["data"]["values"] | {"a": np.zeros(512)}
    changes = {"data.values": values, "estimator.smooth": False}
    causal = tuneforce.run(tuneforce.load_study(run[0].study, changes))
    stream = tuneforce.Stream(causal)
    live = stream.push(values)
    assert stream.inputs == ("a", "b") and causal.summary["record"]["dead"] == ["a"]
    for position, name in enumerate(stream.outputs):
        for found, column in ((live.mean, name), (live.std, f"{name}_std")):
            np.testing.assert_allclose(found[:, position], causal.estimates[column], atol=1e-8)


@pytest.mark.slow
def test_one_accelerometer_gives_a_fifth_hit_after_four_that_differ(study):
    rig = Rig((45, 110, 190, 300), sensors=1, seed=4)
    loads = rig.loads

    def hit(sample, width):
        rig.loads = loads * (1 + 0.04 * rig.rng.normal(size=loads.shape))
        read, response = rig.measured(force := rig.hits(1024, [sample], width))
        return force[:, 0], {"values": {"shaker": read[:, 0], "a": response[:, 0]}}

    calibration, (force, record) = [hit(40, 1)[1] for _ in range(4)], hit(100, 1.5)
    changes = {
        "structure": {"type": "identified", "calibration": calibration},
        "forces": [{"name": "shaker"}],
        "sensors": [{"name": "a", "type": "acceleration"}],
        "virtual_sensors": [],
        "data": record,
    }
    found = tuneforce.run(study | changes).estimates
    miss, std = found["shaker"] - force, found["shaker_std"]
    assert np.linalg.norm(miss) < 0.1 * np.linalg.norm(force)
    assert np.linalg.norm(miss[200:]) < 0.005 * np.linalg.norm(force)
    assert np.mean(abs(miss) <= 1.96 * std) > 0.9
    assert 1 / 3 < np.linalg.norm(std) / np.linalg.norm(miss) < 3
