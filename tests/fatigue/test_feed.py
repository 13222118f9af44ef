import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tuneforce.errors import InputError
from tuneforce.io.live.datagrams import listen, read_datagrams
from tuneforce.io.live.feed import Faults, LiveClock
from tuneforce.io.live.lines import LineParser


def placed(clock, numbers):
    numbers = np.array(numbers, dtype=float)
    return list(clock.pieces(numbers / 100, numbers[:, None]))


@given(st.sets(st.integers(1, 50)), st.integers(0, 50))
def test_every_sample_keeps_its_place_whatever_is_lost(arrived, cut):
    numbers, clock = [0, *sorted(arrived), 51], LiveClock(100, Faults(print))
    pieces = placed(clock, numbers[:cut]) + placed(clock, numbers[cut:])
    rows = np.concatenate([piece.rows[:, 0] for piece in pieces])
    np.testing.assert_array_equal(rows, [n if n in numbers else np.nan for n in range(52)])
    np.testing.assert_allclose(np.concatenate([p.time_s for p in pieces]), np.arange(52) / 100)
    assert clock.faults.counts["lost samples"] == 50 - len(arrived)


def test_a_clock_that_jumps_is_followed_and_not_bridged():
    clock = LiveClock(100, Faults(print), late_s=1.0)
    pieces = placed(clock, [500, 499, 501, 0, np.nan, 2, 1e12])
    assert [(len(piece.rows), piece.restart) for piece in pieces] == [
        (1, False),
        (1, False),
        (3, False),
        (1, True),
    ]
    assert clock.faults.counts == {"late or repeated samples": 1, "clock jumps": 2}


def test_faults_are_reported_ever_more_rarely():
    faults = Faults((reports := []).append)
    for _ in range(500):
        faults.add("spoilt", "Spoilt.")
    assert reports == [f"Spoilt. (spoilt so far: {count})" for count in (1, 10, 100)]


@given(st.lists(st.text('019.,-:eTn #"\0µ', max_size=12)))
def test_no_line_stops_the_parser(lines):
    rows = LineParser(",", 2, [1, 0], 0, Faults(print)).rows([*lines, "2020-01-01T00:00:01Z,3"])
    assert rows[-1].tolist() == [3, 1577836801]


def test_float32_datagrams_and_addresses():
    with listen(":0") as receiver, socket.socket(type=socket.SOCK_DGRAM) as sender:
        host, port = receiver.getsockname()
        assert host == "127.0.0.1"
        sender.sendto(np.arange(6, dtype="<f4").tobytes(), (host, port))
        rows = next(read_datagrams(receiver, np.dtype("<f4"), 3, Faults(print)))
        assert rows.tolist() == [[0, 1, 2], [3, 4, 5]]
        with pytest.raises(InputError, match="Cannot listen"):
            listen(f"{host}:{port}")
    with pytest.raises(InputError, match="no port"):
        listen("127.0.0.1")
