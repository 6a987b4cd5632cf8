//! The variables that events set: their latest values, and their values at one instant.

use macrotick_timebase::{Event, EventId, GlobalTime, Span, TimelineId, Value};
use serde::{Deserialize, Serialize};

use super::plain;
use crate::control::{Control, Error, Request};

/// The event that gave a variable a value. The fields are those of a [`Record`](super::Record).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Update {
    /// The event's id.
    #[serde(with = "plain::id")]
    pub id: EventId,
    /// The node that sensed it.
    pub node: String,
    /// The variable's name.
    pub name: String,
    /// The value, unless the event was a pulse.
    #[serde(with = "plain::value")]
    pub value: Option<Value>,
    /// The timeline of `global_ns`, if the node had one.
    pub timeline: Option<TimelineId>,
    /// When it happened.
    pub global_ns: Option<GlobalTime>,
    /// The hard bound on the error of `global_ns`.
    pub error_ns: Option<Span>,
}

impl From<&Event> for Update {
    fn from(event: &Event) -> Self {
        Self {
            id: event.id,
            node: event.node.clone(),
            name: event.name.clone(),
            value: event.value.clone(),
            timeline: event.time.map(|time| time.timeline),
            global_ns: event.time.map(|time| time.global),
            error_ns: event.time.map(|time| time.error),
        }
    }
}

/// The latest values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Values {
    /// One for each variable of each node.
    pub values: Vec<Update>,
    /// The daemon has lost events to a gap or to its limits, so updates may be missing.
    pub incomplete: bool,
}

/// The latest values, and the updates that may be the latest instead.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Latest {
    /// Of concurrent updates, every node lists the same one here.
    #[serde(flatten)]
    pub values: Values,
    /// The other ones.
    #[serde(default)]
    pub concurrent: Vec<Update>,
}

impl Latest {
    /// Puts the two together.
    pub fn new(values: Values, concurrent: Vec<Update>) -> Self {
        Self { values, concurrent }
    }
}

/// All variables at one instant, by the events that have reached this node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// The timeline of `global_ns`.
    pub timeline: TimelineId,
    /// The instant.
    pub global_ns: GlobalTime,
    /// One for each variable of each node.
    pub variables: Vec<Variable>,
    /// The daemon has lost events to a gap or to its limits, so updates may be missing.
    pub incomplete: bool,
}

/// One variable at one instant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    /// The node's name.
    pub node: String,
    /// The variable's name.
    pub name: String,
    /// The last update that had certainly happened by then, if any is known.
    pub settled: Option<Update>,
    /// Other updates that may have been in force instead.
    pub possible: Vec<Update>,
    /// The update in force may be one that is no longer kept.
    pub forgotten: bool,
}

impl Control {
    /// The latest value of each variable of each node.
    pub fn values(&self) -> Result<Values, Error> {
        self.request(&Request::Values { name: None })
    }

    /// The latest update of `name` by any node, as a list of at most one. An update that is known
    /// to have happened before another never overwrites it.
    pub fn latest(&self, name: &str) -> Result<Values, Error> {
        self.request(&Request::Values { name: Some(name.into()) })
    }

    /// [`Self::values`], or with a name [`Self::latest`], and the updates that are concurrent with those.
    pub fn latest_with_rivals(&self, name: Option<&str>) -> Result<Latest, Error> {
        self.request(&Request::Values { name: name.map(Into::into) })
    }

    /// A consistent snapshot at a past instant of the node's present timeline.
    pub fn snapshot(&self, at: GlobalTime) -> Result<Snapshot, Error> {
        self.request(&Request::Snapshot { global_ns: at })
    }
}
