import math

import numpy as np
import pytest

from tuneforce.fatigue.assessment import Assessment, damage_findings, ranked, worst_history
from tuneforce.fatigue.curves import Curve, eurocode_curve
from tuneforce.fatigue.damage import Detail
from tuneforce.fatigue.live import LiveDamage
from tuneforce.fatigue.tally import Tally

# One cycle does a damage of its range over 1000.
LINEAR = Detail(Curve(1.0, 1000, (1.0,)))


def cycle(height):
    return np.array([0.0, height, 0.0])


def assessed(height, drawn=(), detail=LINEAR):
    draws = Tally(detail)
    for each in drawn:
        draws.add(cycle(each))
    return Assessment(cycle(height), Tally(detail).add(cycle(height)), draws)


def test_the_interval_of_39_draws_runs_from_the_least_to_the_greatest():
    found = assessed(5, range(1, 40))
    assert (found.tally.damage, *found.interval) == pytest.approx((0.005, 0.001, 0.039))
    assert found.expected_damage == pytest.approx(0.02)
    assert found.life_s(sample_rate_hz=3) == pytest.approx(200)


def test_an_estimate_beyond_the_draws_stretches_the_interval():
    found = assessed(50, range(1, 40))
    assert (found.tally.damage, *found.interval) == pytest.approx((0.05, 0.001, 0.05))
    assert math.isnan(assessed(50).interval[0]) and assessed(0).life_s(1) == math.inf


def test_below_the_cut_off_the_larger_range_is_the_worse():
    weld = Detail(eurocode_curve(71))
    assert worst_history(weld, [cycle(1e6), cycle(3e6), cycle(2e6)]) == 1
    places = {"low": assessed(1e6, detail=weld), "high": assessed(2e6, detail=weld)}
    assert ranked(places, 2e6) == ["high", "low"]


def test_findings_name_their_places():
    places = {
        "torn": assessed(10, detail=Detail(LINEAR.curve, ultimate_strength=8)),
        "spent": assessed(1500),
        "vague": assessed(100, [10, 400]),
        "slight": assessed(1, [0.1, 4]),
    }
    assert {finding.code: finding.channels for finding in damage_findings(places)} == {
        "ultimate_strength": ("torn",),
        "life_exceeded": ("spent",),
        "uncertain_damage": ("vague",),
    }


def test_live_damage_takes_out_the_gain_and_keeps_a_members_worst_point():
    places = {"gauge": (LINEAR, ["gauge"]), "member": (LINEAR, ["top", "bottom"])}
    live = LiveDamage(["gauge", "top", "bottom"], places, {"gauge": 2})
    for row in np.outer(cycle(1), [8, 3, -5]):
        live.add(row)
    assert live.totals() == pytest.approx({"gauge": 0.004, "member": 0.005})
