from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

from tests.systems.rigs import Rig
from tuneforce.errors import InputError
from tuneforce.systems.identification.identify import identify
from tuneforce.systems.identification.misfit import misfit
from tuneforce.systems.identification.model import from_matrices
from tuneforce.systems.identification.refinement import refinements
from tuneforce.systems.identification.spectra import to_lines


def simulated(plant, forces):
    matrices = plant.transition, plant.input, plant.observation, plant.feedthrough
    return signal.dlsim((*matrices, 1), forces)[1]


def one_hit(rig):
    return [rig.measured(rig.hits(2048, [3]))]


def hits_at_each_place(rig):
    return [rig.measured(rig.hits(1024, [20], force=place)) for place in (0, 1, 0, 1)]


def hits_in_one_record(rig):
    return [rig.measured(rig.hits(3000, [100, 1200, 2100]))]


def shaken_with_a_gap(rig):
    forces, responses = rig.measured(rig.shaking(4000), skip=1000)
    responses[1500:1510, 0] = np.nan
    return [(forces, responses)]


def sampled_fast(rig):
    return [rig.measured(rig.hits(25_600, [500], width=6))]


@pytest.mark.parametrize(
    ("rig", "test"),
    [
        (Rig(sensors=1), one_hit),
        (Rig(noise=0), one_hit),
        (Rig(forces=2, seed=1), hits_at_each_place),
        (Rig(free=True, damping=0.003), hits_in_one_record),
        (Rig(forces=2, sensors=3, seed=2), shaken_with_a_gap),
        (Rig((42, 260, 1400), 25_600, sensors=1, seed=3), sampled_fast),
    ],
)
def test_the_defaults_find_the_modes_and_predict_a_new_load(rig, test):
    found = identify(test(rig), rig.rate_hz)
    np.testing.assert_allclose(found.frequencies_hz, rig.frequencies_hz, rtol=2e-3)
    np.testing.assert_allclose(found.damping_ratios, rig.damping, rtol=0.15)
    assert found.model.order <= 12
    assert np.abs(np.linalg.eigvals(found.plant.transition)).max() < 1
    assert found.held_out_errors.max() < 2.5 * rig.noise + 1e-4
    load = rig.shaking(2000, cutoff=2 * max(rig.frequencies_hz) / rig.rate_hz)
    true = rig.response(load)
    assert np.linalg.norm(simulated(found.plant, load) - true) < 0.03 * np.linalg.norm(true)


def test_the_noise_model_has_the_spectrum_of_the_true_noise():
    rig = Rig((60,), damping=0.05, sensors=1, noise=0)
    forces, responses = rig.measured(rig.shaking(8000))
    responses += signal.lfilter([0.05], [1, -0.8], rig.rng.normal(size=(8000, 1)), axis=0)
    plant = identify([(forces, responses)], rig.rate_hz).plant
    cov = linalg.solve_discrete_lyapunov(plant.transition, plant.process_cov)
    for lag in (0, 3):
        moved = np.linalg.matrix_power(plant.transition, lag) @ cov
        found = (plant.observation @ moved @ plant.observation.T).item()
        assert found == pytest.approx(0.05**2 * 0.8**lag / (1 - 0.8**2), rel=0.15)


def test_units_and_offsets_change_nothing():
    rig, units = Rig(), np.array([1e-7, 1e3])
    ((forces, responses),) = one_hit(rig)
    plain = identify([(forces, responses)], 1024, order=6)
    other = identify([(1e4 * forces + 7, units * (responses - 5))], 1024, order=6)
    load = rig.shaking(300)
    expected = units * simulated(plain.plant, load)
    np.testing.assert_allclose(simulated(other.plant, 1e4 * load), expected, rtol=1e-4)


def test_refinement_repairs_a_disturbed_model():
    rig = Rig()
    ((forces, responses),) = one_hit(rig)
    good, lines = (
        identify([(forces, responses)], 1024, order=6).model,
        [to_lines(forces, responses)],
    )
    bad = replace(good, poles=good.poles * np.exp(0.002j), shapes=1.1 * good.shapes)
    bad = bad.with_noise(np.eye(2))
    *_, (_, repaired) = zip(range(15), refinements(bad, lines), strict=False)
    assert misfit(bad, lines).mean > misfit(good, lines).mean + 1
    assert misfit(repaired, lines).mean < misfit(good, lines).mean + 0.02


@given(seed=st.integers(0, 1000), order=st.integers(1, 7))
def test_the_plant_is_the_state_space_model_that_the_poles_came_from(seed, order):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(order, order)) / (2 * order), rng.normal(size=(order, 3))
    C, D, load = rng.normal(size=(2, order)), rng.normal(size=(2, 3)), rng.normal(size=(20, 1))
    model = from_matrices(A, B, C, D).balanced()
    expected = signal.dlsim((A, B[:, :1], C, D[:, :1], 1), load)[1]
    np.testing.assert_allclose(simulated(model.plant(), load), expected, atol=1e-8)
    transfer = C @ np.linalg.solve(np.exp(0.7j) * np.eye(order) - A, B) + D
    np.testing.assert_allclose(model.transfer(np.array([0.7]))[0], transfer, atol=1e-8)


def test_a_calibration_that_cannot_give_a_model_is_refused():
    rig = Rig(forces=2)
    forces, responses = rig.measured(rig.shaking(400))
    for calibration, order, message in [
        ((forces[:50], responses[:50]), None, "Record for longer"),
        ((forces[:, [0, 0]], responses), None, "move together"),
        ((forces, 0 * responses), None, "never changes"),
        ((forces, responses), 200, "Lower `order`"),
        ((forces, np.tile(responses, 40)), None, "the limit is 64"),
    ]:
        with pytest.raises(InputError, match=message):
            identify([calibration], 1024, order)


def test_the_forces_error_is_that_of_the_misfit_and_not_of_the_noise():
    noisy, quiet = Rig(noise=0.1), Rig(noise=0.001)
    of_noise = identify([noisy.measured(noisy.shaking(3000))], noisy.rate_hz, order=6)
    # An unmeasured force leaves a misfit of the same size, with the structure's resonances.
    forces = quiet.shaking(3000)
    responses = quiet.response(forces + 0.1 * quiet.shaking(3000))
    of_misfit = identify([(forces, responses + quiet.measured(0 * forces)[1])], 1024, order=6)
    assert of_misfit.held_out_errors == pytest.approx(of_noise.held_out_errors, rel=0.5)
    assert of_noise.force_errors[0] < 0.6 * of_misfit.force_errors[0]
