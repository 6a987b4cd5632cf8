"""macrotick's global time, with its hard error bound.

Instants and bounds are integer nanoseconds. Timeouts are seconds, and None means no limit.
Ctrl-C interrupts every wait.
"""

from ._clock import Clock, Watch, realtime
from ._errors import BadStamp, Error, NoTime, OtherTimeline, Refused, Timeout, Unavailable
from ._types import Date, Event, Gap, Reading, State, Timestamp, Value, Window

__all__ = [
    "BadStamp",
    "Clock",
    "Date",
    "Error",
    "Event",
    "Gap",
    "NoTime",
    "OtherTimeline",
    "Reading",
    "Refused",
    "State",
    "Timeout",
    "Timestamp",
    "Unavailable",
    "Value",
    "Watch",
    "Window",
    "realtime",
]
