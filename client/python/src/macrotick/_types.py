"""What the clock returns."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Union

Value = Union[int, float, str, None]


class State(enum.Enum):
    """How far a time can be trusted."""

    STROBE = 0
    """No timeline, or a bound of half a macrotick or more. There are no ticks."""
    SYNCHRONISED = 1
    HOLDOVER = 2
    """No fresh samples, but the bound is still good."""
    ALONE = 3
    """The root of a timeline that nobody follows."""


class Date(enum.Enum):
    """What vouches for the date."""

    UNKNOWN = 0
    """Nothing. The nodes agree with each other, but may all be days behind."""
    SYSTEM = 1
    """A system clock that its kernel calls synchronised."""
    GPS = 2


@dataclass(frozen=True)
class Timestamp:
    """A global time. The timeline was no further than `error_ns` from `global_ns`."""

    timeline: int
    global_ns: int
    error_ns: int


@dataclass(frozen=True)
class Reading:
    """What a node's clock said. `accuracy_ns` is the limit on its distance from GPS time."""

    state: State
    time: Timestamp | None
    tick: int | None
    granularity_ns: int
    accuracy_ns: int | None
    date: Date = Date.UNKNOWN


@dataclass(frozen=True)
class Window:
    """An active window, up to but without `end_ns`, and when the wait for it ended."""

    index: int
    start_ns: int
    end_ns: int
    opened: Timestamp


@dataclass(frozen=True)
class Event:
    """An event, with the reading of its own node's clock. Without a value it is a pulse."""

    id: str
    node: str
    name: str
    value: Value
    reading: Reading


@dataclass(frozen=True)
class Gap:
    """`count` consecutive events of one source, from the id `first` on, that are lost."""

    node: str | None
    first: str
    count: int
