import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tuneforce.errors import InputError
from tuneforce.simulation import loads
from tuneforce.simulation.experiment import Experiment, NoiseSource
from tuneforce.simulation.loads import Term

TIME_S = np.arange(4000) / 1000


def history(shape, start_s=None, end_s=np.inf, **arguments):
    return Term(shape, arguments, start_s, end_s).history(TIME_S, np.random.default_rng(0))


@pytest.mark.parametrize(("shape", "area"), [("impact", 2 / np.pi), ("triangle", 0.5)])
def test_pulses_have_their_peak_place_and_impulse(shape, area):
    pulse = history(shape, start_s=1, amplitude=30, duration_s=0.2)
    assert (pulse.max(), TIME_S[pulse.argmax()]) == pytest.approx((30, 1.1))
    assert np.trapezoid(pulse, TIME_S) == pytest.approx(30 * 0.2 * area, rel=1e-4)
    train = history(shape, amplitude=30, duration_s=0.2, period_s=1)
    np.testing.assert_allclose(train, np.tile(pulse[1000:2000], 4), atol=1e-9)


def test_a_step_switches_exactly_on_its_samples():
    step = history("step", start_s=0.1 + 0.2, end_s=0.7, amplitude=5)
    assert np.flatnonzero(step).tolist() == list(range(300, 700))


def test_a_ramp_rises_and_holds():
    ramp = history("ramp", start_s=1, amplitude=8, duration_s=2)
    np.testing.assert_allclose(ramp, np.interp(TIME_S, [1, 3], [0, 8]), atol=1e-12)


def test_a_sine_takes_its_phase_from_its_start():
    sine = history("sine", start_s=0.5, amplitude=2, frequency_hz=3, phase_deg=90)
    expected = 2 * np.cos(6 * np.pi * (TIME_S - 0.5)) * (TIME_S >= 0.5)
    np.testing.assert_allclose(sine, expected, atol=1e-12)


@pytest.mark.parametrize("rise_share", [0.5, 0.8, 1])
def test_sawtooth_equals_scipy(rise_share):
    teeth = history("sawtooth", amplitude=6, frequency_hz=2.3371, rise_share=rise_share)
    expected = 3 + 3 * signal.sawtooth(2 * np.pi * 2.3371 * TIME_S, rise_share)
    np.testing.assert_allclose(teeth, expected, atol=1e-9)


def test_the_ice_load_of_the_channel_marker():
    """Petersen (2014), appendix C, which prints 626 kN."""
    load = history("ice", thickness=0.15, width=0.8, frequency_hz=1)
    assert loads.ice_peak(0.15, 0.8) == pytest.approx(627e3, abs=500)
    assert (load.max(), load.min()) == pytest.approx((627e3, 627e3 / 2), rel=1e-3)


def test_the_ice_formula_is_continuous_at_one_metre():
    assert loads.ice_peak(1 - 1e-9, 5) == pytest.approx(loads.ice_peak(1, 5))
    assert loads.ice_peak(2, 2, 1e6) == pytest.approx(1e6 * 2**-0.3 * 4)


@given(st.floats(0, 200), st.floats(1, 290), st.floats(1e-6, 1e6))
def test_a_random_load_has_its_size_and_stays_in_its_band(low_hz, width_hz, std):
    load = history("random", std=std, band_hz=(low_hz, low_hz + width_hz))
    lines_hz, power = signal.periodogram(load, 1000)
    outside = (lines_hz < low_hz - 1e-6) | (lines_hz > low_hz + width_hz + 1e-6)
    assert load.std() == pytest.approx(std)
    assert power[outside].sum() < 1e-20 * power.sum()


def test_a_band_between_the_lines_is_refused():
    with pytest.raises(InputError, match="Widen it"):
        history("random", std=1, band_hz=(3.05, 3.1))


def experiment(forces=("a", "b"), sensors=("x", "y", "z"), substeps=2, correlation=None):
    noise = Term("random", {"std": 1, "band_hz": (0, 20)})
    sources = (NoiseSource(sensors, 0.5, False, correlation),)
    return Experiment(100, 5000, dict.fromkeys(forces, (noise,)), sensors, sources, substeps)


def test_draws_depend_on_seed_repeat_and_name_alone():
    forces = experiment().excitation(3).forces
    fewer = experiment(forces=("b",), sensors=("z",), substeps=8)
    np.testing.assert_allclose(fewer.excitation(3).forces[:, 0, 0], forces[:, 0, 1], atol=1e-12)
    assert (fewer.noise(3).absolute[:, 0] == experiment().noise(3).absolute[:, 2]).all()
    others = experiment().excitation(4).forces, experiment().excitation(3, repeat=1).forces
    for other in (forces[..., ::-1], *others):
        assert abs(np.corrcoef(forces[:, 0, 0], other[:, 0, 0])[0, 1]) < 0.1


@pytest.mark.parametrize("between", [0.85, -0.4, 1.0])
def test_noise_has_its_covariance(between):
    correlation = np.where(np.eye(3), 1, between)
    noise = experiment(correlation=correlation).noise(0)
    np.testing.assert_allclose(np.cov(noise.absolute.T), 0.25 * correlation, atol=0.015)
    assert not noise.relative.any()
