"""The papers' figures that an independent computation confirmed, on the shipped studies."""

import jax
import numpy as np
import pytest

import tuneforce
from tests.benchmarks import published
from tests.benchmarks.published import shipped
from tuneforce.diagnostics.errors import relative_error
from tuneforce.diagnostics.innovations import diagnose
from tuneforce.kalman.model import LinearGaussian
from tuneforce.study.blocks.variants import variant_studies
from tuneforce.study.building.problem import prepare
from tuneforce.study.document.tree import as_tree
from tuneforce.study.steps.checks import check_system
from tuneforce.study.steps.solution import solve
from tuneforce.study.steps.summary import diagnosis_section
from tuneforce.systems.signals import make_signals

AXES = "force_x", "force_y", "force_z"
TOWER_STIFFNESS = 6.05e3, 6.90e3, 316.67e3


@pytest.fixture(scope="module")
def tower():
    return prepare(shipped("tower_measured"))


def test_the_towers_strain_tables_times_its_stiffness_give_its_measurement_matrix(tower):
    strains = tower.record.columns(tower.system.sensors)[:8]
    loads = np.array([tower.reference[name][:8] for name in AXES])
    per_newton = np.array([(strains[load > 0].T / load[load > 0]).mean(axis=1) for load in loads])
    matrix = np.array([[place.weight for place in gauge.at] for gauge in tower.study.sensors])
    # The tables are printed to 0.001 µε/N.
    np.testing.assert_allclose(matrix / TOWER_STIFFNESS, per_newton.T, atol=1e-9)


def test_the_tower_rings_and_decays_as_measured():
    simulated = prepare(shipped("tower", changes={"simulation": None, "variants": None}))
    assert simulated.frequencies_hz[:2] == pytest.approx([26, 28], abs=0.005)
    decay_rates = np.diag(simulated.system.structure.damping)[:2] / 2
    assert decay_rates == pytest.approx([1.702, 1.397], rel=0.006)


def test_the_towers_gauges_barely_see_z(tower):
    checks = check_system(tower)
    amplification = checks.summary["checks"]["noise_amplification"]
    found = [amplification[name]["static"] for name in AXES]
    assert found[:2] == pytest.approx([0.075, 0.077], abs=5e-4)
    assert found[2] == pytest.approx(2.18, abs=5e-3)
    (warning,) = checks.findings
    assert "barely see force_z" in warning.message and "2.18 N" in warning.message


def test_the_towers_measured_strains_give_the_least_squares_forces_and_bands(tower):
    # The figures come from the averages as the tables print them, which moves z by 0.01 N.
    printed = {
        f"sensors.{gauge.name}.at.{axis + 1}.weight": round(place.weight / stiffness, 9) * stiffness
        for gauge in tower.study.sensors
        for axis, (place, stiffness) in enumerate(zip(gauge.at, TOWER_STIFFNESS, strict=True))
    }
    weights = solve(prepare(shipped("tower_measured", changes=printed)))
    found = [weights.mean[name][-1] for name in AXES]
    assert found == pytest.approx([-0.20, 19.16, -8.37], abs=0.01)
    assert [weights.std[name][4] for name in AXES] == pytest.approx([0.075, 0.077, 2.18], rel=0.02)


def test_the_scalar_random_walk_settles():
    model = LinearGaussian(np.eye(1), np.eye(1), np.array([[5e-3]]), np.array([[1.5]]))
    assert published.steady_covs(model)[1].item() == pytest.approx(0.0841, abs=5e-5)


def test_the_two_masses_steady_traces():
    covs = published.steady_covs(published.two_masses_filter()[0])
    assert [np.trace(cov) for cov in covs] == pytest.approx([1.93828, 0.93828], abs=5e-6)


@pytest.mark.parametrize(
    ("noise", "table"), [(0.02, (1211, 304)), (0.05, (1356, 364)), (0.1, (1451, 505))]
)
def test_the_two_masses_squared_errors(noise, table):
    assert published.two_masses_squared_errors(noise) == pytest.approx(table, rel=0.15)


def test_the_channel_markers_ice_load():
    marker = prepare(shipped("channel_marker", changes={"simulation.lead_in_s": 0}))
    ice = marker.reference["ice"]
    assert (ice.max(), ice.min()) == pytest.approx((627e3, 627e3 / 2), rel=2e-3)


@pytest.mark.slow
def test_the_truss_needs_strains_for_low_and_accelerations_for_high_frequencies():
    """Table 2. One system holds every sensor and deafens some, so that one compilation serves."""
    sets = {name: shipped("truss", name).sensors for name in ("accelerations", "strains", "both")}
    every = {sensor.name: as_tree(sensor) for sensors in sets.values() for sensor in sensors}
    truss = prepare(shipped("truss", "both", {"sensors": list(every.values())}))
    signals = truss.signals
    truth = np.column_stack([truss.reference[name] for name in truss.system.outputs[:4]])
    caught = {}
    for name, sensors in sets.items():
        deaf = every.keys() - {sensor.name for sensor in sensors}
        system = truss.system.with_values({f"sensors.{other}.noise_std": 1e9 for other in deaf})
        forces = np.asarray(published.causal_mean(system, signals))[:, :4]
        for band, band_hz in published.TRUSS_BANDS_HZ.items():
            caught[name, band] = published.band_error(forces, truth, 4096, band_hz)
    assert caught["accelerations", "low"] > 0.9
    assert caught["strains", "low"] < 0.1 and caught["strains", "high"] > 0.9
    assert caught["both", "low"] < 0.1 and caught["both", "high"] < 0.5


@pytest.fixture(scope="module")
def four_masses():
    stated = {"forces.*.prior.std": 50, "sensors.*.noise_std": 4e-4, "tuning": "none"}
    problem = prepare(shipped("four_masses", "published", stated | {"estimator.smooth": True}))
    return problem, solve(problem)


def test_two_sensors_cannot_identify_four_forces(four_masses):
    checks = check_system(four_masses[0])
    (warning,) = checks.findings
    assert not checks.summary["checks"]["identifiable"]
    assert (
        "2 sensors cannot identify 4 forces" in warning.message
        and "equivalent forces" in warning.message
    )


def test_the_four_masses_equivalent_forces_are_wrong_but_give_the_response(four_masses):
    problem, solution = four_masses
    forces = np.column_stack([solution.mean[force.name] for force in problem.study.forces])
    truth = np.column_stack([problem.reference[name] for name in problem.system.outputs])
    response = published.response_to(problem, forces)
    errors = np.linalg.norm(np.hstack([forces, response[:, 2:]]) - truth, axis=0)
    errors /= np.linalg.norm(truth, axis=0)
    assert errors[:4].min() > 0.4 and errors[4:].max() < 0.25
    measured = problem.record.columns(problem.system.sensors)
    # The estimate may start in motion, and this response starts from rest.
    assert np.linalg.norm(response[:, :2] - measured) < 0.06 * np.linalg.norm(measured)


def test_a_run_warns_only_when_the_model_cannot_explain_the_record(four_masses):
    problem, solution = four_masses
    generator = np.random.default_rng(0)
    walks = np.cumsum(50 * np.sqrt(0.01) * generator.standard_normal((1000, 4)), axis=0)
    clean = published.response_to(problem, walks)[:, :2]
    fitting = clean + 4e-4 * generator.standard_normal(clean.shape)

    def judged(measurements):
        found = diagnose(solution.estimator, solution.system, make_signals(measurements))
        return diagnosis_section(found, solution.system)

    right = judged(fitting)
    assert right.summary["diagnostics"]["consistent"] and not right.findings
    assert right.tables["autocorrelation.csv"]["disp_1"][0] == 1
    assert "disp_1 and disp_4 are up to" in judged(5 * fitting).findings[0].message
    assert "bands are too wide" in judged(fitting / 10).findings[0].message
    assert "not white" in judged(solution.signals.measurements).findings[0].message


def test_a_long_record_is_judged_around_its_peak(four_masses, monkeypatch):
    _, solution = four_masses
    monkeypatch.setattr("tuneforce.diagnostics.innovations.LONGEST_EXCERPT", 1000)
    lively = solution.signals.measurements
    signals = make_signals(np.vstack([np.zeros((3000, 2)), lively, np.zeros((3000, 2))]))
    found = diagnosis_section(
        diagnose(solution.estimator, solution.system, signals), solution.system
    )
    entry = found.summary["diagnostics"]["sensors"]["disp_1"]
    assert entry["samples"] == 1000 and entry["size"] > 0.3


def dual_error(name, variant, channel, changes=None):
    study = tuneforce.load_study(variant_studies(shipped(name))[variant], changes)
    problem = prepare(study)
    truth = problem.reference[channel]
    return np.linalg.norm(solve(problem).mean[channel] - truth) / np.linalg.norm(truth)


def test_the_dual_filter_drifts_by_the_noise_alone_under_the_thesis_conditions():
    variants = "published", "low_noise", "no_noise"
    much, little, none = (dual_error("chain_l_curve", each, "load_1") for each in variants)
    assert much > 0.5 and little < 0.2 and none < 1e-3


def test_less_noise_does_not_cure_the_dual_filter_on_a_substructure():
    quiet = {"simulation.noise": 0.001, "sensors.*.noise_std": 0.002}
    assert dual_error("chain_substructure", "published", "base_displacement", quiet) > 0.3


def test_the_substructure_fails_because_its_model_holds_the_base_between_samples():
    problem = prepare(shipped("chain_substructure", "published", {"simulation.noise": 1e-9}))
    system, real = problem.system, problem.signals.measurements
    motions = np.column_stack([problem.reference[name] for name in system.outputs[:2]])
    held = np.asarray(jax.jit(lambda own: own.plant().response(motions))(system))[:, :2]
    assert relative_error(held, real) == pytest.approx(0.28, abs=0.02)
    found = (problem.estimator.mean(system, make_signals(y))[:, :2] for y in (real, held))
    errors = [relative_error(np.asarray(each), motions)[0] for each in found]
    assert errors == pytest.approx([0.52, 0.13], abs=0.02)
