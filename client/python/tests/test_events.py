import itertools
import math
import time

import pytest

import macrotick


def test_every_kind_of_value_reaches_the_other_node(clock, other):
    values = [None, -(2**63), 2.0, "é" * 32]
    with other.watch() as watch:
        sent = [clock.send("n" * 64, value) for value in values]
        heard = (watch.next(timeout=10) for _ in itertools.count())
        assert list(itertools.islice((e for e in heard if e.name == "n" * 64), 4)) == sent
    assert [repr(event.value) for event in sent] == [repr(value) for value in values]
    assert all(event.node == "a" and event.reading.tick for event in sent)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("n" * 65, 1, macrotick.Refused),
        ("n", "t" * 65, macrotick.Refused),
        ("n", math.nan, macrotick.Refused),
        ("n", "t" * 72, ValueError),
        ("n", "t\0t", ValueError),
        ("n\0n", 1, ValueError),
        ("n", 2**63, ValueError),
        ("n", [], TypeError),
    ],
)
def test_a_bad_event_is_not_sent(clock, name, value, error):
    with pytest.raises(error):
        clock.send(name, value)


def test_a_watch_outlives_a_timeout_but_not_the_daemon(timeless):
    clock, kill = timeless
    with clock.watch() as watch:
        with pytest.raises(macrotick.Timeout):
            watch.next(timeout=1.2)
        sent = clock.send("door")
        assert next(iter(watch)) == sent
        assert sent.reading.time is None
        kill()
        for _ in range(2):
            with pytest.raises(macrotick.Unavailable):
                watch.next(timeout=10)


def test_an_event_can_have_happened_earlier(clock):
    earlier = time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW) - 200_000_000
    now = clock.send("n", 1)
    then = clock.send("n", 2, raw_ns=earlier)
    assert now.reading.time.global_ns - then.reading.time.global_ns > 190_000_000
    with pytest.raises(macrotick.Refused, match="ahead"):
        clock.send("n", 3, raw_ns=2**62)
