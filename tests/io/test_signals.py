"""The keys of the `data` block: units, offsets, references, windows, decimation and warnings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError
from scipy import constants

from tests.io.reading import assert_matches, load, signals
from tuneforce.errors import InputError
from tuneforce.io.records.resampling import decimate
from tuneforce.study.schema.data import Data


def renamed(heading):
    columns = signals()
    return {heading: columns.pop("acc_1"), **columns}


@pytest.mark.parametrize(
    ("heading", "stated", "scale"),
    [
        ("acc_1 [g]", {}, constants.g),
        ("acc_1 / g", {"gain": -1}, -constants.g),
        ("acc_1 [g]", {"unit": "mm/s2"}, 1e-3),
        ("acc_1 (V)", {"gain": 50}, 50),
        ("acc_1 (V)", {"gain": 10, "unit": "g", "offset": 2.5}, 10 * constants.g),
    ],
)
def test_offset_then_gain_then_unit(heading, stated, scale):
    record = load(renamed(heading), columns={"acc_1": stated})
    expected = (signals()["acc_1"] - stated.get("offset", 0)) * scale
    assert_allclose(record.channels["acc_1"], expected)
    assert record.conversions["acc_1"].scale == pytest.approx(scale)


@pytest.mark.parametrize(
    ("heading", "quantity", "place", "scale"),
    [
        ("a [mNm]", "force", {"node": 1, "direction": "rz"}, 1e-3),
        ("a [kN m]", "force", {"dof": 1}, 1e3),
        ("a [rpm]", "velocity", {"node": 1, "direction": "-rx"}, np.pi / 30),
        ("a [deg]", "displacement", {"dof": 1}, np.pi / 180),
        ("a [mm]", "displacement", {"node": 1, "direction": "rz", "weight": 0.2}, 1e-3),
        ("a [mm] (raw)", "displacement", {"dof": 1}, 1e-3),
        ("a_mm", "displacement", {"dof": 1}, 1e-3),
        ("a [kN]", "force", {"node": 1, "direction": "rz"}, None),
        ("a [rad/s]", "velocity", {"node": 1, "direction": "x"}, None),
        ("a [Nm]", "displacement", {"dof": 1}, None),
    ],
)
def test_a_unit_must_fit_the_channel_at_its_place(heading, quantity, place, scale):
    def read():
        values = {heading: signals()["acc_1"]}
        return load(values, {"a": quantity}, rate=1, places={"a": place}, columns={"a": heading})

    if scale is None:
        with pytest.raises(InputError, match="which is not a unit of"):
            read()
    else:
        assert_allclose(read().channels["a"], scale * signals()["acc_1"])


@pytest.mark.parametrize(
    ("values", "keys", "message", "key"),
    [
        (renamed("acc_1 [V]"), {}, "state its `gain` in m/s² per V", ()),
        (signals(), {"columns": {"acc_1": {"unit": "mm"}}}, "not a unit", ("columns", "acc_1")),
        (signals(), {"columns": {"acc1": 2}}, "Did you mean 'acc_1'", ("columns", "acc1")),
        (signals(), {"columns": {"acc_1": 9}}, "no column 9", ("columns", "acc_1")),
        (signals(), {"reference": "acc_1"}, "not a force", ("reference", "acc_1")),
        (signals(), {"window_s": [5, 6]}, "runs from 0 s to 0.315 s", ("window_s",)),
        (signals(), {"decimate": 20}, "smaller factor", ("decimate",)),
        (signals() | {"acc_1": [1, 2]}, {}, "equally many", ("values",)),
        (signals() | {"acc_1": [None] * 64}, {}, "has no values", ()),
        (signals() | {"acc_1": [1, 2, *[None] * 62][::-1]}, {"decimate": 8}, "too many gaps", ()),
        (signals() | {"acc_1": [9.9e37, *range(63)]}, {}, "under `missing`", ()),
        (signals() | dict.fromkeys(("acc_1", "strain_1"), [1] * 64), {}, "Every", ("values",)),
    ],
)
def test_mistakes_point_at_their_key(values, keys, message, key):
    with pytest.raises(InputError, match=message) as refusal:
        load(values, **keys)
    assert refusal.value.key == ("data", *key)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": None}, "one of `file`, `files` and `values`"),
        ({"columns": {"a": 0}}, "number from 1"),
        ({"columns": {"a": {"gain": 0}}}, "erases"),
        ({"columns": {"a": {"offset": "median"}}}, "`mean`, `auto` or a window"),
        ({"window_s": [2, 1]}, "before it starts"),
        ({"encoding": "base64"}, "Unknown encoding"),
        ({"values": {"a": ["x"]}}, "real numbers"),
    ],
)
def test_the_block_refuses(keys, message):
    with pytest.raises(ValidationError, match=message):
        Data.model_validate({"values": {"a": [1, 2]}} | keys)


def test_arrays_lists_and_frames_give_one_record_and_stay_unchanged():
    columns = signals()
    frame = pd.DataFrame(columns)
    dated = frame.set_index(pd.date_range("2024-01-01", periods=64, freq="5ms")).drop(
        columns="time"
    )
    lists = {name: values.tolist() for name, values in columns.items()}
    for values in (columns, lists, frame, frame.set_index("time"), dated, frame.to_records()):
        assert_matches(load(values), columns)
    assert_matches(load(frame.to_numpy(), time=1, columns={"acc_1": 2, "strain_1": 3}), columns)
    load(columns, columns={"acc_1": {"gain": 3}}, time={"unit": "ms"})
    assert_matches(load(columns), signals())


@pytest.mark.parametrize(
    "keys",
    [
        {"reference": {"push": "Cell"}},
        {"reference": "push", "columns": {"push": "Cell"}},
        {"reference": {"push": {"column": 4, "unit": "kN"}}},
    ],
)
def test_a_reference_is_kept_apart_from_the_channels(keys):
    force = np.sin(np.arange(64.0))
    references = {"push": "force", "tip": "displacement"}
    record = load(signals() | {"Cell [kN]": force}, references=references, **keys)
    assert (list(record.channels), list(record.references)) == (["acc_1", "strain_1"], ["push"])
    assert_allclose(record.references["push"], 1e3 * force)


def vibration(offset):
    """Seven and a quarter periods, so that the plain mean is not the offset."""
    columns = signals(2000)
    swing = np.cos(2 * np.pi * 0.725 * 5 * columns["time"])
    noise = 1e-3 * columns["acc_1"]
    return columns | {"acc_1": swing + noise + offset, "strain_1": 1e-4 * (3 + swing - noise)}


def test_an_accelerometer_offset_goes_and_a_static_strain_stays():
    record = load(vibration(9.81))
    assert_allclose(record.channels["acc_1"], vibration(0)["acc_1"], atol=1e-4)
    assert_array_equal(record.channels["strain_1"], vibration(0)["strain_1"])
    assert "offset was removed from acc_1 (9.81 m/s²)" in record.findings[0].message
    assert [(found.code, found.level) for found in record.findings] == [("gravity_removed", "note")]


def test_a_mean_that_is_motion_is_left_alone():
    assert abs(vibration(0)["acc_1"].mean()) > 1e-3
    assert_array_equal(load(vibration(0)).channels["acc_1"], vibration(0)["acc_1"])
    thrust = load(vibration(2), free=True)
    assert_array_equal(thrust.channels["acc_1"], vibration(2)["acc_1"])
    assert "was kept" in thrust.findings[0].message


def test_removing_a_mean_strain_is_told_and_a_tare_may_lie_outside_the_window():
    record = load(vibration(0), columns={"strain_1": {"offset": "mean"}})
    assert abs(record.channels["strain_1"].mean()) < 1e-15
    assert "static part of the loads" in record.findings[0].message
    strain = vibration(0)["strain_1"]
    tared = load(vibration(0), columns={"strain_1": {"offset": [0, 1]}}, window_s=[2, 3])
    assert_allclose(tared.channels["strain_1"], strain[400:601] - strain[:201].mean())
    assert_allclose(tared.time_s[[0, -1]], [2, 3])


def test_decimation_keeps_the_band_in_phase_and_stops_aliases():
    time = np.arange(4000) / 1000
    # At 0.92 and 1.08 of the new Nyquist frequency.
    kept, alias = np.sin(2 * np.pi * 115 * time), np.sin(2 * np.pi * 135 * time)
    values = {"time": time, "acc_1": kept + alias, "strain_1": 5 + kept}
    values["strain_1"][2000:2040] = np.nan
    record = load(values, decimate=4)
    assert record.sample_rate_hz == 250
    assert_allclose(record.time_s, time[::4])
    assert_allclose(record.channels["acc_1"][40:-40], kept[::4][40:-40], atol=3e-4)
    assert np.abs(decimate(alias, 4)[40:-40]).max() < 10 ** (-80 / 20)
    assert_allclose(record.channels["strain_1"][40:450], 5 + kept[::4][40:450], atol=3e-4)
    assert_array_equal(np.flatnonzero(np.isnan(record.channels["strain_1"])), range(500, 511))


NOISE = signals(2000)["acc_1"]


@pytest.mark.parametrize(
    ("channel", "warning"),
    [
        (NOISE.clip(-2, 2), "'acc_1' is clipped"),
        (np.full(2000, 0.2), "'acc_1' is constant"),
        (
            np.where(np.arange(2000) < 1500, NOISE, 0),
            "held value: 500 samples (25%), first at 7.5 s",
        ),
        (-3 * signals(2000)["strain_1"], "'strain_1' duplicates 'acc_1'"),
        (np.where(np.arange(2000) == 200, -9999, NOISE), "1 of 2,000 samples, the first at 1 s"),
    ],
)
def test_faulty_channels_are_warned_of(channel, warning):
    record = load(signals(2000) | {"acc_1": channel}, columns={"acc_1": {"missing": -9999}})
    assert len(record.findings) == 1
    assert warning in record.findings[0].message
    assert record.dead == (("acc_1",) if "constant" in warning else ())


@pytest.mark.parametrize(
    "channel",
    [
        NOISE.round(1),
        np.sin(np.pi * np.arange(2000) / 10),
        np.rint(20 * np.sin(np.arange(2000) / 9)),
    ],
)
def test_coarse_steps_and_pure_tones_are_no_faults(channel):
    assert load(signals(2000) | {"acc_1": channel}).findings == ()
