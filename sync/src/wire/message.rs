//! What nodes say to each other. The order of fields and variants is part of the format.

use macrotick_timebase::{Estimate, Granularity, Line, LocalTime, Schedule, Span, Stamp, State};
use serde::{Deserialize, Serialize};

use crate::census::Census;
use crate::edges::Edge;
use crate::membership::{Demand, Timeline};
use crate::protocol::{berkeley, rbs};
use crate::{Name, NodeId, Protocol, events, fire};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Message {
    /// Proves that the sender is alive, and not a recording.
    Hello(Hello),
    /// Discovery. Where nobody would overhear the other side's beacons, it asks for one in return.
    Beacon {
        advert: Advert,
        answer: bool,
    },
    /// The first half of a two-way exchange.
    Probe(Probe),
    /// The second half.
    Echo(Echo),
    /// The transmit stamp of an echo, for a probe that asked for it.
    FollowUp {
        round: u32,
        index: u8,
        sent: Stamp,
    },
    Fire(fire::Message),
    Rbs(rbs::Message),
    Berkeley(berkeley::Message),
    Events(events::Message),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hello {
    /// A fresh number that the recipient is to send back.
    pub challenge: Option<u64>,
    /// The recipient's challenge.
    pub proof: Option<u64>,
    pub advert: Advert,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Probe {
    /// Numbers the initiator's bursts.
    pub round: u32,
    /// Numbers the exchanges of a burst.
    pub index: u8,
    /// Asks for the echo's transmit stamp in a packet of its own. Only older nodes do.
    pub follow_up: bool,
    /// Rides on the opening exchange, which meets cold caches and is a poor sample anyway.
    pub preamble: Option<Box<Preamble>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Echo {
    pub round: u32,
    pub index: u8,
    /// When the probe arrived.
    pub received: Stamp,
    /// A time before this echo left, for want of a transmit stamp.
    pub sending: LocalTime,
    /// The index and transmit stamp of an earlier echo.
    pub previous: Option<(u8, Stamp)>,
    pub preamble: Option<Box<Preamble>>,
}

/// What a node says of itself to all neighbours.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Advert {
    pub name: Name,
    pub protocol: Protocol,
    pub priority: u8,
    pub granularity: Granularity,
    pub schedule: Schedule,
    pub state: State,
    pub position: Option<Position>,
    pub demand: Option<Demand>,
}

/// Where a node is in the tree of a timeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Position {
    pub timeline: Timeline,
    /// How long the timeline and its predecessors have run.
    pub age: Span,
    /// Hops to the root.
    pub level: u8,
    pub role: Role,
}

/// A node's role in the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    Root,
    ChildOf(NodeId),
    /// It has lost its parent.
    Orphan,
}

/// What a node says to its partner in a burst.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Preamble {
    pub advert: Advert,
    /// Its mapping onto the advertised timeline.
    pub source: Option<Source>,
    /// Only between parent and child.
    pub census: Option<Census>,
    /// Its system clock, for the Berkeley average.
    pub system: Option<Line>,
    /// Its latest edges on a shared wire, oldest first.
    pub edges: Vec<Edge>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    /// Followers build on this, so no node's slew is passed down the tree.
    pub estimate: Estimate,
    /// What its programs read. Cross-checks compare this.
    pub shown: Option<Line>,
}

impl Message {
    pub fn advert(&self) -> Option<&Advert> {
        match self {
            Self::Hello(Hello { advert, .. })
            | Self::Beacon { advert, .. }
            | Self::Berkeley(berkeley::Message::Enrol(advert)) => Some(advert),
            Self::Probe(Probe { preamble, .. }) | Self::Echo(Echo { preamble, .. }) => {
                preamble.as_ref().map(|preamble| &preamble.advert)
            }
            _ => None,
        }
    }
}
