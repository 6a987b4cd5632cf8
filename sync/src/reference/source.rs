//! What every reference does, and what the host can show it.

use macrotick_timebase::{Estimate, GlobalTime, Line, LocalTime, Rate, Stamp, State};

use crate::config::Config;
use crate::overview::{Reason, Warning};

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
    Pulse(GpsPulse),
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
