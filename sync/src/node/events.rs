//! The node's functions for sensed events.

use macrotick_timebase::{LocalTime, SourceId, Stamp, Value};

use super::Node;
use crate::events::{BadValue, Heritage, News, Sensed, Series, Spreader};
use crate::identity::Name;

impl Node {
    /// Stamps and strobes an event that happened at `stamp`.
    ///
    /// One node's events are ordered by their stamps, and not by these calls.
    pub fn sense(
        &mut self,
        now: LocalTime,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
    ) -> Result<Sensed, BadValue> {
        self.sense_in(now, None, name, value, stamp)
    }

    /// The same. The event follows the last one of its `series`, even if their stamps overlap.
    pub fn sense_in(
        &mut self,
        now: LocalTime,
        series: Option<Series>,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
    ) -> Result<Sensed, BadValue> {
        self.wake_at(now);
        let (mut node, services) = self.services();
        services.events.sense(now, &mut node, name, value, (stamp, series))
    }

    /// What to leave to the next run. It changes with each of this node's events.
    pub fn heritage(&self) -> Heritage {
        self.services.events.heritage()
    }

    /// Takes what an earlier run has left, which was read no later than `now`.
    pub fn inherit(&mut self, now: LocalTime, heritage: &Heritage) {
        self.services.events.inherit(now, heritage);
    }

    /// The next event or gap. Call it after each input: news that nobody takes piles up.
    pub fn poll_news(&mut self) -> Option<News> {
        self.services.events.store.next_news()
    }

    /// The source of this node's events. One that overlaps an earlier one gets another.
    pub fn source(&self) -> SourceId {
        Spreader::source(self.member.id)
    }
}
