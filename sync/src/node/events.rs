//! The node's functions for sensed events.

use macrotick_timebase::{LocalTime, SourceId, Stamp, Value};

use super::Node;
use crate::events::{BadValue, News, Sensed};
use crate::identity::Name;

impl Node {
    /// Stamps and strobes an event that happened at `stamp`, within the last interval.
    ///
    /// One node's events count as having happened in the order of these calls. If `stamp` is earlier
    /// than the previous event's, its uncertainty is widened to reach that.
    pub fn sense(
        &mut self,
        now: LocalTime,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
    ) -> Result<Sensed, BadValue> {
        self.wake_at(now);
        let (mut node, services) = self.services();
        services.events.sense(now, &mut node, name, value, stamp)
    }

    /// The next event or gap. Call it after each input: news that nobody takes piles up.
    pub fn poll_news(&mut self) -> Option<News> {
        self.services.events.store.next_news()
    }

    /// The source of this node's events.
    pub fn source(&self) -> SourceId {
        SourceId::from_bits(self.member.id.0)
    }
}
