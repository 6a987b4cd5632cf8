import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import macrotick

SECOND = 10**9
CLOCKS = [time.CLOCK_MONOTONIC, time.CLOCK_BOOTTIME, time.CLOCK_REALTIME, time.CLOCK_MONOTONIC_RAW]


def test_a_reading_has_its_tick_and_bound(clock):
    now = clock.wait_synchronised(timeout=10)
    assert now.state is macrotick.State.SYNCHRONISED
    assert now.granularity_ns == 50_000_000
    assert now.tick == now.time.global_ns // now.granularity_ns
    assert 0 <= now.time.error_ns < now.granularity_ns / 2
    assert now.accuracy_ns is None


@pytest.mark.parametrize("clock_id", CLOCKS)
def test_a_converted_stamp_agrees_with_another_node(clock, other, clock_id):
    before = other.now().time
    stamp = time.clock_gettime_ns(clock_id)
    after = other.now().time
    time.sleep(0.2)
    frame = clock.convert(stamp, clock_id)
    assert frame.timeline == before.timeline
    assert before.global_ns - before.error_ns <= frame.global_ns + frame.error_ns
    assert frame.global_ns - frame.error_ns <= after.global_ns + after.error_ns
    assert frame.error_ns < SECOND / 20


@pytest.mark.parametrize("clock_id", CLOCKS)
def test_a_stamp_without_a_bound_is_refused(clock, clock_id):
    now = time.clock_gettime_ns(clock_id)
    for stamp in now + 60 * SECOND, now - 11 * SECOND, 2**63 - 1, -(2**63):
        with pytest.raises(macrotick.BadStamp, match="future" if stamp > now else "old"):
            clock.convert(stamp, clock_id)


def test_a_realtime_stamp_from_before_opening_is_refused(clock):
    with pytest.raises(macrotick.BadStamp, match="stepped"):
        clock.convert(time.time_ns() - 5 * SECOND, time.CLOCK_REALTIME)


def test_a_wait_ends_at_its_instant_and_only_on_its_timeline(clock):
    now = clock.now().time
    at = now.global_ns + SECOND // 2
    assert at <= clock.wait_until(at, timeout=10).time.global_ns < at + 2 * SECOND
    with pytest.raises(macrotick.Timeout):
        clock.wait_until(2**63 - 1, timeout=0.3)
    with pytest.raises(macrotick.OtherTimeline):
        clock.wait_until(at, timeline=now.timeline ^ 1)


def test_windows_follow_each_other_and_an_overrun_shows(clock):
    window, kept = None, []
    for _ in range(5):
        last, window = window, clock.wait_window(after=window, margin_ns=10**7, timeout=10)
        kept.append(clock.check_window(window))
        assert last is None or window.index > last.index
        opened = window.opened
        assert window.start_ns <= opened.global_ns - opened.error_ns
        assert opened.global_ns + opened.error_ns < window.end_ns
    assert any(kept)
    clock.wait_until(window.end_ns, timeout=10)
    assert not clock.check_window(window)


def test_a_node_without_time_says_so(timeless):
    clock, _ = timeless
    now = clock.now()
    assert (now.state, now.time, now.tick) == (macrotick.State.STROBE, None, None)
    with pytest.raises(TimeoutError, match="no timeline"):
        clock.wait_synchronised(timeout=0.1)
    for call in clock.wait_window, lambda: clock.convert(time.monotonic_ns()):
        with pytest.raises(macrotick.NoTime):
            call()


def test_ctrl_c_ends_a_wait(clock):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    started = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        clock.wait_until(2**63 - 1, timeout=20)
    signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - started < 10


def test_another_thread_may_close_during_a_wait(clock):
    threading.Timer(0.3, clock.close).start()
    with pytest.raises(ValueError, match="closed"):
        clock.wait_until(2**63 - 1, timeout=20)


def test_bad_arguments_are_not_truncated(clock, tmp_path):
    for stamp, clock_id in (2**64 + time.monotonic_ns(), 1), (0, 2**32 + 1), (0, 99):
        with pytest.raises(ValueError):
            clock.convert(stamp, clock_id)
    with pytest.raises(TypeError):
        clock.convert(time.monotonic())
    with pytest.raises(macrotick.Unavailable, match="macrotick run"):
        macrotick.Clock(tmp_path)


def test_a_thread_gets_the_real_time_priority_or_learns_why_not():
    def enter():
        try:
            macrotick.realtime()
        except macrotick.Refused as refusal:
            assert "ulimit -r" in str(refusal)
            return os.sched_getscheduler(0) == os.SCHED_OTHER
        return os.sched_getscheduler(0) == os.SCHED_FIFO | os.SCHED_RESET_ON_FORK

    with ThreadPoolExecutor() as pool:
        assert pool.submit(enter).result()
