//! What every reference does, and what the host can show it.

use macrotick_timebase::{Estimate, GlobalTime, Line, LocalTime, Rate, Span, Stamp, State};

use crate::config::Config;
use crate::overview::{Reason, Warning};
use crate::wire::Grade;

/// How far a receiver with an old count of leap seconds can be ahead: some start from none at all.
pub(crate) const LEAP_DOUBT: Span = Span::from_secs(18);

/// Whether a receiver is known to have the present count of leap seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeapCount {
    /// It has heard it from the satellites.
    Sure,
    /// It may still use the one in its firmware.
    Doubtful,
}

/// The first sentence of a second, from a receiver that has a fix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GpsSentence {
    /// Its arrival, and the second that it names.
    pub heard: GpsPulse,
    /// Whether that second can be trusted.
    pub leap_count: LeapCount,
    /// The receiver is meant to give a pulse too. While that fails, no accuracy is claimed.
    pub has_pulse: bool,
}

impl GpsSentence {
    /// From its parts.
    pub fn new(heard: GpsPulse, leap_count: LeapCount, has_pulse: bool) -> Self {
        Self { heard, leap_count, has_pulse }
    }
}

/// The date, from a source that is vouched for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offer {
    pub grade: Grade,
    pub line: Line,
    /// How far the source says that it can be from UTC.
    pub doubt: Span,
    /// True time with a hard bound, if it has that.
    pub truth: Option<Estimate>,
    pub leap_seconds: Option<i8>,
}

/// A pulse of a receiver that has a fix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GpsPulse {
    /// When the second began. The stamp's bias is taken off, and the uncertainty of that added.
    pub stamp: Stamp,
    /// Which second it was.
    pub second: GlobalTime,
    /// How many seconds global time is ahead of UTC.
    pub leap_seconds: i8,
}

/// What the host has seen. Each reference picks out its own kind.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Observation {
    /// The system clock, on the scale of global time.
    SystemClock(LocalTime, GlobalTime),
    /// How far the kernel says that the system clock can be wrong, if it calls that synchronised.
    Discipline(LocalTime, Option<Span>),
    /// The host has asked the cluster for the time by NTP.
    NtpQuery(LocalTime),
    /// A time from another source than this node's receiver, good to well within a second.
    Confirmation(Line),
    Pulse(GpsPulse, LeapCount),
    Sentence(GpsSentence),
}

/// A time that a root can follow. One that only has a line needs the first two functions.
pub(crate) trait Source: Send {
    fn observe(&mut self, observation: Observation, config: &Config);

    /// The offset: its time on the local clock, while that is fit to steer toward.
    fn line(&self, now: LocalTime) -> Option<Line>;

    /// The accuracy: true time, with a hard bound that goes on growing once the line is lost.
    fn true_time(&self) -> Option<Estimate> {
        None
    }

    /// The rank: a node whose reference has a fix on true time becomes the root, whatever the
    /// priorities, and its timeline starts at that time.
    fn fix(&self, now: LocalTime) -> Option<Line> {
        self.true_time().and(self.line(now))
    }

    /// How much a root may change its rate in a wander period to follow it. Every bound covers that.
    fn authority(&self) -> Rate {
        Rate::from_ppm(20)
    }

    /// How far in all a root may turn from its timeline's first rate to follow it.
    fn reach(&self) -> Rate {
        Rate::from_ppm(300)
    }

    /// The date, while something vouches for it.
    fn offer(&self, _now: LocalTime) -> Option<Offer> {
        None
    }

    /// How many seconds global time is ahead of UTC, if it knows.
    fn leap_seconds(&self) -> Option<i8> {
        None
    }

    /// Observations that it has rejected.
    fn outliers(&self) -> u64 {
        0
    }

    /// Why a root that has only this reference is in `state`.
    fn reason(&self, _now: LocalTime, _: State) -> Option<Reason> {
        None
    }

    fn warning(&self, _now: LocalTime) -> Option<Warning> {
        None
    }
}
