import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tuneforce.io.screening.live import HitSizes, LiveScreen

TIME = np.arange(1500)
NOISE = 0.01 * np.random.default_rng(0).normal(size=(len(TIME), 2))
SOUND = 3 + np.column_stack([np.sin(TIME / 9), np.cos(TIME / 20)]) + NOISE


def screened(rows, cuts=(), hit_sizes=(0.5, 0.5)):
    """Which readings were skipped, the findings, and the rows that were taken after all."""
    findings, rows, proved = [], rows.copy(), []
    sizes = np.array(hit_sizes)[:, None]
    screen = LiveScreen(["a", "b"], [0.01, 0.01], HitSizes(sizes, sizes + 1), 0.1, findings.append)
    for block in np.split(rows, sorted(cuts)):
        screen = screen.restored(json.loads(json.dumps(screen.saved())), 0)
        proved += [part for kind, part in screen.screen(block) if kind == "proved"]
    return np.isnan(rows), [(f.code, *f.channels, f.numbers["sample"]) for f in findings], proved


@settings(max_examples=10, deadline=None)
@given(st.lists(st.integers(0, len(TIME)), max_size=30))
def test_spikes_and_a_dropout_are_skipped_in_any_blocks(cuts):
    rows = SOUND.copy()
    rows[300, 0], rows[500:503, 1], rows[700:1100, 0] = 1e9, [-5, -9, -4], 0
    skipped, findings, _ = screened(rows, cuts)
    assert_array_equal(skipped, rows != SOUND)
    assert findings == [
        ("spikes", "a", 300),
        ("spikes", "b", 500),
        ("dead_channel", "a", 700),
        ("sensor_back", "a", 1100),
    ]


@pytest.mark.parametrize("value", [np.nan, SOUND[599, 1]])
def test_a_sensor_that_goes_missing_or_holds_its_value_is_dead(value):
    rows = SOUND.copy()
    rows[600:, 1] = value
    skipped, findings, _ = screened(rows)
    assert skipped[603:, 1].all() and not skipped[:600].any() and not skipped[:, 0].any()
    assert [finding[:2] for finding in findings] == [("dead_channel", "b")]


def test_a_hit_passes_and_one_beyond_all_expectation_is_taken_after_all():
    rows = SOUND.copy()
    rows[400:, 0] += 9 * np.cos(TIME[:1100] / 2) * np.exp(-TIME[:1100] / 50)
    rows[401:, 1] += 9 * np.sin(TIME[1:1100] / 2) * np.exp(-TIME[1:1100] / 50)
    skipped, findings, _ = screened(rows, hit_sizes=(10, 0))
    assert not skipped.any() and not findings
    skipped, findings, (proved,) = screened(rows)
    assert np.argwhere(skipped).tolist() == [[400, 0]] and not findings
    assert_array_equal(proved, rows[400:401])


def test_a_leap_that_another_sensor_should_have_felt_is_a_spike():
    rows = SOUND.copy()
    rows[400, 0] += 5
    assert screened(rows, hit_sizes=(10, 10))[1] == [("spikes", "a", 400)]


@pytest.mark.parametrize(
    "rows",
    [
        SOUND.round(1),
        np.zeros_like(SOUND),
        np.where(TIME[:, None] % [1, 50], np.nan, SOUND),
        np.where(TIME[:, None] % 200 > 170, np.nan, SOUND),
    ],
)
def test_coarse_resting_slow_and_interrupted_sensors_are_sound(rows):
    skipped, findings, _ = screened(rows)
    assert_array_equal(skipped, np.isnan(rows))
    assert not findings


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.002, 0.05, 0.5]), st.sampled_from([1, 4, 20]))
def test_blocks_with_gaps_leave_the_screen_as_single_rows_do(seed, gap_share, every):
    random = np.random.default_rng(seed)
    rows = np.where(
        random.random(SOUND.shape) < gap_share, np.nan, SOUND.round(random.choice([1, 9]))
    )
    rows[TIME % every > 0, 1] = np.nan
    rows[random.integers(len(TIME), size=3), 0] = 50
    sizes, ends = np.full((2, 1), 0.5), []
    for is_whole in (True, False):
        findings, own = [], rows.copy()
        screen = LiveScreen(["a", "b"], [0.01, 0.01], HitSizes(sizes, sizes), 0.1, findings.append)
        list(screen.screen(own) if is_whole else map(screen.screen_row, own))
        ends.append((screen.saved()["sensors"], findings, np.isnan(own).tolist()))
    assert ends[0] == ends[1]
