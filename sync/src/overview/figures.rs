//! The figures of a node and of its peers.

use std::net::SocketAddr;

use macrotick_timebase::{Granularity, LocalTime, Rate, Reading, Span, State, Timestamp};

use super::{Reason, Warning};
use crate::config::Protocol;
use crate::identity::{Name, NodeId};
use crate::interface::Interface;
use crate::packet::{Counters, Endpoint};

/// A node and its cluster at one instant.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Overview {
    /// This run of this node.
    pub id: NodeId,
    /// What programs read.
    pub reading: Reading,
    /// Why the node is in its state.
    pub reason: Reason,
    /// The root of its timeline.
    pub root: Option<Name>,
    /// The neighbour that it takes its time from.
    pub parent: Option<Name>,
    /// The protocol by which it does so now. Under `on-demand` and `strobe` there always is one.
    pub using: Option<Protocol>,
    /// Hops to the root.
    pub level: Option<u8>,
    /// Nodes on the timeline, this one included.
    pub nodes: u32,
    /// Π as measured: the largest offset in the cluster's recent cross-checks, or their floor.
    pub precision: Option<Span>,
    /// The least Π that those cross-checks could resolve.
    pub precision_floor: Option<Span>,
    /// The granularity that would suit all nodes, if the one in force is too short for some.
    pub needed_granularity: Option<Granularity>,
    /// Π as guaranteed: the cluster's two widest bounds, added.
    pub precision_bound: Option<Span>,
    /// The standard deviation of the reading against the root's, while fresh samples tell it. It is
    /// blind to a constant asymmetry.
    pub noise: Option<Span>,
    /// The latest pulse on a shared wire that this node and its parent both saw, and how far ahead of the
    /// wire the network alone put this node then.
    pub wire_lead: Option<(LocalTime, Span)>,
    /// How much faster the timeline runs than this node's oscillator.
    pub rate: Option<Rate>,
    /// How far the timeline is ahead of the reference, if this node is the root and has one.
    pub reference_offset: Option<Span>,
    /// What programs read at the latest edge on the shared wire. The error covers the edge's stamp.
    pub edge: Option<Timestamp>,
    /// Labelled GPS pulses that were rejected for disagreeing with those before.
    pub gps_outliers: u64,
    /// The node whose source vouches for the date.
    pub date_from: Option<Name>,
    /// How far the timeline is likely to be from UTC at most: by that source's own word, and by
    /// how far the other sources are from it where they are not outvoted.
    pub date_doubt: Option<Span>,
    /// The other nodes, by name.
    pub peers: Vec<Peer>,
    /// The names of all nodes that a firing would wait for. One that has died stays for a minute.
    pub awaited: Vec<Name>,
    /// The names that have lately been given up, oldest first, each with the one that its node has
    /// now. A node that was forgotten has none.
    pub former_names: Vec<(Name, Option<Name>)>,
    /// Packets so far.
    pub packets: Counters,
    /// What needs attention.
    pub warnings: Vec<Warning>,
}

/// Another node, as last heard of.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peer {
    /// Its run.
    pub id: NodeId,
    /// Its name.
    pub name: Name,
    /// Its address, if it is a neighbour.
    pub address: Option<SocketAddr>,
    /// This node's end of the way to it, if it is a neighbour.
    pub via: Option<Endpoint>,
    /// Its own end of that way, as far as it has told.
    pub interface: Option<Interface>,
    /// The protocol that it runs, if it is a neighbour.
    pub protocol: Option<String>,
    /// The [revision](crate::WIRE_REVISION) of the wire format that it speaks, if it is a neighbour.
    pub wire_revision: Option<u32>,
    /// Its state.
    pub state: State,
    /// Its hops to the root.
    pub level: Option<u8>,
    /// Its parent.
    pub parent: Option<NodeId>,
    /// Its bound.
    pub error: Option<Span>,
    /// Its latest edge on the shared wire.
    pub edge: Option<Timestamp>,
    /// The age of this news.
    pub heard: Span,
    /// The usual delay to it, one way, if that has been measured.
    pub delay: Option<Span>,
}
