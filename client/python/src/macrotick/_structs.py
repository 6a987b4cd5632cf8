"""The structs of macrotick.h, to and from Python's types."""

from __future__ import annotations

import numbers
import operator
from ctypes import Structure, c_char, c_double, c_int64, c_uint32, c_uint64

from ._types import Date, Event, Gap, Reading, State, Timestamp, Value, Window

HAS_TIME, HAS_TICK, HAS_ACCURACY = 1, 2, 4
NONE, INTEGER, REAL, TEXT = range(4)


def fit(number: int, bits: int = 64) -> int:
    """ctypes would drop the high bits without a word."""
    number = operator.index(number)
    if not -(1 << bits - 1) <= number < 1 << bits - 1:
        raise ValueError(f"{number} does not fit in {bits} bits")
    return number


def string(text: bytes) -> bytes:
    """C would end the string at the first NUL."""
    if b"\0" in text:
        raise ValueError(f"{text!r} contains NUL")
    return text


class CTime(Structure):
    _fields_ = (
        ("timeline", c_uint64),
        ("global_ns", c_int64),
        ("error_ns", c_int64),
        ("reserved", c_uint64 * 1),
    )

    def read(self) -> Timestamp:
        return Timestamp(self.timeline, self.global_ns, self.error_ns)


class CReading(Structure):
    _fields_ = (
        ("state", c_uint32),
        ("flags", c_uint32),
        ("time", CTime),
        ("tick", c_int64),
        ("granularity_ns", c_int64),
        ("accuracy_ns", c_int64),
        ("date", c_uint64),
        ("reserved", c_uint64 * 3),
    )

    def read(self) -> Reading:
        return Reading(
            State(self.state),
            self.time.read() if self.flags & HAS_TIME else None,
            self.tick if self.flags & HAS_TICK else None,
            self.granularity_ns,
            self.accuracy_ns if self.flags & HAS_ACCURACY else None,
            Date(self.date),
        )


class CWindow(Structure):
    _fields_ = (
        ("index", c_int64),
        ("start_ns", c_int64),
        ("end_ns", c_int64),
        ("opened", CTime),
        ("reserved", c_uint64 * 4),
    )

    @classmethod
    def of(cls, window: Window) -> CWindow:
        return cls(window.index, window.start_ns, window.end_ns, CTime(window.opened.timeline))

    def read(self) -> Window:
        return Window(self.index, self.start_ns, self.end_ns, self.opened.read())


class CValue(Structure):
    _fields_ = (
        ("kind", c_uint64),
        ("integer", c_int64),
        ("real", c_double),
        ("text", c_char * 72),
        ("reserved", c_uint64 * 2),
    )

    @classmethod
    def of(cls, value: object) -> CValue:
        # The abstract types let NumPy's scalars in.
        if value is None:
            return cls(NONE)
        if isinstance(value, numbers.Integral):
            return cls(INTEGER, integer=fit(int(value)))
        if isinstance(value, numbers.Real):
            return cls(REAL, real=float(value))
        if isinstance(value, str):
            return cls(TEXT, text=string(value.encode()))
        raise TypeError(f"a value is an int, a float, a str or None, not {type(value).__name__}")

    def read(self) -> Value:
        values: dict[int, Value] = {
            INTEGER: self.integer,
            REAL: self.real,
            TEXT: self.text.decode(errors="replace"),
        }
        return values.get(self.kind)


class CEvent(Structure):
    _fields_ = (
        ("lost", c_uint64),
        ("id", c_char * 48),
        ("node", c_char * 72),
        ("name", c_char * 72),
        ("value", CValue),
        ("reading", CReading),
        ("reserved", c_uint64 * 8),
    )

    def read(self) -> Event:
        node, name = self.node.decode(errors="replace"), self.name.decode(errors="replace")
        return Event(self.id.decode(), node, name, self.value.read(), self.reading.read())

    def read_item(self) -> Event | Gap:
        event = self.read()
        return Gap(event.node or None, event.id, self.lost) if self.lost else event
