//! Packets as the caller sees them.

use std::net::SocketAddr;

use macrotick_timebase::Stamp;
use serde::{Deserialize, Serialize};

use crate::identity::NodeId;

/// One of this node's addresses. The caller numbers them as it likes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Endpoint(pub u32);

/// A way to another node, or to all nodes of a broadcast domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    /// The local end.
    pub via: Endpoint,
    /// The far end.
    pub address: SocketAddr,
}

/// A node, and the way to it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partner {
    pub id: NodeId,
    pub route: Route,
}

/// Somewhere to look for other nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contact {
    /// Every node on a link.
    Broadcast(Route),
    /// One node.
    Peer(Route),
}

impl Contact {
    pub(crate) fn route(self) -> Route {
        match self {
            Self::Broadcast(route) | Self::Peer(route) => route,
        }
    }
}

/// A packet that has arrived.
#[derive(Clone, Copy, Debug)]
pub struct Datagram<'a> {
    /// The way back to its sender.
    pub from: Route,
    /// Its payload.
    pub bytes: &'a [u8],
    /// Taken no earlier than it arrived.
    pub stamp: Stamp,
}

/// Pairs a packet with its later transmit stamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token(pub u64);

/// A packet to send.
#[derive(Clone, Debug)]
#[must_use]
pub struct Transmit {
    /// Where to.
    pub route: Route,
    /// Its payload. The last 16 bytes differ from every other packet's.
    pub bytes: Vec<u8>,
    /// Set if a transmit stamp is wanted. The node copes if none comes.
    pub token: Option<Token>,
}

/// How a packet is to travel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Framing {
    /// As it is.
    #[default]
    Plain,
    /// Inside a PTP event frame, because a card on its way stamps nothing else.
    Ptp,
}

/// A network card that stamps packets by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Card {
    /// It stamps only PTP frames.
    pub needs_frames: bool,
    /// The node can send and receive those.
    pub takes_frames: bool,
    /// It has lately given stamps, and not only claimed to.
    pub proven: bool,
}

impl Card {
    /// How a packet must travel for both cards to stamp it, if there is a way.
    pub(crate) fn framing_with(self, other: Self) -> Option<Framing> {
        if self.needs_frames || other.needs_frames {
            (self.takes_frames && other.takes_frames).then_some(Framing::Ptp)
        } else {
            Some(Framing::Plain)
        }
    }
}

/// Why a packet was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    /// It is not a macrotick packet.
    Malformed,
    /// It has another version of the wire format.
    Version,
    /// It was changed, or sealed with another key.
    Authentication,
    /// It has been seen before.
    Replayed,
    /// Its sender has not yet answered a challenge. Each first contact counts one or two.
    Unverified,
    /// It was meant for another node, or for an earlier run of this one.
    Misaddressed,
}

/// Packets since the node started.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    /// Packets sent.
    pub sent: u64,
    /// Packets accepted.
    pub received: u64,
    /// Those of them whose message this node does not know, and has ignored.
    pub unknown: u64,
    dropped: [u64; 6],
}

impl Counters {
    /// Packets dropped for one cause.
    pub fn dropped(&self, cause: Rejection) -> u64 {
        self.dropped[cause as usize]
    }

    pub(crate) fn count(&mut self, cause: Rejection) {
        self.dropped[cause as usize] += 1;
    }
}
