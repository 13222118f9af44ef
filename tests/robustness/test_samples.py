"""A sample must equal the plain run of the study that it stands for."""

from pathlib import Path

import numpy as np
import pytest

from tuneforce import InputError, load_study
from tuneforce.robustness.planning import plan_samples
from tuneforce.study.blocks.robustness import block as robustness
from tuneforce.study.blocks.robustness.arguments import monte_carlo_arguments
from tuneforce.study.building.problem import prepare
from tuneforce.study.context import Context
from tuneforce.study.steps.solution import solve

BEAM = Path(__file__).parents[2] / "studies" / "beam_wishart"
WISHART = {"type": "wishart", "dispersion": 0.1}


def section(study, changes=None, **block):
    problem = prepare(load_study(study, ({"robustness": block} if block else {}) | (changes or {})))
    robustness.check(problem)
    return robustness.run(Context(problem, solve(problem) if problem.record else None, jobs=1))


def plain_error(study, changes=None, name="push"):
    problem = prepare(load_study(study, changes))
    truth = problem.reference[name]
    return np.linalg.norm(solve(problem).mean[name] - truth) / np.linalg.norm(truth)


def fixed(value):
    return {"type": "choice", "values": [value]}


def true(path, value):
    return {"simulation.changes": {path: value}}


@pytest.mark.parametrize(
    ("perturb", "path", "value", "same"),
    [
        ("truth", "structure.stiffness", 900, true("structure.stiffness", 900)),
        ("truth", "structure.correction.stiffness_scale", 0.9, true("structure.stiffness", 900)),
        (
            "truth",
            "structure.correction.stiffness_factors.2",
            0.8,
            true("structure.stiffness", [1000, 800]),
        ),
        ("truth", "sensors.acc.gain", 1.1, true("sensors.acc.gain", 1.1)),
        (
            "truth",
            "forces.push.at.weight",
            0.9,
            {"simulation.locations": {"push": {"dof": 2, "weight": 0.9}}},
        ),
        ("truth", "simulation.noise.share", 0.1, {"simulation.noise": 0.1}),
        ("truth", "forces.push.prior.std", 3, {"forces.push.prior.std": 3}),
        (
            "model",
            "structure.damping.ratio",
            0.1,
            {"structure.damping.ratio": 0.1} | true("structure.damping.ratio", 0.03),
        ),
    ],
)
def test_a_parameter_acts_as_if_it_were_stated(simulated, perturb, path, value, same):
    found = section(
        simulated, samples=1, perturb=perturb, fresh_noise=False, parameters={path: fixed(value)}
    ).tables["samples.csv"]
    assert (found["status"], found[path][0]) == (["ok"], value)
    assert found["push_error"][0] == pytest.approx(plain_error(simulated, same), rel=1e-6)
    assert found["push_error"][0] != pytest.approx(plain_error(simulated), rel=1e-3)


@pytest.mark.parametrize("estimator", ["augmented", "joint"])
def test_a_lost_sensor_acts_as_if_it_were_left_out(simulated, estimator):
    study = load_study(simulated, {"estimator": estimator, "noise.correlation": 0.6})
    found = section(study, samples=16, fresh_noise=False, dropout=0.5)
    table, summary = found.tables["samples.csv"], found.summary["robustness"]
    dropped, status = np.array(table["dropped"]), np.array(table["status"])
    assert set(dropped) == {"", "acc", "disp", "acc, disp"}
    np.testing.assert_allclose(table["push_error"][dropped == ""], plain_error(study), rtol=1e-6)
    assert set(status[dropped == "acc, disp"]) == {"Every sensor dropped out."}
    assert summary["failed"] == np.isnan(table["push_error"]).sum() == np.sum(status != "ok")
    assert sum(failure["count"] for failure in summary["failures"]) == summary["failed"]
    assert "samples failed" in found.findings[0].message
    if estimator == "augmented":
        alone = plain_error(study, {"sensors": ["disp"]})
        np.testing.assert_allclose(table["push_error"][dropped == "acc"], alone, rtol=1e-6)


def test_failed_samples_count_against_a_limit(simulated):
    found = section(
        simulated,
        samples=40,
        parameters={"structure.correction.mass_scale": {"type": "normal", "std": 1}},
        limits={"push_error": 0.5},
    )
    table, summary = found.tables["samples.csv"], found.summary["robustness"]
    negative = table["structure.correction.mass_scale"] < 0
    assert 0 < summary["failed"] == negative.sum()
    assert "lognormal" in summary["failures"][0]["cause"]
    beyond = negative | (table["push_error"] > 0.5)
    assert summary["limits"]["push_error"]["probability"] == beyond.mean()
    assert summary["channels"]["push"]["error"]["median"] == np.nanmedian(table["push_error"])


def test_a_limit_is_not_blamed_where_every_sample_failed(simulated):
    (warning,) = section(simulated, samples=2, dropout=1, limits={"push_error": 0.5}).findings
    assert "2 of 2 samples failed" in warning.message


def test_the_ranking_finds_the_input_that_matters(simulated):
    parameters = {
        "sensors.*.gain": {"type": "normal", "std": 1e-4},
        "structure.correction.stiffness_scale": {"type": "lognormal", "relative_std": 0.1},
    }
    found = section(simulated, samples=192, parameters=parameters)
    first, *others = found.summary["robustness"]["ranking"]["push_error"]
    assert first["input"] == "structure.correction.stiffness_scale"
    assert first["total"] == pytest.approx(1, abs=3 * first["total_std"])
    assert {row["input"] for row in others} == {"sensors.acc.gain", "sensors.disp.gain", "noise"}
    assert max(row["total"] for row in others) < 0.02
    assert found.tables["ranking.csv"]["input"][0] == first["input"]


def test_a_record_is_scored_against_its_reference_or_the_nominal_estimate(recorded):
    study = load_study(recorded, {"data.reference": ["push"], "tuning": "none"})
    found = section(study, samples=20, stiffness={"frequency_scatter": 1e-7})
    table, bands = found.tables["samples.csv"], found.tables["envelopes.csv"]
    scored = found.summary["robustness"]["scored_against"]
    assert scored == {"push": "reference", "tip": "nominal estimate"}
    assert "with the tuning held" in found.lines[0]
    assert any("With no reference for tip, " in line for line in found.lines)
    np.testing.assert_allclose(table["push_error"], plain_error(study), rtol=1e-2)
    assert 0 < table["tip_error"].min() <= table["tip_error"].max() < 1e-5
    nominal = solve(prepare(study)).mean["push"]
    for bound in ("low", "high"):
        np.testing.assert_allclose(bands[f"push_{bound}"], nominal, atol=1e-3)
        error = nominal - recorded["data"]["values"]["push"]
        np.testing.assert_allclose(bands[f"push_error_{bound}"], error, atol=1e-3)


def test_fresh_noise_on_a_record_has_the_sensors_covariance(recorded):
    changes = {"tuning": "none", "noise.correlation": 0.8, "robustness.fresh_noise": True}
    problem = prepare(load_study(recorded, changes))
    sampler = plan_samples(**monte_carlo_arguments(problem, solve(problem))[0]).scorer.sampler
    own = sampler.case.world.signals.measurements
    trials = map(sampler.trial, np.linspace(0.1, 0.9, 20)[:, None])
    added = np.vstack([trial.world.signals.measurements - own for trial in trials])
    np.testing.assert_allclose(added.std(axis=0), [0.01, 1e-5], rtol=0.04)
    assert np.corrcoef(added.T)[0, 1] == pytest.approx(0.8, abs=0.02)


def test_a_wildcard_passes_over_a_dead_sensor(recorded):
    recorded["sensors"].insert(0, {"name": "dead", "type": "velocity", "at": {"dof": 1}})
    recorded["data"]["values"]["dead"] = np.zeros(256)
    study = load_study(recorded, {"tuning": "none"})
    found = section(
        study, samples=4, parameters={"sensors.*.gain": {"type": "normal", "std": 1e-9}}
    )
    assert found.summary["robustness"]["inputs"] == ["sensors.acc.gain", "sensors.disp.gain"]
    np.testing.assert_allclose(found.tables["samples.csv"]["push_error"], plain_error(study), 1e-4)


def test_known_forces_and_dummies_reach_every_sample(simulated):
    changes = {
        "forces": [{"name": "motor", "at": {"dof": 1}, "known": True}, *simulated["forces"]],
        "simulation.loads.motor": {"type": "random", "std": 10, "band_hz": [0, 8]},
        "estimator": {"dummy_displacements": True, "dummy_std": 0.01},
    }
    study = load_study(simulated, changes)
    found = section(study, samples=1, fresh_noise=False, stiffness={"frequency_scatter": 1e-9})
    assert found.tables["samples.csv"]["push_error"][0] == pytest.approx(plain_error(study), 1e-4)


def test_fresh_loads_and_damage(simulated):
    fatigue = {"fatigue": {"channels": ["spring"], "stress_factor": 5e6, "detail_category": 36}}
    same, fresh = (
        section(simulated, fatigue, samples=16, fresh_loads=loads).tables["samples.csv"]
        for loads in (False, True)
    )
    assert len(set(same["spring_true_damage"])) == 1 < len(set(same["spring_damage"]))
    assert len(set(fresh["spring_true_damage"])) == 16
    np.testing.assert_allclose(fresh["spring_damage"], fresh["spring_true_damage"], rtol=0.2)


@pytest.mark.slow
def test_retuning_equals_tuning_on_the_samples_record(simulated):
    tuning = {"objective": "reference", "parameters": ["forces.push.prior.1.std"]}
    study = load_study(simulated, {"tuning": tuning})
    block = {"fresh_noise": False, "parameters": {"simulation.noise.share": fixed(0.3)}}
    held, retuned = (
        section(study, samples=1, retune=retune, **block).tables["samples.csv"]["push_error"][0]
        for retune in (False, True)
    )
    assert retuned == pytest.approx(plain_error(study, {"simulation.noise": 0.3}), rel=1e-4)
    assert retuned < 0.95 * held


def test_robust_tuning_does_better_on_fresh_samples(simulated):
    block = {"samples": 64, "stiffness": WISHART, "ranking_samples": 0}
    found = section(simulated, tuning={"objective": "tail", "samples": 16, "steps": 10}, **block)
    table, tuning = found.tables["samples.csv"], found.summary["robustness"]["tuning"]
    assert tuning["robust"] < tuning["nominal"] - 3 * tuning["gain_std"]
    assert tuning["nominal"] == pytest.approx(np.sort(table["push_error"])[-6:].mean(), rel=0.05)
    assert [x.code for x in found.findings] == ["not_converged"] * (not tuning["converged"])
    again = section(found.studies["robust.yaml"], **block).tables["samples.csv"]
    np.testing.assert_allclose(again["push_error"], table["push_robust_error"], rtol=1e-9)


def test_a_structure_alone_gives_its_frequency_scatter(simulated):
    alone = {key: simulated[key] for key in ("version", "structure")}
    found = section(alone, samples=256, design="sobol", mass={"frequency_scatter": 0.02})
    assert list(found.tables["samples.csv"])[2:] == ["frequency_1_hz", "frequency_2_hz"]
    for mode in found.summary["robustness"]["frequencies"]:
        assert mode["scatter"] == pytest.approx(0.02, rel=0.03)


def test_a_dispersion_that_mostly_softens_the_structure_is_warned_of():
    chain = {"version": 1, "structure": {"type": "chain", "count": 40, "mass": 1, "stiffness": 1e3}}
    biased, kept = (
        section(chain, samples=64, stiffness={"dispersion": 0.3, "keep": keep})
        for keep in ("mean", "inverse")
    )
    first = biased.summary["robustness"]["frequencies"][0]
    assert 1 - first["mean_hz"] / first["nominal_hz"] > first["scatter"]
    assert "keep: inverse" in biased.findings[0].message
    assert not kept.findings


@pytest.mark.slow
def test_the_beam_of_petersen():
    stated = {
        "forces.hammer.prior": {"type": "markov", "std": 80, "time_constant_s": 0.008},
        "sensors.*.noise_std": 2e-6,
        "sensors.acc_17.noise_std": 2.0,
        "tuning": "none",
        "robustness.samples": 256,
        "robustness.design": "sobol",
        "robustness.ranking_samples": 0,
    }
    summary = section(BEAM, stated).summary["robustness"]
    assert summary["failed"] == 0
    scatters = [mode["scatter"] for mode in summary["frequencies"][:3]]
    np.testing.assert_allclose(scatters, 0.020, atol=0.002)
    force, displacement = (summary["channels"][name] for name in ("hammer", "disp_11"))
    assert displacement["error"]["median"] < force["error"]["median"] / 4
    assert force["ringing"]["median"] > 0.005


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"fresh_noise": False}, "Nothing is uncertain"),
        ({"mass": {"dispersion": 10}}, "write 0.1"),
        ({"mass": {"dispersion": 1}}, "well below"),
        ({"mass": {}}, "either `dispersion` or"),
        ({"dropout": {"ac": 0.1}}, "Did you mean 'acc'"),
        ({"limits": {"push_eror": 1}}, "Did you mean 'push_error'"),
        ({"ranking_samples": 100}, "power of two"),
        ({"retune": True, "tuning": {}}, "Remove one"),
        ({"tuning": {"channels": "acc"}}, "no force or virtual sensor"),
        ({"tuning": {"parameters": ["sensors.ac.noise_std"]}}, "matches no parameter"),
        (
            {"perturb": "model", "tuning": {"parameters": ["structure.correction.mass_scale"]}},
            "cannot be tuned",
        ),
        ({"parameters": {"sensors.gauge.noise_std": fixed(1)}}, "no item is named"),
        ({"parameters": {"forces.push.prior.sdt": fixed(1)}}, "Unknown key 'sdt'"),
        ({"parameters": {"noise.proces_std": fixed(1)}}, "'process_std'"),
        ({"parameters": {"estimator.forgetting_factor": fixed(1)}}, "forgetting_factor"),
        ({"parameters": {"seed": fixed(1)}}, "`sweep` varies any key"),
        ({"parameters": {"structure.stifness": fixed(1)}}, "stiffness"),
        ({"parameters": {"sensors.gauge.gain": fixed(1)}}, "no item is named"),
        ({"parameters": {"structure.correction.mass_factors.9": fixed(1)}}, "name a member"),
        ({"parameters": {"structure.type": {"type": "normal", "std": 1}}}, "no single number"),
        ({"parameters": {"structure.mass": {"type": "uniform", "low": 2, "high": 1}}}, "above"),
    ],
)
def test_wrong_keys_are_refused_before_any_tuning(simulated, block, message):
    with pytest.raises(InputError, match=message):
        robustness.check(prepare(load_study(simulated, {"robustness": block})))


def test_paths_to_what_is_yet_to_be_learned_pass_the_check(simulated):
    law = {"type": "lognormal", "relative_std": 0.1}
    paths = "forces.push.prior.1.std", "sensors.*.noise_std", "noise.process_std"
    unstated = {"tuning": None, "forces.push.prior": None, "sensors.*.noise_std": None}
    block = {"parameters": dict.fromkeys(paths, law), "tuning": {"parameters": list(paths)}}
    robustness.check(prepare(load_study(simulated, unstated | {"robustness": block})))
    block["parameters"]["forces.pull.prior.1.std"] = law
    with pytest.raises(InputError, match="no item is named"):
        robustness.check(prepare(load_study(simulated, unstated | {"robustness": block})))


def test_a_record_has_no_truth_to_perturb(recorded):
    with pytest.raises(InputError, match="Only a simulation"):
        robustness.check(prepare(load_study(recorded, {"robustness.perturb": "truth"})))
