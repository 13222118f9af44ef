"""Faults that SciPy plants in a chain's record are found, named and stored."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

import tuneforce
from tuneforce.findings import FAULT_CODES

LENGTH, RATE_HZ = 1024, 100
STIFFNESS = np.array([[2000.0, -1000], [-1000, 1000]])
SENSORS = {"acc": ("acceleration", 2), "low": ("displacement", 1), "high": ("displacement", 2)}


def band_limited(seed):
    noise = np.random.default_rng(seed).normal(size=LENGTH + 400)
    return 30 * signal.sosfilt(signal.butter(4, 0.16, output="sos"), noise)


def responses(forces):
    """Of the sensors, and of the first mass's velocity, from mid-vibration."""
    damping = 0.06 * linalg.sqrtm(STIFFNESS).real
    A = np.block([[np.zeros((2, 2)), np.eye(2)], [-STIFFNESS, -damping]])
    model = A, np.eye(4)[:, 2:], np.vstack([A[3], np.eye(4)[:3]]), np.outer([1, 0, 0, 0], [0, 1])
    clean = signal.lsim(model, forces, np.arange(len(forces)) / RATE_HZ)[1][400:]
    noise = 0.01 * clean.std(axis=0) * np.random.default_rng(9).normal(size=clean.shape)
    return dict(zip(SENSORS, (clean + noise).T, strict=False)), clean[:, 3]


def study(values, **changes):
    return {
        "version": 1,
        "sample_rate_hz": RATE_HZ,
        "structure": {
            "type": "matrices",
            "mass": np.eye(2),
            "stiffness": STIFFNESS,
            "damping": 0.03,
        },
        "forces": [{"name": "push", "at": {"dof": 2}}],
        "sensors": [{"name": n, "type": t, "at": {"dof": d}} for n, (t, d) in SENSORS.items()],
        "virtual_sensors": [{"name": "speed", "type": "velocity", "at": {"dof": 1}}],
        "data": {"values": values},
    } | changes


def judged(result, name, truth):
    error = result.estimates[name] - truth
    held = np.mean(abs(error) <= 1.96 * result.estimates[f"{name}_std"])
    return np.linalg.norm(error) / np.linalg.norm(truth), held


def faults_in(result):
    return {found["code"]: found for found in result.findings if found["code"] in FAULT_CODES}


@pytest.fixture(scope="module")
def spoilt(tmp_path_factory):
    """One gauge is reversed, the other hums, and the accelerometer is AC-coupled with a spike."""
    push = band_limited(0)
    values, _ = responses(np.outer(push, [0, 1]))
    values["low"] *= -1
    values["high"] += 0.2 * values["high"].std() * np.sin(2 * np.pi * 0.4 * np.arange(LENGTH))
    values["acc"] = signal.lfilter(*signal.butter(1, 0.6, "high", fs=RATE_HZ), values["acc"])
    values["acc"][500] += 12 * values["acc"].std()
    return push[400:], tuneforce.run(study(values), tmp_path_factory.mktemp("spoilt"))


def test_several_faults_are_each_named_with_their_size(spoilt):
    push, result = spoilt
    found = faults_in(result)
    channels = {code: finding["channels"] for code, finding in found.items()}
    assert channels == {
        "reversed": ["low"],
        "hum": ["high"],
        "high_pass": ["acc"],
        "spikes": ["acc"],
    }
    assert found["hum"]["frequency_hz"] == pytest.approx(40, abs=0.02)
    assert "60 Hz mains, aliased" in found["hum"]["message"]
    assert found["high_pass"]["high_pass_hz"]["acc"] == pytest.approx(0.6, rel=0.05)
    assert result.summary["sensors"]["low"]["errors"] == {"gain": -1}
    assert list(result.tables["left_out.csv"]["from_s"]) == [5.0]
    error, held = judged(result, "push", push)
    assert error < 0.03
    assert held > 0.9


def test_the_resolved_study_keeps_the_faults_and_searches_nothing(spoilt):
    _, result = spoilt
    again = tuneforce.run(result.folder / "study.yaml")
    for name in ("push", "push_std", "speed"):
        assert_allclose(again.estimates[name], result.estimates[name], rtol=1e-5, atol=1e-7)
    assert not again.summary["learned"]
    assert_allclose(again.study.learned.left_out, [[0, 500, 500, 1]])


@pytest.mark.slow
def test_with_no_listed_force_an_ambient_load_gives_the_virtual_sensors():
    values, speed = responses(np.column_stack([band_limited(1), band_limited(2)]))
    changes = {"structure.update": "none", "tuning.faults": "none"}
    result = tuneforce.run(tuneforce.load_study(study(values, forces=[]), changes))
    error, held = judged(result, "speed", speed)
    assert error < 0.04
    assert held > 0.9
    assert not faults_in(result)
    assert result.study.ambient.std > 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors.acc.gain": 0}, "reads nothing"),
        ({"tuning.faults": ["ghosts"]}, "ghosts"),
        ({"noise.hum": [{"frequency_hz": 50, "sensors": "acx"}]}, "acc"),
        ({"noise.high_pass_shape": 1}, "No sensor states"),
        ({"forces": [], "virtual_sensors": []}, "virtual_sensors"),
    ],
)
def test_wrong_keys_are_refused(changes, words):
    values = dict.fromkeys(SENSORS, np.random.default_rng(0).normal(size=64))
    with pytest.raises(tuneforce.InputError, match=words):
        tuneforce.build(tuneforce.load_study(study(values), changes))


def test_what_a_sensor_states_becomes_a_held_value():
    values = dict.fromkeys(SENSORS, np.random.default_rng(0).normal(size=64))
    stated = {
        "sensors.low.delay_s": 0.071,
        "sensors.acc.high_pass_hz": 0.5,
        "sensors.high.gain": -2,
    }
    system = tuneforce.build(
        tuneforce.load_study(study(values), stated | {"sensors.high.delay_s": 0})
    ).system
    assert system.stated() == stated
    assert system.shifts == (0, 4, 0)
