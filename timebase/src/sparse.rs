//! A sparse timebase: windows of activity π, each followed by a silence Δ.

use alloc::vec::Vec;
use core::fmt;

use serde::{Deserialize, Serialize};

use crate::{GlobalTime, Granularity, Reading, Span, Tick, Timestamp};

/// The macroticks of activity and of silence. Window 0 begins at the origin of global time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "(u32, u32)", into = "(u32, u32)")]
pub struct Schedule {
    active: u32,
    silent: u32,
}

/// Why two numbers make no schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ScheduleError {
    /// No activity.
    #[error("an active window needs at least 1 macrotick")]
    NeverActive,
    /// Δ is below 3g.
    #[error("a silence of {0} macroticks is too short to order events; make it 3 or more")]
    ShortSilence(u32),
}

/// One period of activity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    /// Its number.
    pub index: i64,
    /// Its first instant.
    pub start: GlobalTime,
    /// The first instant of the silence after it.
    pub end: GlobalTime,
}

impl Window {
    /// The instant that leaves the most room for error.
    pub fn middle(&self) -> GlobalTime {
        self.start + (self.end - self.start) / 2
    }

    /// Whether the whole error interval of `time` lies inside.
    #[inline]
    pub fn holds(&self, time: &Timestamp) -> bool {
        self.start <= time.earliest() && time.latest() < self.end
    }
}

/// Whether an event may happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    /// Yes, in this window.
    Open(Window),
    /// Not for about this long, and then in this window.
    Wait(Span, Window),
    /// No: the node gives no macroticks.
    Never,
}

impl Schedule {
    /// π = 1g and Δ = 4g.
    pub const DEFAULT: Self = Self { active: 1, silent: 4 };

    /// A schedule whose silence is long enough to order events within the cluster.
    #[inline]
    pub const fn new(active: u32, silent: u32) -> Result<Self, ScheduleError> {
        match (active, silent) {
            (0, _) => Err(ScheduleError::NeverActive),
            (_, 0..3) => Err(ScheduleError::ShortSilence(silent)),
            _ => Ok(Self { active, silent }),
        }
    }

    /// π in macroticks.
    pub const fn active(self) -> u32 {
        self.active
    }

    /// Δ in macroticks.
    pub const fn silent(self) -> u32 {
        self.silent
    }

    /// Whether an observer in another, unsynchronised cluster can tell the windows apart. Its
    /// stamps of one window's events can differ by π + 1 ticks, and those of two windows by Δ − 1.
    pub const fn suits_outside_observers(self) -> bool {
        self.silent as u64 >= self.active as u64 + 3
    }

    fn period(self) -> i64 {
        i64::from(self.active) + i64::from(self.silent)
    }

    /// π + Δ: the time from the start of one window to the start of the next.
    pub fn cycle(self, granularity: Granularity) -> Span {
        granularity.span() * self.period()
    }

    /// The window with a given number.
    #[inline]
    pub fn window(self, granularity: Granularity, index: i64) -> Window {
        let start = granularity.start(Tick(index.saturating_mul(self.period())));
        Window { index, start, end: start + granularity.span() * self.active.into() }
    }

    /// The last window that began at or before `time`.
    #[inline]
    pub fn window_at(self, granularity: Granularity, time: GlobalTime) -> Window {
        self.window(granularity, granularity.tick(time).0.div_euclid(self.period()))
    }
}

impl Reading {
    /// Whether an event may happen now, in a window numbered `first` or higher.
    #[inline]
    pub fn admission(&self, first: i64) -> Admission {
        let Some(time) = self.macrotick().and(self.time) else { return Admission::Never };
        let current = self.schedule.window_at(self.granularity, time.global);
        let index = current.index.saturating_add((time.latest() >= current.end).into());
        let window = self.schedule.window(self.granularity, index.max(first));
        if window.holds(&time) {
            Admission::Open(window)
        } else {
            Admission::Wait(window.start - time.earliest(), window)
        }
    }
}

impl Default for Schedule {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl TryFrom<(u32, u32)> for Schedule {
    type Error = ScheduleError;

    fn try_from((active, silent): (u32, u32)) -> Result<Self, Self::Error> {
        Self::new(active, silent)
    }
}

impl From<Schedule> for (u32, u32) {
    fn from(schedule: Schedule) -> Self {
        (schedule.active, schedule.silent)
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} active and {} silent", self.active, self.silent)
    }
}

/// The pairs of `times` that are more than `pi` but no more than `delta` apart, as indices with the
/// earlier event first. The set is π/Δ-precedent if there are none.
pub fn imprecedent_pairs(
    times: &[GlobalTime],
    pi: Span,
    delta: Span,
) -> impl Iterator<Item = (usize, usize)> {
    let mut sorted: Vec<usize> = (0..times.len()).collect();
    sorted.sort_by_key(|&index| times[index]);
    let beyond = move |sorted: &[usize], first: usize, distance: Span| {
        sorted.partition_point(|&other| times[other] - times[first] <= distance)
    };
    let ranges: Vec<_> = sorted
        .iter()
        .map(|&first| (first, beyond(&sorted, first, pi)..beyond(&sorted, first, delta)))
        .collect();
    let places =
        ranges.into_iter().flat_map(|(first, range)| range.map(move |place| (first, place)));
    places.map(move |(first, place)| (first, sorted[place]))
}
