"""Faults are planted in simulated ringing, so the samples to find are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

from tuneforce import build, load_study
from tuneforce.io.records.faults import channel_findings
from tuneforce.io.screening.autoregression import ORDER, interpolated
from tuneforce.io.screening.faults import (
    CLIPPED,
    DROPOUT,
    SPIKE,
    fault_findings,
    label_faults,
    without_superseded,
)
from tuneforce.study.building.calibration import read_calibrations
from tuneforce.tuning.automatic.screening import screen

COUNT = 2000
TIME = np.arange(COUNT)


def response(force, noise=0.01):
    """An accelerometer at the force and a gauge, on three modes, with unit spread."""
    channels = np.zeros((len(force), 2))
    for omega, shape in ((0.08, 1), (0.4, -0.7), (1.1, 0.5)):
        for column, zeros in enumerate(([1, 0, 0], [shape])):
            top, bottom, _ = signal.cont2discrete((zeros, [1, 0.03 * omega, omega**2]), 1, "foh")
            channels[:, column] += signal.lfilter(top.ravel(), bottom, force)
    return channels / channels.std(0) + noise * np.random.default_rng(1).normal(size=channels.shape)


def wind(count=COUNT):
    return signal.lfilter(*signal.butter(2, 0.1), np.random.default_rng(0).normal(size=count))


def pulses(*shape):
    return np.convolve(np.isin(TIME, [300, 900, 1500]), shape)[:COUNT]


def marked(label, *places):
    labels = np.zeros(SOUND.shape, int)
    for place in places:
        labels[place] = label
    return labels


SOUND = response(wind())


def test_interpolation_is_the_dense_least_squares_solution():
    rng = np.random.default_rng(0)
    values, whitener, missing = (
        rng.normal(size=60),
        rng.normal(size=ORDER + 1),
        rng.random(60) < 0.3,
    )
    matrix = linalg.convolution_matrix(whitener, 60)
    expected = linalg.lstsq(matrix[:, missing], -matrix[:, ~missing] @ values[~missing])[0]
    assert_allclose(interpolated(values, missing, whitener)[missing], expected)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, COUNT - 20), st.integers(1, 4), st.floats(0.5, 9), st.integers(-9, 9))
def test_a_spike_of_any_size_hides_no_other_in_any_units(row, width, exponent, unit):
    spoilt = SOUND.copy()
    spoilt[row : row + width, 0] -= 10**exponent
    spoilt[row + 15, 0] += 3
    expected = marked(SPIKE, np.s_[row : row + width, 0], (row + 15, 0))
    assert_array_equal(label_faults((spoilt + 40) * 10.0**unit), expected)


def test_a_spike_in_all_channels_at_once_is_no_hit():
    expected = marked(SPIKE, 700)
    assert_array_equal(label_faults(SOUND + 5 * expected), expected)


def test_spikes_are_found_beside_gaps_and_in_slow_channels():
    spoilt = SOUND + 6 * (expected := marked(SPIKE, (505, 0), (1200, 1)))
    spoilt[400:500, 0] = spoilt[TIME % 5 > 0, 1] = np.nan
    assert_array_equal(label_faults(spoilt), expected)


def test_spikes_are_found_where_blocks_meet():
    spoilt = response(wind(2**16 + 2))[:, :1]
    spoilt[(rows := [2**15, 2**15 + 1, 2**16 + 1])] += 5
    assert_array_equal(np.flatnonzero(label_faults(spoilt)), rows)


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
@pytest.mark.parametrize("shape", [[1], [1, 1], [1, 3, 4, 3, 1], np.hanning(14)])
def test_hits_are_kept_even_with_one_sensor(shape, noise):
    hit = response(pulses(*shape), noise)
    assert not label_faults(hit).any()
    assert not label_faults(hit[:, :1]).any()


@pytest.mark.parametrize("noise", [0.01, 0.02, 0.03, 0.05])
@pytest.mark.parametrize("width", [10, 25])
def test_the_kinks_of_footfalls_are_no_spikes(width, noise):
    footfalls = np.sin(np.pi * np.minimum(TIME % 48 / width, 1))
    assert not label_faults(response(footfalls, noise)).any()


@pytest.mark.parametrize("rows", [np.s_[500:504], np.s_[500:900], np.s_[1500:], np.s_[:300]])
@pytest.mark.parametrize("is_held", [False, True])
def test_dropouts_are_found_also_beside_an_offset(rows, is_held):
    spoilt = SOUND + 10
    spoilt[rows, 1] = spoilt[rows, 1][0] * is_held
    assert_array_equal(label_faults(spoilt - 3), marked(DROPOUT, (rows, 1)))


@pytest.mark.parametrize("rail_noise", [0, 0.003])
@pytest.mark.parametrize("low", [-np.inf, -1.5])
def test_clipping_is_found_under_a_spike(low, rail_noise):
    spoilt, is_cut = SOUND.copy(), (SOUND[:, 0] < low) | (SOUND[:, 0] > 1.7)
    noise = rail_noise * np.random.default_rng(2).normal(size=COUNT)
    spoilt[:, 0] = spoilt[:, 0].clip(low, 1.7) + noise
    spoilt[row := np.abs(SOUND[:, 0]).argmin(), 0] = 20
    labels = label_faults(spoilt - 0.3)
    assert labels[row, 0] == SPIKE
    assert np.all(labels[is_cut, 0] == CLIPPED)
    assert np.count_nonzero(labels) <= 1 + is_cut.sum() * (1.2 if rail_noise else 1)


@pytest.mark.parametrize(
    "channel",
    [
        SOUND[:, 1].round(1),
        SOUND[:, 0].round(0),
        np.repeat(SOUND[::4, 1], 4),
        response(pulses(1, 1))[:, 1].round(1),
        np.sin(np.pi * TIME / 10),
        np.sin(TIME / 9) + 0.01 * np.random.default_rng(0).normal(size=COUNT),
        np.rint(20 * np.sin(TIME / 9)),
        np.rint(200 * np.sin(TIME / 90)),
        np.clip(TIME / 500, 1, 2) + 0.01 * np.random.default_rng(0).normal(size=COUNT),
        (1 - np.exp(-TIME / 20) * np.cos(TIME / 3)).astype(np.float32).astype(float),
        pulses(*np.hanning(100)) + 0.01 * np.random.default_rng(0).normal(size=COUNT),
        np.zeros(COUNT),
        np.full(COUNT, np.nan),
        SOUND[:2, 0],
    ],
)
def test_coarse_steps_tones_plateaus_and_rest_are_no_faults(channel):
    assert not label_faults(channel[:, None]).any()


def test_a_fault_that_is_not_sought_goes_by_no_other_name():
    assert not label_faults(SOUND.clip(-1.5, 1.5), ["spikes", "dropouts"]).any()


def test_a_finding_tells_channels_count_and_times():
    labels = marked(SPIKE, np.s_[100:102, 0], (300, 1))
    (found,) = fault_findings(labels, SOUND, ["acc", "gauge"], 0.01, is_left_out=True)
    assert (found.code, found.channels) == ("spikes", ("acc", "gauge"))
    assert found.numbers == {
        "samples": 3,
        "share": 3 / 4000,
        "first_times_s": [1, 3],
        "left_out": True,
    }
    assert "first at 1 s and 3 s from the start. They are treated as missing." in found.message


def test_a_fault_that_was_left_out_is_told_once():
    labels = marked(CLIPPED, 5)
    read = [fault_findings(labels[:, :1], SOUND, [name], 1, is_left_out=False)[0] for name in "ac"]
    screened = fault_findings(labels, SOUND, "ab", 1, is_left_out=True)
    kept = without_superseded(read + screened)
    assert [finding.channels for finding in kept] == [("c",), ("a", "b")]


@pytest.mark.parametrize(("every", "gaps"), [(700, 2), (90, 0)])
def test_spikes_of_a_calibration_become_gaps_if_enough_is_left(every, gaps):
    acc = SOUND[:, 0] + 9 * (TIME % every == 0) * (TIME > 0)
    values = {"push": wind(), "acc": acc}
    study = load_study(
        {
            "version": 1,
            "sample_rate_hz": 100,
            "structure": {"type": "identified", "calibration": [{"values": values}]},
            "forces": [{"name": "push"}],
            "sensors": [{"name": "acc", "type": "acceleration"}],
        }
    )
    (record,) = read_calibrations(study, study.structure.calibration)
    assert np.isnan(record.channels["acc"]).sum() == gaps
    assert [f.numbers["left_out"] for f in record.findings if f.code == "spikes"] == [bool(gaps)]


def test_a_force_may_rest_at_zero_but_not_be_clipped():
    pull = np.maximum(wind() + 0.1, 0)
    assert not channel_findings("rope", pull, TIME, is_force=True)
    assert [f.code for f in channel_findings("rope", pull.clip(0, 0.5), TIME, True)] == ["clipping"]


def test_a_system_is_screened_before_it_has_any_value():
    expected = marked(SPIKE, (700, 1))
    problem = build(
        {
            "version": 1,
            "sample_rate_hz": 100,
            "structure": {"type": "chain", "count": 2, "mass": 1, "stiffness": 1000},
            "forces": [{"name": "push", "at": {"dof": 2}}],
            "sensors": [{"name": n, "type": "velocity", "at": {"dof": 2}} for n in "ab"],
            "data": {"values": dict(zip("ab", (SOUND + 5 * expected).T, strict=True))},
        }
    )
    labels, (found,) = screen(problem.system, problem.signals, ["spikes"])
    assert_array_equal(labels, SPIKE * expected)
    assert (found.code, found.channels, found.numbers["first_times_s"]) == ("spikes", ("b",), [7])
