from collections import Counter

import fatpack
import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

from tuneforce.fatigue.curves import Curve, eurocode_curve
from tuneforce.fatigue.cycles import count_cycles
from tuneforce.fatigue.damage import Detail, RunningDamage

# Small whole numbers give the plateaus and equal ranges on which counters go wrong.
histories = st.lists(st.integers(-6, 6).map(float), max_size=60).map(np.array)


def by_range(cycles):
    counts = Counter()
    for size, count in zip(cycles.ranges, cycles.counts, strict=True):
        counts[size] += count
    return sorted(counts.items())


def test_astm_example():
    cycles = count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    assert by_range(cycles) == [(3, 0.5), (4, 1.5), (6, 0.5), (8, 1), (9, 0.5)]


def test_category_36_limits():
    curve = eurocode_curve(36)
    category, *around_knee = 1 / curve.damage_per_cycle(np.array([36e6, 26.55e6, 26.45e6]))
    assert category == pytest.approx(2e6)
    assert around_knee[0] < 5e6 < around_knee[1]
    # The standard's rounded factors give a cut-off of 14.5 or 14.6.
    below, above = curve.damage_per_cycle(np.array([14.5e6, 14.6e6]))
    assert below == 0
    assert above == pytest.approx(1e-8, rel=0.02)


@settings(max_examples=300)
@given(histories)
def test_cycles_equal_those_of_a_three_point_counter(history):
    expected = [(size, count) for size, count in rainflow.count_cycles(history) if size > 0]
    assert by_range(count_cycles(history)) == expected


@pytest.mark.parametrize("category", [36, 71, 160])
def test_damage_agrees_with_independent_libraries(category):
    stress_mpa = 12 * np.convolve(np.random.default_rng(0).normal(size=20_000), np.ones(8))
    cycles = np.array(rainflow.count_cycles(stress_mpa))
    expected = fatpack.TriLinearEnduranceCurve(category).find_miner_sum(cycles)
    damage = Detail(eurocode_curve(category)).damage(1e6 * stress_mpa)
    assert damage == pytest.approx(expected, rel=1e-10)


@settings(max_examples=200)
@given(histories, st.lists(st.integers(0, 60), max_size=12))
def test_counting_in_pieces_equals_counting_at_once(history, cuts):
    detail = Detail(eurocode_curve(36), scale=8e6, ultimate_strength=100e6)
    running = RunningDamage(detail)
    for piece in np.split(history, sorted(cuts)):
        running.add(piece)
    assert running.damage == pytest.approx(detail.damage(history), rel=1e-12, abs=0)


def test_only_open_reversals_are_kept():
    running, random = RunningDamage(Detail(eurocode_curve(36))), np.random.default_rng(0)
    for _ in range(20):
        running.add(random.normal(size=5000))
        running.add(np.tile([1.0, -1.0], 500))
    assert len(running.residue) < 60


def test_missing_samples_are_skipped():
    assert by_range(count_cycles([np.nan, 0, 3, np.nan, 1, 4, np.nan])) == [(2, 1), (4, 0.5)]


@pytest.mark.parametrize(("mean", "equivalent"), [(0, 100), (100, 100 / 0.75), (-100, 100)])
def test_goodman_raises_ranges_with_a_tensile_mean(mean, equivalent):
    history = mean + np.tile([-50.0, 50.0], 11)[:-1]
    detail = Detail(Curve(90e6, 2e6, (3.0,)), scale=1e6, ultimate_strength=400e6)
    assert detail.damage(history) == pytest.approx(10 * (equivalent / 90) ** 3 / 2e6)


def test_own_curve_with_two_knees():
    curve = Curve(100.0, 1e4, (2.0, 4.0, 8.0), (1e6, 16e6))
    damage = curve.damage_per_cycle(np.array([200, 10, 8, 5, 2.5, 0]))
    np.testing.assert_allclose(
        damage, 1 / np.array([2500, 1e6, 1e6 / 0.8**4, 16e6, 4096e6, np.inf])
    )
