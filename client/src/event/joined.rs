//! What lets an event be compared with those of other timelines.

use macrotick_timebase::{Joint, Timelines};
use serde::{Deserialize, Serialize};

use super::Record;

/// A record or an item, with the joints of its timeline. In JSON they are one more field, `joints`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Joined<T> {
    /// The record or item.
    #[serde(flatten)]
    pub item: T,
    /// How the latest timelines that its node knew of stand to each other.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub joints: Vec<Joint>,
}

impl<T> Joined<T> {
    /// Puts the two together.
    pub fn new(item: T, joints: Vec<Joint>) -> Self {
        Self { item, joints }
    }
}

impl Joined<Record> {
    /// Adds what the record tells of its timeline to `timelines`.
    pub fn note_in(&self, timelines: &mut Timelines) {
        timelines.note(self.item.id, self.item.accuracy_ns, &self.joints);
    }
}
