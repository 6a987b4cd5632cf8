//! What nodes say to each other about sensed events.

use macrotick_timebase::{
    Date, EventId, Granularity, Joint, ScalarStrobe, Span, State, Timestamp, Value, VectorStrobe,
};
use serde::{Deserialize, Serialize};

use crate::identity::Name;

/// An event with its stamps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Strobe {
    pub id: EventId,
    pub node: Name,
    pub name: Name,
    pub value: Option<Value>,
    pub time: Option<Timestamp>,
    pub state: State,
    pub granularity: Granularity,
    pub accuracy: Option<Span>,
    pub leap_seconds: i8,
    pub scalar: ScalarStrobe,
    pub vector: VectorStrobe,
    /// They travel as a field.
    #[serde(skip)]
    pub joints: Vec<Joint>,
    /// It travels as a field.
    #[serde(skip)]
    pub date: Date,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum EventMessage {
    /// `everyone` is set if the others on that link have had it too.
    Strobe { strobe: Box<Strobe>, everyone: bool },
    /// The sender has these, and what came before them from the same sources.
    Digest(Vec<EventId>),
    /// Asks for this event and those after it, up to a number.
    Want(EventId, u64),
    /// The sender has had the source's events up to this one, and no longer keeps them.
    Gone(EventId),
    /// The sender has never had this event, nor any later one of its source. From revision 1.
    Unheld(EventId),
    /// One of a later release.
    #[serde(other)]
    Unknown,
}
