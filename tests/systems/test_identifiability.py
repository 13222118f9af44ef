"""The checks, on small structures whose answers are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tuneforce.study.building.problem import prepare
from tuneforce.study.document.loading import load_study
from tuneforce.study.steps.checks import check_system
from tuneforce.systems.identifiability.assessment import assess
from tuneforce.systems.identifiability.transfer import transfer
from tuneforce.systems.making import make_system
from tuneforce.systems.plant import Plant
from tuneforce.systems.system import Force

TYPES = {"a": "acceleration", "v": "velocity", "d": "displacement"}
CHAIN = {"type": "chain", "count": 5, "mass": 1, "stiffness": 1000, "damping": 0.02}


def problem(forces, sensors, virtual="", changes=None, **structure):
    """Sensors are written as a letter for the type and a DOF: "a3 d1"."""

    def channels(words):
        return [{"name": w, "type": TYPES[w[0]], "at": {"dof": int(w[1:])}} for w in words.split()]

    study = {
        "version": 1,
        "sample_rate_hz": 100,
        "structure": structure if "type" in structure else CHAIN | structure,
        "forces": [{"name": f"f{n}", "at": {"dof": dof}} for n, dof in enumerate(forces, 1)],
        "sensors": channels(sensors),
        "virtual_sensors": channels(virtual),
    }
    return prepare(load_study(study, changes))


def check(*arguments, **options):
    section = check_system(problem(*arguments, **options))
    return section.summary["checks"] | {"warnings": [each.message for each in section.findings]}


def said(checks, topic):
    return " ".join(item["text"] for item in checks["findings"] if item["topic"] == topic)


def test_a_well_instrumented_structure_has_no_warning():
    checks = check([2, 5], "a2 a5 d1 d4")
    assert checks["verdict"] == "These sensors can identify these forces."
    assert {item["level"] for item in checks["findings"]} == {"ok"}
    assert (checks["rank"], checks["static_rank"], checks["feedthrough_rank"]) == (2, 2, 2)
    assert checks["observable"] and checks["transmission_zeros"] == []


@pytest.mark.parametrize(
    ("forces", "sensors", "options", "words"),
    [
        ([1, 3, 5], "d1 d5", {}, "fewer sensors than unknown forces"),
        ([1, 5], "a3 d3", {}, "only 1 independent combination"),
        ([4, 5], "d1 d2 a3", {"damping": 0, "damper": 1}, "all on one side"),
        ([3, 3], "d1 d4 a3", {}, "load the model in the same way"),
    ],
)
def test_forces_that_cannot_be_told_apart(forces, sensors, options, words):
    checks = check(forces, sensors, **options)
    (warning,) = checks["warnings"]
    assert not checks["identifiable"]
    assert words in warning and "equivalent forces" in warning


def test_a_force_that_reaches_no_sensor():
    apart = {"type": "matrices", "mass": np.eye(2), "stiffness": np.diag([1e3, 2e3])}
    checks = check([1, 2], "d1 a1", **apart)
    assert ["No sensor responds to f2" in warning for warning in checks["warnings"]] == [True]
    assert checks["noise_amplification"]["f2"] == {"static": None, "typical": None}


def test_forces_that_look_almost_alike():
    nearly = {"forces.f2.at": [{"dof": 3}, {"dof": 5, "weight": 0.003}]}
    checks = check([3, 3], "d1 d5 a3", changes=nearly)
    assert checks["identifiable"] and "almost alike to f1 and f2" in checks["warnings"][0]


def test_accelerometers_do_not_see_static_loads():
    checks = check([3], "a3 a5")
    (warning,) = checks["warnings"]
    assert checks["static_rank"] == 0 and "static part of f1 cannot be seen" in warning
    drifting = check([3], "a3 a5", changes={"forces.f1.prior": "random_walk"})
    assert "drift without bound" in drifting["warnings"][0]
    assert not check([3], "a3 a5", changes={"forces.f1.prior": "markov"})["warnings"]


def test_accelerometers_see_the_static_load_on_a_free_body_and_a_base():
    free = check([3], "a3 a5", supports="none")
    assert not free["warnings"] and not free["detectable"]
    # The whole mass of 5 kg, read by two sensors.
    assert free["noise_amplification"]["f1"]["static"] == pytest.approx(0.01 * 5 / np.sqrt(2))
    assert check([3], "a5", changes={"forces.f1.at": {"base": "x"}})["static_rank"] == 1


def test_the_position_of_a_free_body_needs_a_displacement_sensor():
    (warning,) = check([3], "a3 a5", "d1", supports="none")["warnings"]
    assert "position of the free structure" in warning and "d1" in warning
    assert check([3], "a3 d5", "d1", supports="none")["observable"]


def test_a_sensor_at_a_node_misses_modes():
    checks = check([1], "d3 a3", supports="both")
    assert not checks["observable"] and checks["detectable"]
    for mode in (2, 4):
        frequency_hz = np.sqrt(1000) / np.pi * np.sin(mode * np.pi / 12)
        assert f"{frequency_hz:.4g}" in said(checks, "observability")
    assert not check([1], "d3 a3", supports="both", damping=0)["detectable"]


def test_one_sensor_cannot_observe_a_repeated_frequency():
    twins = {"type": "matrices", "mass": np.eye(2), "stiffness": 1e3 * np.eye(2)}
    diagonal = {"sensors.d1.at": [{"dof": 1}, {"dof": 2}]}
    assert not check([1], "d1", changes=diagonal, **twins)["observable"]
    assert check([1], "d1 d2", **twins)["observable"]


def test_the_zeros_of_a_driving_point_are_the_modes_with_that_point_held():
    checks = check([5], "a5 d5", damping=0)
    held_hz = np.sqrt(1000) / np.pi * np.sin(np.arange(1, 5) * np.pi / 10)
    assert [z["frequency_hz"] for z in checks["transmission_zeros"]] == pytest.approx(held_hz)
    assert "almost blind" in said(checks, "zeros")
    assert check([5], "a5 d2")["transmission_zeros"] == []


def test_an_unstable_zero_warns_only_a_causal_estimator():
    # 1 / (s² + ω²) − 2 / (s² + 4ω²) vanishes at s = ±√2 ω.
    modes = {"type": "modal", "frequencies_hz": [3, 6], "shapes": [[1, 1], [1, -2]], "damping": 0}
    smoothed = check([1], "d2", **modes)
    zeros = sorted(tuple(zero.values()) for zero in smoothed["transmission_zeros"])
    assert sorted(ratio for _, ratio in zeros) == pytest.approx([-1, 1])
    assert zeros[0][0] == pytest.approx(3 * np.sqrt(2))
    assert not smoothed["warnings"]
    (warning,) = check([1], "d2", changes={"estimator.smooth": False}, **modes)["warnings"]
    assert "unstable transmission zeros at 4.243 Hz" in warning


def test_the_feedthrough_needs_an_accelerometer_at_each_force():
    assert check([2, 5], "a2 a4 d5")["feedthrough_rank"] == 1
    assert check([2], "a4 d2")["feedthrough_rank"] == 0


def test_modes_above_the_nyquist_frequency():
    slow = {"sample_rate_hz": 10}
    assert not check([5], "a5 d2", changes=slow)["warnings"]
    (warning,) = check([5], "a5 d2", changes=slow, modes=5)["warnings"]
    assert "3 modes above the Nyquist frequency of 5 Hz" in warning
    assert "no resonance" in check([5], "a5 d2", changes={"sample_rate_hz": 1})["warnings"][0]


def test_static_amplification_is_that_of_weighted_least_squares():
    noise = {"sensors.d1.noise_std": 1e-4, "sensors.d3.noise_std": 3e-4, "noise.correlation": 0.5}
    found = check([2, 5], "d1 d3 d5", changes=noise, modes=2)["noise_amplification"]
    flexibility = np.minimum.outer([1, 3, 5], [2, 5]) / 1000
    std = np.array([1e-4, 3e-4, 1e-6])
    noise_cov = np.where(np.eye(3), 1, 0.5) * np.outer(std, std)
    cov = np.linalg.inv(flexibility.T @ np.linalg.solve(noise_cov, flexibility))
    assert [found[name]["static"] for name in found] == pytest.approx(np.sqrt(np.diag(cov)))


LAYOUTS = [([2, 5], "a2 a5 d1"), ([2, 5], "a2 d4"), ([4, 5], "d1 a2 v3"), ([3], "a3")]


@given(st.sampled_from(LAYOUTS), st.lists(st.integers(-9, 9), min_size=7, max_size=7))
def test_units_change_no_finding(layout, powers):
    (forces, sensors), factors = layout, 10.0 ** np.array(powers)
    mass, time = factors[5], 10 ** (powers[6] / 3)
    changes = {"sample_rate_hz": 100 / time}
    changes |= {f"forces.{n + 1}.at.weight": factors[n] for n in range(len(forces))}
    changes |= {f"sensors.{w}.at.weight": factors[2 + n] for n, w in enumerate(sensors.split())}

    def outline(checks):
        keys = ("rank", "static_rank", "feedthrough_rank", "observable", "detectable")
        levels = [(item["topic"], item["level"]) for item in checks["findings"]]
        return [checks[key] for key in keys], levels, len(checks["transmission_zeros"] or ())

    scaled = check(forces, sensors, changes=changes, mass=mass, stiffness=1000 * mass / time**2)
    assert outline(scaled) == outline(check(forces, sensors))


def test_a_discrete_plant_in_any_state_scaling_agrees_with_scipy():
    model = problem([5], "d5").system.structure
    continuous = transfer(model, np.array([True]), 0.01)
    matrices = continuous.A, continuous.B, continuous.C, continuous.D
    A, B, C, D, _ = signal.cont2discrete(matrices, 0.01)
    scale = np.logspace(-6, 6, 10)
    plant = Plant(A * scale / scale[:, None], B / scale[:, None], C * scale, D, np.zeros((10, 10)))
    system = make_system(plant, 0.01, [Force("push")], ["tip"])
    facts = assess(system, np.array([1e-3]), [0], ["N"])
    zeros = np.roots(signal.ss2tf(A, B, C, D)[0][0, 1:])
    expected = np.log(zeros[zeros.imag > 0]) / 0.01
    assert facts.zeros == pytest.approx(expected[np.argsort(abs(expected))], rel=1e-5)
    assert facts.amplification.static == pytest.approx([1e-3 * 1000 / 5])
    assert (facts.rank, facts.feedthrough_rank, facts.hidden) == (1, 0, ())
    lopsided = replace(system, structure=replace(plant, feedthrough=D + 1e-3))
    assert assess(lopsided, np.ones(1), [2], ["N"]).static_rank == 0


def test_the_check_passes_on_what_the_estimator_cannot_serve():
    (warning,) = check([2], "a4 d2", changes={"estimator": "dual"})["warnings"]
    assert "dual estimator" in warning
