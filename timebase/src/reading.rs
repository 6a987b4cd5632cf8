//! The answer to "what time is it?".

use alloc::string::String;
use core::cmp::Ordering;
use core::fmt;
use core::num::ParseIntError;
use core::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Date, GlobalTime, Granularity, Macrotick, Schedule, Span};

/// Names a timeline. Times are comparable only if their timelines are the same.
///
/// In text and in JSON it is 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TimelineId(pub u64);

impl fmt::Display for TimelineId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&alloc::format!("{:016x}", self.0))
    }
}

impl FromStr for TimelineId {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        u64::from_str_radix(text, 16).map(Self)
    }
}

impl Serialize for TimelineId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            self.0.to_le_bytes().serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for TimelineId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
        } else {
            Deserialize::deserialize(deserializer).map(u64::from_le_bytes).map(Self)
        }
    }
}

/// How far a node's time can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Fresh samples, or a root with followers, and a bound below g/2.
    Synchronised,
    /// No fresh samples, but the bound is still below g/2.
    Holdover,
    /// The root of a timeline that nobody follows.
    Alone,
    /// No timeline, or a bound of g/2 or more. There are no macroticks.
    Strobe,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Synchronised => "synchronised",
            Self::Holdover => "holdover",
            Self::Alone => "alone",
            Self::Strobe => "strobe",
        })
    }
}

/// A global time with its hard error bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Timestamp {
    /// The timeline that it lies on.
    pub timeline: TimelineId,
    /// The time.
    pub global: GlobalTime,
    /// The timeline was no further than this from `global`.
    pub error: Span,
}

impl Timestamp {
    /// The start of the error interval.
    pub fn earliest(&self) -> GlobalTime {
        self.global - self.error
    }

    /// The end of the error interval.
    pub fn latest(&self) -> GlobalTime {
        self.global + self.error
    }

    /// The order of two events where it is certain: one timeline, and disjoint intervals.
    pub fn certain_order(&self, other: &Self) -> Option<Ordering> {
        let disjoint = (self.global - other.global).abs() > self.error + other.error;
        (self.timeline == other.timeline && disjoint).then(|| self.global.cmp(&other.global))
    }
}

/// What a node knows of the time at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// How far the time can be trusted.
    pub state: State,
    /// The time, unless the node has no timeline.
    pub time: Option<Timestamp>,
    /// The length of a macrotick.
    pub granularity: Granularity,
    /// The hard limit on the time's distance from GPS time, if the timeline has been tied to that.
    pub accuracy: Option<Span>,
    /// Leap seconds since 2017: how many seconds global time is ahead of UTC.
    pub leap_seconds: i8,
    /// The windows in which events may be generated.
    pub schedule: Schedule,
    /// What vouches for the date.
    pub date: Date,
}

impl Reading {
    /// The reading of a node that has no timeline.
    pub const fn without_time(granularity: Granularity) -> Self {
        Self {
            state: State::Strobe,
            time: None,
            granularity,
            accuracy: None,
            leap_seconds: 0,
            schedule: Schedule::DEFAULT,
            date: Date::Unknown,
        }
    }

    /// The time in UTC, counted as Unix time is. Unlike global time, it repeats a leap second.
    pub fn since_unix_epoch(&self) -> Option<Span> {
        Some(self.time?.global - GlobalTime::default() - Span::from_secs(self.leap_seconds.into()))
    }

    /// The macrotick, given out only while the granularity is reasonable.
    #[inline]
    pub fn macrotick(&self) -> Option<Macrotick> {
        let time = self.time.filter(|_| self.state != State::Strobe)?;
        let tick = self.granularity.tick(time.global);
        Some(Macrotick { timeline: time.timeline, granularity: self.granularity, tick })
    }
}
