"""The default tuning on a small chain whose response SciPy simulates."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from tests.kalman.oracle import statsmodels_smoother
from tests.structures.models import build, reduced
from tests.systems.test_plant import MASSES, SPRINGS, STEP_S, scipy_response
from tuneforce.compilation import compiled
from tuneforce.kalman.model import LinearGaussian
from tuneforce.priors import Oscillator, Transient
from tuneforce.systems.making import make_system
from tuneforce.systems.signals import make_signals
from tuneforce.systems.system import Force, System
from tuneforce.systems.variations import prior_terms
from tuneforce.tuning.automatic import long_records
from tuneforce.tuning.automatic.likelihood import Likelihood
from tuneforce.tuning.tune import tune
from tuneforce.uncertainty import bands
from tuneforce.uncertainty.bands import estimate_with_bands

LENGTH = 1024
SCALE = "structure.correction.stiffness_scale"


def chain(count=3):
    structure = build(type="chain", mass=MASSES.tolist(), stiffness=SPRINGS.tolist(), damper=2)
    channels = [(kind, {"dof": 3}) for kind in ("displacement", "acceleration")]
    return reduced(structure, [{"dof": 3}], channels, count)


def rig(model=None):
    return make_system(model or chain(), STEP_S, [Force("push")], ("disp", "acc"))


def measured(force, softer=1.0, lead=0):
    clean = scipy_response(force, springs=softer * SPRINGS)[lead:, ::2]
    noise_std = 0.02 * clean.std(axis=0)
    return clean + noise_std * np.random.default_rng(1).normal(size=clean.shape), noise_std


def judged(tuned, force, richer=None):
    estimate = estimate_with_bands(tuned, richer=richer)
    error = estimate.mean[:, 0] - force
    held = np.mean(np.abs(error) <= 1.96 * estimate.std[:, 0])
    return np.linalg.norm(error) / np.linalg.norm(force), held


def hits(starts, length=LENGTH):
    force = np.zeros(length)
    for number, start in enumerate(starts):
        force[start : start + 12] = (-0.8) ** number * 100 * np.hanning(12)
    return force


def best_possible_error(y, force, noise_std):
    """Of statsmodels' smoother, given the true model, load spectrum and noise."""
    plant = compiled(System.plant)(rig())
    A, B, C, D = signal.tf2ss(*signal.butter(4, 0.2))
    # The states are the plant's, the load filter's, and the filter's current input.
    load = np.hstack([np.zeros((1, 6)), C, D])
    transition = np.vstack(
        [np.pad(plant.transition, ((0, 0), (0, 5))) + plant.input @ load, np.zeros((5, 11))]
    )
    transition[6:10, 6:] = np.hstack([A, B])
    observation = np.pad(plant.observation, ((0, 0), (0, 5))) + plant.feedthrough @ load
    process_cov = np.diag(np.eye(11)[10])
    start_cov = linalg.solve_discrete_lyapunov(transition, process_cov)
    model = LinearGaussian(
        transition, observation, process_cov, np.diag(noise_std**2), None, start_cov
    )
    best = load @ statsmodels_smoother(jax.tree.map(np.asarray, model), y).smooth().smoothed_state
    return np.linalg.norm(best - force) / np.linalg.norm(force)


@pytest.fixture(scope="module")
def random_load():
    """A record that starts in mid-vibration, of the model as given."""
    noise = np.random.default_rng(0).normal(size=LENGTH + 500)
    force = signal.sosfilt(signal.butter(4, 0.2, output="sos"), noise)
    y, noise_std = measured(force, lead=500)
    return force[500:], y, noise_std, tune(rig(), make_signals(y))


def test_a_random_load_is_found_with_an_honest_band(random_load):
    force, y, noise_std, tuned = random_load
    error, held = judged(tuned, force)
    assert error < 1.2 * best_possible_error(y, force, noise_std)
    assert held > 0.9
    band = estimate_with_bands(tuned).std[:, 0]
    assert np.linalg.norm(band) < 2 * error * np.linalg.norm(force)
    fitted = {item.path: item for item in tuned.fitted}
    for name, truth in zip(("disp", "acc"), noise_std, strict=True):
        found = fitted[f"sensors.{name}.noise_std"]
        assert abs(found.value - truth) < 3 * found.standard_error
        # The noise of an accelerometer at the load is hard to tell from the force itself.
        assert found.standard_error < {"disp": 0.05, "acc": 0.15}[name] * truth


def test_a_right_model_is_not_corrected(random_load):
    tuned = random_load[3]
    assert not [path for path in tuned.system.stated() if path.startswith("structure.")]
    assert "supports no correction" in tuned.notes[-1]
    assert tuned.signals.envelope is None


def test_kilonewtons_and_millimetres_change_nothing_physical(random_load):
    _, y, _, tuned = random_load
    model = chain()
    other = replace(model, loads=1e3 * model.loads, shapes=1e3 * model.shapes)
    found = [estimate_with_bands(fit) for fit in (tuned, tune(rig(other), make_signals(1e3 * y)))]
    assert_allclose(1e3 * found[1].mean, found[0].mean, atol=1e-4 * np.abs(found[0].mean).max())
    assert_allclose(1e3 * found[1].std, found[0].std, rtol=1e-2)


@pytest.mark.slow
def test_what_is_stated_is_held(random_load):
    stated = {"sensors.acc.noise_std": 0.5, SCALE: 1.02}
    tuned = tune(rig().with_values(stated), make_signals(random_load[1]))
    assert {path: tuned.system.value(path) for path in stated} == stated
    assert not stated.keys() & {item.path for item in tuned.fitted}


def test_a_sensor_that_reads_something_else_is_named(random_load):
    y = random_load[1].copy()
    y[:, 0] = np.random.default_rng(5).normal(0, y[:, 0].std(), LENGTH)
    (warning,) = tune(rig(), make_signals(y), update=False).warnings
    assert "signal of disp for noise" in warning


def test_hits_are_found_under_a_wrong_model_which_is_corrected():
    force = hits([150, 600])
    y, _ = measured(force, softer=0.92)
    tuned = tune(rig(), make_signals(y))
    error, held = judged(tuned, force)
    assert Transient in map(type, tuned.system.terms)
    assert error < 0.02
    assert held > 0.9
    (scale,) = (item for item in tuned.fitted if item.path == SCALE)
    assert abs(scale.value - 0.92) < 4 * scale.standard_error < 0.02


def test_a_harmonic_gets_a_narrow_term():
    force = np.sin(2 * np.pi * 9.3 * STEP_S * np.arange(LENGTH + 500))
    y, _ = measured(force, lead=500)
    tuned = tune(rig(), make_signals(y), update=False)
    (line,) = (term for term in prior_terms(tuned.system, "push") if type(term) is Oscillator)
    assert line.frequency_hz == pytest.approx(9.3, rel=1e-3)
    assert judged(tuned, force[500:])[0] < 0.01


def test_gaps_are_bridged_with_a_wider_band(random_load):
    force, y, _, tuned = random_load
    gappy = y.copy()
    gappy[385:425] = np.nan
    estimate = estimate_with_bands(tuned, make_signals(gappy))
    assert estimate.std[405, 0] > 5 * estimate.std[200, 0]
    assert np.all(np.abs(estimate.mean[400:410, 0] - force[400:410]) < 4 * estimate.std[400:410, 0])


@pytest.mark.slow
def test_the_band_carries_truncated_modes(random_load):
    force, y, _, _ = random_load
    tuned = tune(rig(chain(2)), make_signals(y), update=False)
    assert judged(tuned, force)[1] < judged(tuned, force, richer=chain(3))[1]


@pytest.mark.slow
def test_a_long_record_is_tuned_on_a_window_and_keeps_all_its_hits(monkeypatch):
    monkeypatch.setattr(long_records, "_SHORTEST_WINDOW", LENGTH)
    monkeypatch.setattr(long_records, "_LONGEST_WINDOW", LENGTH)
    monkeypatch.setattr(long_records, "_STRETCH", LENGTH)
    monkeypatch.setattr(bands, "_WINDOW", LENGTH)
    monkeypatch.setattr(bands, "_MARGIN", 128)
    force = hits([1500, 300, 2900, 3700], length=4 * LENGTH)
    y, _ = measured(force, softer=0.95)
    error, held = judged(tune(rig(), make_signals(y)), force)
    assert error < 0.03
    assert held > 0.9


@pytest.mark.slow
def test_static_loads_that_look_alike_share_the_doubt():
    """The first spring stretches alike under a load on the second mass and on the third."""
    structure = build(type="chain", mass=MASSES.tolist(), stiffness=SPRINGS.tolist(), damper=2)
    channels = [
        ("displacement", {"dof": 1}),
        ("acceleration", {"dof": 2}),
        ("acceleration", {"dof": 3}),
    ]
    model = reduced(structure, [{"dof": 2}, {"dof": 3}], channels)
    system = make_system(model, STEP_S, [Force("a"), Force("b")], ("disp", "acc_2", "acc_3"))
    rng = np.random.default_rng(2)
    forces = (
        signal.lfilter(*signal.butter(2, 0.2), rng.normal(size=(LENGTH + 2000, 2)), axis=0) + 10
    )
    clean = np.asarray(compiled(System.plant)(system).response(forces))[2000:]
    signals = make_signals(clean + 0.02 * clean.std(axis=0) * rng.normal(size=clean.shape))
    estimate = estimate_with_bands(tune(system, signals, update=False))
    assert_allclose(estimate.mean.mean(axis=0), 10, rtol=0.2)
    assert estimate.std.min() > 3


@pytest.mark.slow
def test_a_record_of_two_samples_gets_an_estimate(random_load):
    y, _ = measured(random_load[0])
    estimate = estimate_with_bands(tune(rig(), make_signals(y[500:502])))
    assert np.isfinite(estimate.mean).all()
    assert estimate.std.min() > 0


def test_a_model_that_is_far_off_is_not_corrected_in_silence(random_load):
    y, _ = measured(random_load[0], softer=0.6)
    tuned = tune(rig(), make_signals(y))
    assert "less than 0.67 times the model's stiffness" in tuned.warnings[0]
    assert tuned.system.is_left_out(SCALE)


def test_the_gradient_through_the_plant_matches_finite_differences(random_load):
    *_, tuned = random_load
    system = tuned.system.with_values({SCALE: 1.01, "sensors.acc.gain": 1.02})
    likelihood = Likelihood(system, tuned.signals)
    slopes = likelihood.with_slopes(system)[1].values
    for path in (SCALE, "sensors.acc.gain", "sensors.disp.noise_std", "forces.push.prior.1.std"):
        step = 1e-5 * (value := system.value(path))
        up, down = (likelihood(system.with_values({path: value + x})) for x in (step, -step))
        assert_allclose(slopes[system.layout.find(path)[1]], (up - down) / (2 * step), rtol=1e-3)


def test_the_band_allows_for_a_gain_that_all_sensors_share(random_load):
    *_, tuned = random_load
    last = replace(tuned, draws=tuned.draws[-1:], sources=tuned.sources[-1:])
    (shift,) = bands.shifts(tuned.estimator, last, tuned.signals)
    mean = estimate_with_bands(tuned).mean
    size = np.linalg.norm(shift) / np.linalg.norm(mean) / len(tuned.draws) ** 0.5
    assert size == pytest.approx(0.0025, rel=0.1)
