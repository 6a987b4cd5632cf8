//! What all the demo's nodes make of one instant.

use macrotick_timebase::{RawTime, Reading, TimelineId, Timestamp};

/// Every node's reading of one instant, with `None` for a node that was killed.
pub struct Sample {
    pub raw: RawTime,
    pub readings: Vec<Option<Reading>>,
}

impl Sample {
    pub fn time(&self, node: usize) -> Option<Timestamp> {
        self.readings.get(node)?.as_ref()?.time
    }

    /// The timeline on which every living node is synchronised, if there is one.
    pub fn shared_timeline(&self) -> Option<TimelineId> {
        macrotick_judge::shared_timeline(self.readings.iter().flatten().copied())
    }
}
