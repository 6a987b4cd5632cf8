//! Sensed events, and what can be said of their order.

mod hold_back;
mod joint;
mod merge;
mod timelines;
mod value;
mod variables;

use alloc::string::String;
use core::fmt;
use core::str::FromStr;

use serde::{Deserialize, Serialize};

pub use hold_back::HoldBack;
pub use joint::Joint;
pub use merge::{Merged, merge, merge_across, merge_fetched};
pub use timelines::Timelines;
pub use value::Value;
pub use variables::{Snapped, Variables};

use crate::{ScalarStrobe, SourceId, Timestamp, VectorStrobe};

/// Names an event. In text it is `SOURCE-NUMBER`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct EventId {
    /// What sensed it: one run of a node, or one of its lanes if its events have overlapped.
    pub source: SourceId,
    /// Counts that source's events from 1.
    pub number: u64,
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.source, self.number)
    }
}

/// A text that is not an event's id.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not an event's id, which looks like 0123456789ab-1")]
pub struct ParseEventIdError(String);

impl FromStr for EventId {
    type Err = ParseEventIdError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('-');
        let parsed =
            parts.and_then(|(source, number)| source.parse().ok().zip(number.parse().ok()));
        parsed
            .map(|(source, number)| Self { source, number })
            .ok_or_else(|| ParseEventIdError(text.into()))
    }
}

/// Something that a node sensed. It sets the variable `node.name` to `value`.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// Its id. The number is also its source's entry in `vector`.
    pub id: EventId,
    /// The node's name.
    pub node: String,
    /// The variable's name.
    pub name: String,
    /// The new value. An event without one is a momentary pulse.
    pub value: Option<Value>,
    /// When it happened, if the node had a timeline.
    pub time: Option<Timestamp>,
    /// Its scalar strobe stamp.
    pub scalar: ScalarStrobe,
    /// Its vector strobe stamp.
    pub vector: VectorStrobe,
}

/// What an order rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Basis {
    /// Error intervals on one timeline that do not overlap.
    Physical,
    /// The later event's node had heard of the earlier event, or had sensed it itself.
    Strobe,
}

impl fmt::Display for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Physical => "physical",
            Self::Strobe => "strobe",
        })
    }
}

/// How one event stands to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// It happened first.
    Before(Basis),
    /// It happened last.
    After(Basis),
    /// The stamps cannot tell.
    Concurrent,
}

/// Which stamps to judge by. All but the first are for comparing clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Clocks {
    /// Physical time where the bounds decide, and vector strobes otherwise.
    #[default]
    Best,
    /// Physical time alone.
    Physical,
    /// Vector strobes alone.
    Vector,
    /// Scalar strobes alone. Only these can give a wrong order.
    Scalar,
}

impl Clocks {
    /// How `a` stands to `b`.
    pub fn order(self, a: &Event, b: &Event) -> Order {
        let physical = || a.time?.certain_order(&b.time?).map(|order| (order, Basis::Physical));
        let one_source = a.id.source == b.id.source;
        let strobe = || {
            let order = match self {
                _ if one_source => a.id.number.cmp(&b.id.number),
                Self::Physical => return None,
                Self::Scalar => a.scalar.cmp(&b.scalar),
                Self::Best | Self::Vector => a.has_heard_of(b.id).cmp(&b.has_heard_of(a.id)),
            };
            Some((order, Basis::Strobe))
        };
        let decided = match self {
            Self::Best | Self::Physical => physical().or_else(strobe),
            Self::Vector | Self::Scalar => strobe(),
        };
        match decided {
            Some((order, basis)) if order.is_lt() => Order::Before(basis),
            Some((order, basis)) if order.is_gt() => Order::After(basis),
            _ => Order::Concurrent,
        }
    }
}

impl Event {
    /// How this event stands to `other`, by the best evidence.
    pub fn order(&self, other: &Self) -> Order {
        Clocks::Best.order(self, other)
    }

    fn has_heard_of(&self, other: EventId) -> bool {
        // A count of zero means that nothing was heard, also where a log numbers its events from 0.
        self.vector.0.get(other.source) >= other.number.max(1)
    }
}
