"""The clock and the watch."""

from __future__ import annotations

import os
import time
from ctypes import c_int32, c_void_p

from ._errors import NoTime
from ._library import lib, own, wait
from ._structs import CEvent, CReading, CTime, CValue, CWindow, fit, string
from ._types import Event, Gap, Reading, Timestamp, Value, Window


def _limit(nanoseconds: int | None) -> int:
    """To C, a negative limit is none."""
    if nanoseconds is not None and nanoseconds < 0:
        raise ValueError(f"{nanoseconds} ns is negative")
    return -1 if nanoseconds is None else fit(nanoseconds)


def realtime() -> None:
    """Gives the calling thread a real-time priority for its waits, or raises `Refused`."""
    lib.macrotick_realtime()


class _Closable:
    _handle: c_void_p | None

    def _open(self) -> c_void_p:
        handle = self._handle
        if handle is None:
            raise ValueError(f"the {type(self).__name__.lower()} is closed")
        return handle

    def close(self) -> None:
        """Frees it. A wait in another thread ends with ValueError."""
        self._handle = None

    def __exit__(self, *_: object) -> None:
        self.close()


class Clock(_Closable):
    """The clock of the daemon in `run_dir`, by default /run/macrotick.

    Threads may share one, and it survives a restart of the daemon.
    """

    def __init__(self, run_dir: str | os.PathLike[str] | None = None) -> None:
        handle = c_void_p()
        lib.macrotick_open(None if run_dir is None else string(os.fsencode(run_dir)), handle)
        self._handle = own(handle, lib.macrotick_close)

    def __enter__(self) -> Clock:
        return self

    def now(self) -> Reading:
        """The time now. While the node has no timeline, the reading's `time` is None."""
        reading = CReading()
        lib.macrotick_now(self._open(), reading)
        return reading.read()

    def convert(self, stamp_ns: int, clock_id: int = time.CLOCK_MONOTONIC) -> Timestamp:
        """The global time of a kernel timestamp from the last 10 s, such as a camera frame's.

        `clock_id` is CLOCK_MONOTONIC, CLOCK_BOOTTIME, CLOCK_REALTIME or CLOCK_MONOTONIC_RAW. The
        bound covers the system clock's slew, and is tightest when calls are frequent.
        """
        result = CTime()
        lib.macrotick_convert(self._open(), fit(clock_id, 32), fit(stamp_ns), result)
        return result.read()

    def wait_synchronised(
        self, *, max_error_ns: int | None = None, timeout: float | None = None
    ) -> Reading:
        """Waits until the node is synchronised that well, and wakes an on-demand cluster."""
        limit, reading = _limit(max_error_ns), CReading()
        wait(lambda ns: lib.macrotick_wait_synchronised(self._open(), limit, ns, reading), timeout)
        return reading.read()

    def wait_until(
        self, global_ns: int, *, timeline: int | None = None, timeout: float | None = None
    ) -> Reading:
        """Waits for an instant of `timeline`, by default the node's present one.

        The reading shows how late the wait ended, and with what bound.
        """
        if timeline is None:
            now = self.now().time
            if now is None:
                raise NoTime("the node has no timeline; call wait_synchronised first")
            timeline = now.timeline
        if not 0 <= timeline < 1 << 64:
            raise ValueError(f"{timeline} is not a timeline")
        at, reading = fit(global_ns), CReading()
        wait(lambda ns: lib.macrotick_wait_until(self._open(), timeline, at, ns, reading), timeout)
        return reading.read()

    def wait_window(
        self,
        *,
        after: Window | None = None,
        margin_ns: int | None = None,
        timeout: float | None = None,
    ) -> Window:
        """Waits until the node's whole error interval lies in an active window.

        It is a later one than `after`, and `margin_ns` of it is left: 100 µs by default, and at
        most half the window. Act, and then call `check_window`.
        """
        used = None if after is None else CWindow.of(after)
        margin, window = _limit(margin_ns), CWindow()
        wait(lambda ns: lib.macrotick_wait_window(self._open(), used, margin, ns, window), timeout)
        return window.read()

    def check_window(self, window: Window) -> bool:
        """Whether the node is still certainly inside. If not, an action may have overrun it."""
        inside = c_int32()
        lib.macrotick_check_window(self._open(), CWindow.of(window), inside)
        return bool(inside.value)

    def send(self, name: str, value: Value = None, *, raw_ns: int | None = None) -> Event:
        """Stamps an event and sends it. It is for root, the daemon's user and its group.

        The event happens at this call, or else at `raw_ns` on CLOCK_MONOTONIC_RAW.
        """
        event = CEvent()
        arguments = self._open(), string(name.encode()), CValue.of(value)
        if raw_ns is None:
            lib.macrotick_send(*arguments, event)
        else:
            lib.macrotick_send_at(*arguments, fit(raw_ns), event)
        return event.read()

    def watch(self) -> Watch:
        """Every event that reaches this node from now on."""
        handle = c_void_p()
        lib.macrotick_watch_open(self._open(), handle)
        return Watch(own(handle, lib.macrotick_watch_close))


class Watch(_Closable):
    """An iterator from `Clock.watch`. If the daemon stops, it raises Unavailable for good."""

    def __init__(self, handle: c_void_p) -> None:
        self._handle = handle

    def __enter__(self) -> Watch:
        return self

    def __iter__(self) -> Watch:
        return self

    def __next__(self) -> Event | Gap:
        return self.next()

    def next(self, timeout: float | None = None) -> Event | Gap:
        """The next event or gap. After a Timeout the watch goes on."""
        event = CEvent()
        wait(lambda ns: lib.macrotick_watch_next(self._open(), ns, event), timeout)
        return event.read_item()
