"""What follows a tuning, where the sensors are AC-coupled, late, reversed, humming and off zero."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import tuneforce
from tuneforce.compilation import compiled
from tuneforce.estimators.augmented import Augmented
from tuneforce.estimators.dual import Dual
from tuneforce.placement.candidates import with_candidates
from tuneforce.robustness.planning import plan_samples, random_models
from tuneforce.robustness.trials import records_of
from tuneforce.study.building.simulation import build_truth
from tuneforce.study.document.loading import load_study
from tuneforce.systems.variations import as_causal, with_channels
from tuneforce.tuning import objectives
from tuneforce.tuning.outcome import Tuned
from tuneforce.uncertainty.windows import from_sample

HUM = {"frequency_hz": 37, "std": 4e-3}
GAUGE = {"type": "displacement", "at": {"node": 1}}
STUDY = {
    "version": 1,
    "sample_rate_hz": 100,
    "structure": {"type": "chain", "count": 2, "mass": 1, "stiffness": 1000, "damping": 0.03},
    "forces": [
        {
            "name": "push",
            "at": {"node": 2},
            "prior": {"type": "markov", "std": 10, "time_constant_s": 0.03},
        }
    ],
    "sensors": [
        {"name": "acc", "type": "acceleration", "at": {"node": 2}, "noise_std": 0.1}
        | {"high_pass_hz": 0.5},
        {"name": "tip", "type": "displacement", "at": {"node": 2}, "noise_std": 1e-4},
        {"name": "gauge", **GAUGE, "noise_std": 1e-4, "gain": -2, "delay_s": 0.014}
        | {"offset_std": 0.05},
    ],
    "virtual_sensors": [{"name": "true", **GAUGE}],
    "noise": {"hum": {"frequency_hz": 37, "bandwidth_hz": 0.01, "std": {"gauge": HUM["std"]}}},
    "simulation": {
        "duration_s": 2.56,
        "loads": {"push": {"type": "random", "std": 10, "band_hz": [0, 8]}},
        "noise": [{"sensors": "acc", "std": 0.1}, {"sensors": "displacement", "std": 1e-4}],
        "faults": {
            "acc": {"high_pass_hz": 0.5},
            "gauge": {"gain": -2, "delay_s": 0.014, "offset": 0.05, "hum": HUM},
        },
    },
    "tuning": "none",
}


@pytest.fixture(scope="module")
def problem():
    return tuneforce.build(STUDY)


@pytest.fixture(scope="module")
def result():
    fatigue = {"channels": ["gauge", "true"], "young_modulus": 1e10, "draws": 0}
    strain = {"type": "strain", "at": {"element": 1}}
    changes = {
        "sensors.gauge.type": "strain",
        "sensors.gauge.at": strain["at"],
        "virtual_sensors": [{"name": "true", **strain}],
        "simulation.noise.2.sensors": ["tip", "gauge"],
        "fatigue": fatigue | {"detail_category": 36},
        "robustness": {"samples": 2, "dropout": {"acc": 0.5}},
    }
    return tuneforce.run(load_study(STUDY, changes))


@pytest.mark.slow
def test_a_faulty_gauge_is_counted_by_its_true_response(result):
    gauge, true = (result.summary["fatigue"][name] for name in ("gauge", "true"))
    assert gauge["damage"] == pytest.approx(true["reference_damage"], rel=0.03)
    samples = result.tables["samples.csv"]
    np.testing.assert_allclose(samples["gauge_damage"], samples["true_true_damage"], rtol=0.05)


@pytest.mark.slow
def test_the_stream_is_the_causal_estimate_and_keeps_its_delayed_readings(result, tmp_path):
    problem = tuneforce.build(result.study)
    assert min(problem.system.shifts) < 0
    offline = Augmented(smooth=False).estimate(as_causal(problem.system), problem.signals)
    readings, stream = problem.signals.measurements, tuneforce.Stream(result, damage=True)
    first = [stream.push(readings[0]).mean, stream.push(readings[1:100]).mean]
    stream.save(tmp_path / "state.json")
    stream.restart()
    stream.restore(tmp_path / "state.json")
    live = np.vstack([*first, stream.push(readings[100:]).mean])
    np.testing.assert_allclose(*(x / live.std(axis=0) for x in (live, offline.mean)), atol=1e-6)
    assert stream.damage["gauge"] == pytest.approx(stream.damage["true"])


def test_held_out_readings_are_compared_with_readings(problem):
    objective = objectives.held_out(problem.estimator, problem.system, problem.signals, ["gauge"])
    squares = compiled(type(objective).squares)(objective, objective.system.values)
    # The offset alone is half of the readings. The others leave the start of this mass in doubt.
    assert np.sqrt(np.sum(squares)) < 0.1


def test_samples_draw_their_faults_and_screen_their_spikes(problem):
    spiky = {"simulation.faults.tip": {"spikes": {"count": 1, "size": 1}}}
    truth = build_truth(load_study(STUDY, spiky), problem.system)
    offsets = {"simulation.faults.tip.offset": stats.uniform(1, 1)}
    uncertainty = tuneforce.Uncertainty(parameters=offsets)
    sampler = plan_samples(problem.system, truth, uncertainty, Augmented()).scorer.sampler
    signals = records_of([sampler.trial(np.full(2, x)) for x in (0.2, 0.4)]).signals
    tip = signals.measurements[..., 1]
    np.testing.assert_allclose(np.nanmean(tip, axis=1), [1.2, 1.4], atol=0.01)
    assert np.nanstd(tip, axis=1).max() < 0.06 and signals.gaps
    first, second = (np.flatnonzero(np.isnan(own)).tolist() for own in tip)
    assert first and second and first != second


def test_a_later_window_starts_with_the_drift_so_far():
    drifting = {"sensors.tip.drift_std": 1e-3, "noise.drift_time_s": 10, "noise.hum": None}
    problem = tuneforce.build(load_study(STUDY, drifting))
    tuned = replace(
        Tuned.as_stated(problem.system, problem.signals), draws=problem.system.values[None]
    )
    later, plant_of = from_sample(tuned, 1000), compiled(tuneforce.System.plant)
    before, after = (np.asarray(plant_of(each.system).initial_std) for each in (tuned, later))
    # A drift's state is in units of `drift_std`.
    np.testing.assert_allclose(after[before == 0], 1, rtol=2e-3)
    np.testing.assert_allclose(after[before != 0], before[before != 0], rtol=1e-2)
    np.testing.assert_array_equal(later.draws, [later.system.values])


def test_an_observer_refuses_a_force_whose_direct_reading_is_delayed(problem):
    assert Dual().objection(problem.system) is None
    late = tuneforce.build(
        load_study(STUDY, {"sensors.acc.delay_s": 0.004, "sensors.tip.delay_s": 0.004})
    )
    assert "delay of acc, tip and gauge" in Dual().objection(late.system)


def test_candidates_share_the_errors_of_their_type(problem):
    system = with_channels(problem.system, ["acc", "gauge"], [])
    types = {"acc": "acceleration", "gauge": "strain", "acc_b": "acceleration", "gauge_b": "strain"}
    structure = system.structure.of_channels(np.array([0, 1, 0, 1]))
    wider = with_candidates(system, structure, types, np.eye(4))
    assert wider.value("sensors.acc_b.high_pass_hz") == 0.5
    assert wider.value("sensors.gauge_b.offset_std") == 0.05 / 2
    assert wider.value("noise.hum.1.std.gauge_b") == HUM["std"] / 2
    assert "sensors.gauge_b.delay_s" not in wider.layout and not wider.missing()


def test_true_structures_carry_an_uncertain_gain(problem):
    uncertainty = tuneforce.Uncertainty(parameters={"sensors.gauge.gain": stats.norm(-2, 0.1)})
    shapes = np.array([model.shapes for model in random_models(problem.system, uncertainty, 16)])
    gains = shapes[..., 0] / problem.system.structure.shapes[:, 0]
    np.testing.assert_allclose(gains.std(axis=0), [0, 0, 0.05, 0], atol=0.008)
