//! A node and its cluster, described for people.

use std::fmt;
use std::net::SocketAddr;

use macrotick_timebase::{Granularity, Rate, Reading, Schedule, Span, State, Timestamp};

use crate::{Counters, Name, NodeId, Protocol};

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
    /// Hops to the root.
    pub level: Option<u8>,
    /// Nodes on the timeline, this one included.
    pub nodes: u32,
    /// Π as measured: the largest offset in the cluster's recent cross-checks.
    pub precision: Option<Span>,
    /// Π as guaranteed: the cluster's two widest bounds, added.
    pub precision_bound: Option<Span>,
    /// How much faster the timeline runs than this node's oscillator.
    pub rate: Option<Rate>,
    /// How far the timeline is ahead of the reference, if this node is the root and has one.
    pub reference_offset: Option<Span>,
    /// What programs read at the latest edge on the shared wire. The error covers the edge's stamp.
    pub edge: Option<Timestamp>,
    /// Labelled GPS pulses that were rejected for disagreeing with those before.
    pub gps_outliers: u64,
    /// The other nodes, by name.
    pub peers: Vec<Peer>,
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
}

/// Why a node is in its state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reason {
    /// Its protocol keeps no physical time.
    StrobesOnly,
    /// Nobody has asked for time.
    Idle,
    /// It has just started.
    Listening,
    /// It is measuring a neighbour's timeline.
    Joining(Name),
    /// It takes its time from this neighbour.
    Following(Name),
    /// It is the root of so many followers.
    Leading(u32),
    /// It is a root that hears nobody.
    Alone,
    /// It is a root, and hears only packets of another key, from this address.
    OtherKey(SocketAddr),
    /// It is a root without followers, and has GPS.
    Gps,
    /// It is a root without followers, and has lost its GPS fix.
    GpsLost,
    /// It has no fresh samples.
    ParentLost,
    /// The oscillator assumption was contradicted.
    Voided,
    /// Its bound is not below half the granularity.
    BoundTooWide(Span, Granularity),
    /// Its granularity, the first, is not the cluster's.
    OtherGranularity(Granularity, Granularity),
    /// Its schedule, the first, is not the cluster's.
    OtherSchedule(Schedule, Schedule),
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Idle => write!(f, "Silent until a node asks for time, as `wait` and `fire` do."),
            Self::StrobesOnly => {
                write!(f, "The protocol strobe keeps no time; strobe clocks order the events.")
            }
            Self::Listening => write!(f, "Listening for a cluster."),
            Self::Joining(name) => write!(f, "Joining the timeline that {name} offers."),
            Self::Following(name) => write!(f, "Following {name}."),
            Self::Leading(1) => write!(f, "This node is the root, and 1 node follows."),
            Self::Leading(count) => write!(f, "This node is the root, and {count} nodes follow."),
            Self::Alone => write!(
                f,
                "No other node follows. If one is running, check its network, port, firewall and \
                 cluster key."
            ),
            Self::OtherKey(address) => write!(
                f,
                "No other node follows: {address} uses a different cluster key. Copy the same key \
                 file to every node."
            ),
            Self::Gps => write!(f, "Following GPS. No other node follows."),
            Self::GpsLost => write!(f, "The GPS fix is lost, so the accuracy is getting worse."),
            Self::ParentLost => write!(f, "No fresh samples, so the bound is growing."),
            Self::Voided => write!(f, "The clocks moved more than assumed; measuring afresh."),
            Self::BoundTooWide(error, granularity) => write!(
                f,
                "The bound of {error} is not below half the granularity of {granularity}. If that \
                 lasts, restore or improve the link, or raise the granularity on every node."
            ),
            Self::OtherSchedule(own, cluster) => write!(
                f,
                "This node's schedule is {own} macroticks, but the cluster's is {cluster}. Set the \
                 same on every node."
            ),
            Self::OtherGranularity(own, cluster) => write!(
                f,
                "This node's granularity is {own}, but the cluster's is {cluster}. Set the same on \
                 every node."
            ),
        }
    }
}

/// Something that needs attention.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// Several running nodes have this name.
    DuplicateName(Name),
    /// Packets from this address fail authentication.
    OtherKey(SocketAddr),
    /// Packets from this address have another version of the wire format.
    OtherVersion(SocketAddr),
    /// A neighbour seals its packets with a key that this node only accepts.
    KeyChanging,
    /// A neighbour runs another protocol.
    OtherProtocol(Name, Protocol),
    /// A neighbour has another granularity.
    OtherGranularity(Name, Granularity),
    /// A neighbour has another schedule.
    OtherSchedule(Name, Schedule),
    /// The silence is too short for an observer outside the cluster.
    ShortSilence(Schedule),
    /// Samples have contradicted the oscillator assumption so many times, and did so lately.
    Voided(u64),
    /// RBS has no third node to send references.
    TooFewForRbs,
    /// Broadcasts reach some two nodes at least this far apart, so the premise of RBS fails.
    UnequalBroadcast(Span),
    /// The Berkeley average leaves out this node's clock.
    Wild(Name, Wildness),
    /// A reference is set, which the Berkeley average has no use for.
    ReferenceIgnored,
    /// The protocol is `pulse`, but the wire gives none that the parent sees too.
    NoPulses,
    /// The reference is `gps`, but no good pulses come.
    NoGpsFix,
}

/// How a clock disagrees with the rest.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Wildness {
    /// Its system clock is this far ahead of the median.
    FarOff(Span),
    /// Its oscillator runs this much faster than the median.
    OffRate(Rate),
    /// Its frequency jumps.
    Erratic,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DuplicateName(name) => write!(
                f,
                "Duplicate name: several nodes are called {name}. They synchronise as distinct \
                 nodes; give each its own `name`."
            ),
            Self::OtherKey(address) => write!(
                f,
                "Packets from {address} fail authentication: it has a different cluster key."
            ),
            Self::OtherVersion(address) => write!(
                f,
                "Packets from {address} have another wire version. Upgrade the older node."
            ),
            Self::OtherProtocol(name, protocol) => {
                write!(f, "{name} runs the protocol {protocol}, so it is ignored.")
            }
            Self::OtherGranularity(name, granularity) => {
                write!(f, "{name} has a different granularity, {granularity}.")
            }
            Self::TooFewForRbs => write!(
                f,
                "There are too few nodes for RBS, which needs three that hear each other's \
                 broadcasts. Time is kept by two-way exchanges."
            ),
            Self::UnequalBroadcast(skew) => write!(
                f,
                "The premise of RBS fails: this network delivers a broadcast to one node after \
                 another, at least {skew} apart. The bound covers that, but tpsn would be tighter."
            ),
            Self::Wild(name, how) => {
                write!(f, "The clock of {name} is wild, and left out of the average: it ")?;
                match how {
                    Wildness::FarOff(offset) => write!(f, "is off by {offset}."),
                    Wildness::OffRate(rate) => write!(f, "drifts by {rate}."),
                    Wildness::Erratic => write!(f, "is erratic."),
                }
            }
            Self::ReferenceIgnored => write!(
                f,
                "The protocol berkeley follows the average clock, and ignores `reference`."
            ),
            Self::NoPulses => write!(
                f,
                "No shared pulses: the wire is cut, noisy or not driven. Time is kept over the \
                 network."
            ),
            Self::NoGpsFix => {
                write!(f, "No GPS fix. If there was one before, the accuracy is getting worse.")
            }
            Self::OtherSchedule(name, schedule) => {
                write!(f, "{name} has a different schedule, {schedule} macroticks.")
            }
            Self::ShortSilence(schedule) => write!(
                f,
                "With {schedule} macroticks, an observer outside the cluster cannot tell windows \
                 apart. For that, set `silent` to {} or more.",
                u64::from(schedule.active()) + 3
            ),
            Self::KeyChanging => {
                write!(f, "A neighbour sends under another of the accepted keys; retire none yet.")
            }
            Self::Voided(count) => write!(
                f,
                "Samples contradicted the oscillator assumption ({count} in all), so the bound was \
                 void. If it recurs, raise `wander` here or on the root."
            ),
        }
    }
}
