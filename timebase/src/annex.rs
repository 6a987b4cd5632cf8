//! What a node knows beyond its mapping: whether the date is right, and how far crystals can swing.

use core::fmt;

use serde::{Deserialize, Serialize};

use crate::{GlobalTime, Rate, TimelineId};

/// What vouches for the date and the time of day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Date {
    /// A system clock that its kernel calls synchronised.
    System,
    /// A GPS receiver.
    Gps,
    /// Nothing. The nodes agree with each other, but may all be days behind.
    #[default]
    #[serde(other)]
    Unknown,
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unknown => "unknown",
            Self::System => "system",
            Self::Gps => "gps",
        })
    }
}

/// Goes with a [`Segment`](crate::Segment). The default knows nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Annex {
    /// What vouches for the date.
    pub date: Date,
    /// When it ceases to.
    pub date_until: GlobalTime,
    /// The most by which the timeline's rate against this node's crystal ever changes.
    pub swing: Option<Rate>,
    /// Timelines with the same origin are one line on one crystal, and so read the same at any instant.
    pub origin: Option<TimelineId>,
}

impl Annex {
    /// What vouches for the date at a time.
    #[inline]
    pub fn date_at(&self, time: GlobalTime) -> Date {
        if time < self.date_until { self.date } else { Date::Unknown }
    }
}
