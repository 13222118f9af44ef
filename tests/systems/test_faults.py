"""Each fault's model against SciPy or a closed form."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from tests.estimators.chains import STEP_S, chain_system, response
from tuneforce.compilation import compiled
from tuneforce.systems.components.ambient import AmbientLoad
from tuneforce.systems.components.delay import Delay
from tuneforce.systems.components.high_pass import HighPass
from tuneforce.systems.components.hum import Hum, mains_harmonic
from tuneforce.systems.components.smooth_hold import SmoothHold
from tuneforce.systems.components.zero_error import Drift, Offset
from tuneforce.systems.inspection import Inspection
from tuneforce.systems.making import with_components
from tuneforce.systems.scales import measure_scales
from tuneforce.systems.signals import make_signals
from tuneforce.systems.system import System
from tuneforce.systems.variations import as_causal

TIME = STEP_S * np.arange(600)


def rig(*components):
    return with_components(chain_system(2, [2], ["d1", "a2"], ["d2"]), components)


def plant(*components):
    return jax.device_get(compiled(System.plant)(rig(*components)))


def push(time):
    """Smooth, and zero at both ends."""
    return (np.exp(-(((time - 2) / 0.3) ** 2)) * np.sin(2 * np.pi * 4 * time))[:, None]


def covariances(found, lags):
    """Of the channels at the record's start with themselves later, and of them later."""
    cov = np.diag(np.nan_to_num(found.initial_std) ** 2)
    cross, rows = cov, []
    for lag in range(max(lags) + 1):
        if lag in lags:
            rows.append(
                [np.diag(found.observation @ x @ found.observation.T) for x in (cross, cov)]
            )
        cross = found.transition @ cross
        cov = found.transition @ cov @ found.transition.T + found.process_cov
    return np.moveaxis(rows, 1, 0)


@pytest.mark.parametrize(("shape", "order", "tolerance"), [(None, 1, 1e-3), (1.0, 2, 2e-4)])
def test_ac_coupling_is_a_butterworth_filter(shape, order, tolerance):
    ideal = response(plant(), push(TIME))
    found = response(plant(HighPass(0.8, shape, sensors="a2")), push(TIME))
    expected = signal.lfilter(*signal.butter(order, 0.8, "high", fs=1 / STEP_S), ideal[:, 1])
    assert_allclose(found[:, 1], expected, atol=tolerance * abs(expected).max())
    assert_allclose(found[:, ::2], ideal[:, ::2], atol=1e-15)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("samples", [0.3, -1.4, 7.45])
def test_a_delayed_channel_agrees_with_its_shifted_readings(samples, causal):
    system = rig(Delay(samples * STEP_S, sensors="a2"))
    system = as_causal(system) if causal else system
    readings = response(plant(), push(TIME))[:, :2]
    late = np.exp(-2j * np.pi * samples * np.fft.rfftfreq(4 * len(TIME)))
    readings[:, 1] = np.fft.irfft(np.fft.rfft(readings[:, 1], 4 * len(TIME)) * late)[: len(TIME)]
    aligned = make_signals(readings).aligned(system.shifts).measurements
    found = response(compiled(System.plant)(system), push(TIME))[:, :2]
    assert np.nanmax(abs(found - aligned)[:500] / abs(readings).max(axis=0)) < 1e-3
    assert max(system.shifts, default=0) <= 0 or not causal


def test_traced_readings_are_shifted_alike_and_keep_all_their_gaps():
    readings = np.random.default_rng(0).normal(size=(200, 2))
    readings[[31, 100], 1] = np.nan
    signals = make_signals(readings)
    known, traced = signals.aligned((0, -3)), jax.jit(lambda s: s.aligned((0, -3)))(signals)
    assert_allclose(traced.measurements, known.measurements)
    assert 0 < known.gaps.blocks <= traced.gaps.blocks and known.gaps.width <= traced.gaps.width


@pytest.mark.parametrize("smoothness", [1e-3, 0.3, 10.0])
def test_a_drift_starts_at_zero_and_reaches_its_size_in_its_time(smoothness):
    _, variance = covariances(plant(Drift(3.0, 40.0, smoothness, sensors="d1")), (0, 4000))
    assert_allclose(variance, [[0, 0, 0], [9, 0, 0]], rtol=0.01)


def test_an_offset_stays():
    cross, _ = covariances(plant(Offset(3.0, sensors="d1")), (0, 1000))
    assert_allclose(cross, [[9, 0, 0]] * 2, rtol=1e-3)


def test_hum_is_a_damped_cosine_in_its_sensors_alone():
    lags = np.arange(50)
    cross, variance = covariances(plant(Hum(37.0, 0.5, np.array([2.0, 3.0]))), lags)
    expected = np.exp(-np.pi * 0.5 * STEP_S * lags) * np.cos(2 * np.pi * 37 * STEP_S * lags)
    assert_allclose(cross, np.outer(expected, [4, 9, 0]), atol=1e-10)
    assert_allclose(variance[-1], [4, 9, 0])


@pytest.mark.parametrize(("tone_hz", "proposed_hz"), [(21.0, []), (22.0, [22.0])])
def test_an_unexplained_tone_is_hum_unless_it_is_an_overtone_of_a_force(tone_hz, proposed_hz):
    time = STEP_S * np.arange(2000)
    driven = response(plant(), np.sin(2 * np.pi * 3 * time)[:, None])[1000:, :2]
    misfit = 0.01 * np.random.default_rng(0).normal(size=driven.shape)
    misfit[:, 0] += 0.1 * np.sin(2 * np.pi * tone_hz * time[1000:])
    noise_std, signals = 0.01 * driven.std(axis=0), make_signals(driven + misfit * driven.std(0))
    system = rig().with_values(
        {"sensors.d1.noise_std": noise_std[0], "sensors.a2.noise_std": noise_std[1]}
    )
    scales, whitened = measure_scales(system, signals), 100 * misfit
    seen = Inspection(system, signals, scales, -whitened / noise_std, whitened, (), ())
    assert_allclose([tone.frequency_hz for tone in Hum.propose(seen, None)], proposed_hz, 1e-3)


@pytest.mark.parametrize(
    ("frequency_hz", "expected"),
    [(50.03, (50, 1)), (10.0, (50, 3)), (20.05, (60, 3)), (33.0, None)],
)
def test_aliased_harmonics_of_the_mains_are_recognised(frequency_hz, expected):
    assert mains_harmonic(frequency_hz, 1 / 160, 0.01) == expected


def test_an_ambient_load_moves_every_channel_as_its_spectrum_says():
    found, model = plant(AmbientLoad(2.0, 0.5, 0.7, 6.0, 0.6, 1.0)), rig().structure
    omega = 2 * np.pi * np.linspace(0, 200, 200_001)[:, None]

    def oscillator(w, damping):
        return 1 / (w**2 - omega**2 + 1j * omega * damping)

    w1, w2 = 2 * np.pi * np.array([0.5, 6.0])
    spectrum = abs(omega**2 * oscillator(w1, 1.4 * w1) * oscillator(w2, 1.2 * w2)) ** 2
    modes = abs(oscillator(np.sqrt(model.eigenvalues), np.diag(model.damping))) ** 2
    modal = np.sum(spectrum * modes, axis=0) / spectrum.sum() * (2.0 / np.array([1, 2])) ** 2
    # Forces are linear between samples, which at this rate takes a few percent off.
    assert_allclose(
        covariances(found, (3000,))[1][0, ::2], model.shapes[::2] ** 2 @ modal, rtol=0.06
    )
    assert found.input.shape[1] == 1


def test_a_smooth_force_is_followed_far_better_than_by_straight_lines():
    model, omega = rig().structure, 2 * np.pi * 4
    modal = model.loads[:, 0] / (model.eigenvalues - omega**2 + 1j * omega * np.diag(model.damping))
    exact = model.shapes @ modal * [1, -(omega**2), 1]

    def error(found):
        shifted = np.exp(1j * omega * STEP_S) * np.eye(found.state_count) - found.transition
        transfer = found.observation @ np.linalg.solve(shifted, found.input) + found.feedthrough
        return abs(transfer[:, 0] / exact - 1)

    assert np.all(error(plant(SmoothHold(1.0))) < 0.2 * error(plant()))
    assert_allclose(error(plant(SmoothHold(0.0))), error(plant()), rtol=1e-9)
