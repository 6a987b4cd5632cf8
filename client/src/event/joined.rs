//! What an event says of its timeline beyond its record: its joints, and what vouches for its date.

use macrotick_timebase::{Date, Joint, Timelines};
use serde::{Deserialize, Serialize};

use super::Record;

/// A record or an item, with the joints of its timeline. In JSON they are further fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Joined<T> {
    /// The record or item.
    #[serde(flatten)]
    pub item: T,
    /// How the latest timelines that its node knew of stand to each other.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub joints: Vec<Joint>,
    /// What vouched for the date. A gap has none, nor has an event from a daemon of release 0.1.0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub date: Option<Date>,
}

impl<T> Joined<T> {
    /// From its parts.
    pub fn new(item: T, joints: Vec<Joint>, date: Option<Date>) -> Self {
        Self { item, joints, date }
    }

    /// The same around another item.
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Joined<U> {
        Joined::new(change(self.item), self.joints, self.date)
    }
}

impl Joined<Record> {
    /// Adds what the record tells of its timeline to `timelines`.
    pub fn note_in(&self, timelines: &mut Timelines) {
        timelines.note(self.item.id, self.item.accuracy_ns, &self.joints);
    }
}
