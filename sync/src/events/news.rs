//! What a host learns of events.

use macrotick_timebase::{Event, EventId, Joint, Reading, ScalarStrobe};

use crate::identity::Name;

/// The longest text that an event can carry, in bytes.
pub const MAX_TEXT: usize = 64;

/// An event, and what its node knew of the time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensed {
    /// The event.
    pub event: Event,
    /// The node's reading. Its time is the event's.
    pub reading: Reading,
    /// How its timeline stands to those before it. They are lost where a node of revision 0 relays it.
    pub joints: Vec<Joint>,
}

/// Names events that are known to happen in the order in which they are sensed, as the edges of one
/// line do. The host numbers its series as it likes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Series(pub u32);

/// What a run of a node leaves to the next, whose events then come after these, whatever their dates.
///
/// That is true of any run that reads it, also on a copy of the disk: it is like a message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Heritage {
    /// The scalar strobe clock.
    pub scalar: ScalarStrobe,
    /// The last event of each of the node's recent sources, the latest first.
    pub events: Vec<EventId>,
}

impl Heritage {
    /// From its parts, as they were stored.
    pub fn new(scalar: ScalarStrobe, events: Vec<EventId>) -> Self {
        Self { scalar, events }
    }
}

/// What a node learns of the cluster's events. Each source's come in their order, and once.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum News {
    /// An event of this node or another.
    Event(Box<Sensed>),
    /// Events that no neighbour could supply.
    Gap(Gap),
}

/// Consecutive events of one source that are lost to this node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gap {
    /// The source's name, if any of its events has arrived.
    pub node: Option<Name>,
    /// The first that is lost.
    pub first: EventId,
    /// How many are.
    pub count: u64,
}

/// A value that does not fit in a strobe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a value must be a finite number, or text of at most {MAX_TEXT} bytes")]
pub struct BadValue;
