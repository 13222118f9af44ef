"""Times as loggers write them lead to the true rate, and trouble is told."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.reading import assert_matches, load, signals
from tuneforce.errors import InputError
from tuneforce.io.records.clock import fit_clock

RATES = st.sampled_from([50, 128, 300, 800, 1024, 1652, 2400, 5000, 25600, 51200])


@given(rate=RATES, decimals=st.integers(3, 9), rounding=st.sampled_from([np.rint, np.floor]))
def test_rounded_times_give_the_exact_rate(rate, decimals, rounding):
    times = rounding(np.arange(20_000) * 10**decimals / rate) / 10**decimals
    clock = fit_clock(times, "log")
    assert (clock.sample_rate_hz, clock.samples, clock.warnings) == (rate, None, ())


@pytest.mark.parametrize(
    "spell", [np.floor, np.float32, lambda times: [float(f"{time:.4g}") for time in times]]
)
def test_whole_seconds_single_precision_and_few_digits(spell):
    times = np.asarray(spell(0.37 + np.arange(20_000) / 800), dtype=float)
    clock = fit_clock(times, "log")
    assert (clock.sample_rate_hz, clock.samples) == (800, None)


@given(rate=RATES, lost=st.sets(st.integers(1, 998), min_size=1, max_size=30))
def test_lost_rows_keep_their_places(rate, lost):
    kept = np.delete(np.arange(1000), list(lost))
    clock = fit_clock(np.round(kept / rate, 7), "log")
    assert clock.sample_rate_hz == rate
    assert_array_equal(clock.samples, kept)


def test_a_gap_becomes_missing_samples_with_a_warning():
    columns = signals(rate=1000)
    record = load({name: np.delete(values, 30) for name, values in columns.items()})
    columns["acc_1"][30] = columns["strain_1"][30] = np.nan
    assert_matches(record, columns, rate=1000)
    assert "jumps forward once, furthest from 0.029 s to 0.031 s" in record.warnings[0]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda t: t - 0.1 * (t > 0.2), "jumps back"),
        (lambda t: np.where(t == t[20], 7.0, t), "jumps back"),
        (lambda t: t + 8e-4 * np.sin(1e4 * t**2), "uneven: rows are up to"),
    ],
)
def test_a_faulty_clock_is_warned_of_and_the_rows_stay(change, warning):
    columns = signals()
    record = load(columns | {"time": change(columns["time"])})
    assert_matches(record, columns)
    assert warning in record.warnings[0]


def test_newest_first():
    record = load({name: values[::-1] for name, values in signals().items()})
    assert_matches(record, signals())
    assert "newest row first" in record.warnings[0]


def test_uneven_steps_are_refused_unless_the_clock_is_overruled():
    times = np.cumsum(np.random.default_rng(1).exponential(size=64))
    with pytest.raises(InputError, match=r"time steps .* are uneven.*`time: none`"):
        load(signals() | {"time": times})
    assert_matches(load(signals() | {"time": times}, time="none", rate=200), signals())


def test_a_long_pause_needs_a_window():
    columns = signals()
    columns["time"][40:] += 3600
    with pytest.raises(InputError, match="window_s"):
        load(columns)
    record = load(columns, window_s=[3000, None])
    assert_allclose(record.time_s, columns["time"][40:])
    assert_array_equal(record.channels["acc_1"], columns["acc_1"][40:])


def test_a_stated_rate_is_held_if_the_file_bears_it_out():
    assert load(signals(), rate=200.01).sample_rate_hz == 200.01
    in_milliseconds = signals() | {"time": 5.0 * np.arange(64)}
    assert "read as seconds, which gives only 0.2 Hz" in load(in_milliseconds).warnings[0]
    with pytest.raises(InputError, match=r"sampled at 0.2 Hz, but `sample_rate_hz` is 200"):
        load(in_milliseconds, rate=200)
    assert_matches(load(in_milliseconds, rate=200, time={"unit": "ms"}), signals())
