"""Discretisation, static correction and model corrections, against SciPy and closed forms."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from tests.structures.models import build, reduced
from tuneforce.compilation import compiled
from tuneforce.errors import InputError
from tuneforce.systems.components.noise import noise_correlation, noise_mixing
from tuneforce.systems.discretise import expm_minus_identity
from tuneforce.systems.making import make_system
from tuneforce.systems.system import Force, System
from tuneforce.systems.variations import with_channels

STEP_S = 0.01
MASSES, SPRINGS = np.array([1.0, 2.0, 1.5]), np.array([900.0, 1500.0, 700.0])
STRETCH = np.eye(3) - np.eye(3, k=-1)
KINDS = ("displacement", "velocity", "acceleration")


def chain_system(hold="first", count=3, **keys):
    chain = build(type="chain", mass=MASSES.tolist(), stiffness=SPRINGS.tolist(), damper=2, **keys)
    model = reduced(chain, [{"dof": 3}], [(kind, {"dof": 3}) for kind in KINDS], count)
    return make_system(model, STEP_S, [Force("push")], KINDS, hold=hold)


def scipy_response(force, masses=MASSES, springs=SPRINGS, interpolate=True):
    restoring = (
        -np.hstack([STRETCH.T * springs @ STRETCH, 2 * STRETCH.T @ STRETCH]) / masses[:, None]
    )
    dynamics = np.vstack([np.eye(3, 6, k=3), restoring])
    push = np.eye(6)[:, 5:] / masses[2]
    model = dynamics, push, np.vstack([np.eye(6)[[2, 5]], dynamics[5]]), [[0], [0], push[5]]
    return signal.lsim(model, force, STEP_S * np.arange(len(force)), interp=interpolate)[1]


def response(system, force):
    return np.asarray(compiled(System.plant)(system).response(force[:, None]))


@pytest.fixture(scope="module")
def force():
    return np.append(0, np.random.default_rng(0).normal(size=99))


@pytest.mark.parametrize("hold", ["zero", "first"])
def test_both_holds_equal_scipy(hold, force):
    expected = scipy_response(force, interpolate=hold == "first")
    assert_allclose(response(chain_system(hold), force), expected, atol=1e-12)


def test_part_factors_equal_a_structure_built_with_them(force):
    factors = np.array([1.2, 0.7, 1.0])
    system = chain_system()
    names = system.structure.part_names
    by_part = [dict(zip("123", factors, strict=True)).get(name, 1.0) for name in names]
    system = system.with_values(
        {"structure.correction.stiffness_factors": by_part, "structure.correction.mass_scale": 1.1}
    )
    expected = scipy_response(force, 1.1 * MASSES, factors * SPRINGS)
    assert_allclose(response(system, force), expected, atol=1e-12)


def test_mixing_is_the_relative_change_of_the_modal_stiffness():
    system, mixing = chain_system(), 1e-6 * np.tril(np.arange(1.0, 10).reshape(3, 3))
    mixed = system.with_values({"structure.correction.stiffness_mixing": mixing})
    before, after = (
        system.structure.stiffness,
        compiled(System.corrected_structure)(mixed).stiffness,
    )
    relative = (after - before) / np.sqrt(np.outer(np.diag(before), np.diag(before)))
    assert_allclose(np.tril(relative), mixing, rtol=1e-4)


def test_truncation_keeps_the_static_deflection():
    plant = compiled(System.plant)(chain_system(count=1))
    settled = np.linalg.solve(np.eye(2) - plant.transition, plant.input)
    gain = plant.observation @ settled + plant.feedthrough
    assert_allclose(gain[:, 0], [np.sum(1 / SPRINGS), 0, 0], atol=1e-14)


def test_a_free_structure_accelerates_as_a_rigid_body():
    chain = build(type="chain", count=3, mass=2, stiffness=900, damper=30, supports="none")
    model = reduced(chain, [{"dof": 3}], [(kind, {"dof": 3}) for kind in KINDS], 3)
    channels = response(
        make_system(model, STEP_S, [Force("push")], KINDS, hold="zero"), np.ones(100)
    )
    assert_allclose(channels[-1, 1:], [0.99 / 6, 1 / 6], rtol=1e-3)


def test_the_exponential_ignores_how_states_are_scaled():
    matrix, scale = (
        3 * np.random.default_rng(1).normal(size=(4, 4)),
        10.0 ** np.array([-9, 0, 7, 3]),
    )
    found = expm_minus_identity(scale[:, None] * matrix / scale) / scale[:, None] * scale
    assert_allclose(found + np.eye(4), linalg.expm(matrix), rtol=1e-11)


def test_the_plant_is_differentiable_at_repeated_frequencies():
    system = chain_system()
    twins = replace(system.structure, stiffness=np.diag([400.0, 400.0, 900.0]))
    system = replace(system, structure=twins)

    def first_entry(factor):
        changed = system.with_values({"structure.correction.stiffness_factors": factor})
        return changed.plant().transition.sum()

    both = jax.jit(jax.value_and_grad(first_entry))
    difference = (both(1 + 1e-6)[0] - both(1 - 1e-6)[0]) / 2e-6
    assert_allclose(both(1.0)[1], difference, rtol=1e-6)


def test_correlation_survives_a_choice_of_sensors():
    correlation = np.array([[1, 0.8, 0.2], [0.8, 1, -0.1], [0.2, -0.1, 1]])
    system = chain_system().with_values({"noise.mixing": noise_mixing(correlation)})
    fewer = with_channels(system, ["acceleration", "displacement"], ["velocity"])
    assert_allclose(noise_correlation(fewer), [[1, 0.2], [0.2, 1]])
    assert fewer.structure.derivatives == (2, 0, 1)


def test_wrong_paths_and_shapes_are_named():
    with pytest.raises(InputError, match=r"nearest are sensors\.velocity\.gain"):
        chain_system().with_values({"sensors.velocity.gains": 2})
    with pytest.raises(InputError, match=r"needs \(3,\)"):
        chain_system().with_values({"structure.correction.frequency_factors": [1, 1]})
