//! What a daemon reports about itself and its cluster. This is the JSON of `macrotick status`.
//!
//! Unknown fields are ignored and missing ones take their defaults, so a client and a daemon of
//! different versions can talk.

use std::collections::BTreeMap;
use std::fmt;

use macrotick_timebase::{
    Date, GlobalTime, Granularity, LocalTime, Schedule, Span, State, TimelineId,
};
use serde::{Deserialize, Serialize};

/// One node's view of itself and of the cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// What people call the node.
    pub name: String,
    /// Names this run of the node, in hexadecimal.
    pub id: String,
    /// Names the node across restarts, in hexadecimal. Clones of one disk share it.
    pub identity: String,
    /// How it is configured to synchronise.
    pub protocol: String,
    /// The protocol that the link to its parent uses now. Under `on-demand` and `strobe` there is one
    /// without a parent too.
    pub using: Option<String>,
    /// What it follows while it is the root.
    pub reference: String,
    /// How far its time can be trusted.
    pub state: State,
    /// A sentence that explains the state.
    pub reason: String,
    /// Its timeline, if it has one.
    pub timeline: Option<TimelineId>,
    /// Its error bound, if it has a timeline.
    pub error_ns: Option<Span>,
    /// The standard deviation of its best guess. It is blind to a constant asymmetry.
    pub noise_ns: Option<Span>,
    /// The length g of a macrotick that is in force.
    pub granularity_ns: Granularity,
    /// Whether the node lets the cluster choose that.
    pub auto_granularity: bool,
    /// The granularity that would work, if the one in force is too short for some node and stays so.
    pub needed_granularity_ns: Option<Granularity>,
    /// The macroticks π of an active window.
    pub active: u32,
    /// The macroticks Δ of the silence after it.
    pub silent: u32,
    /// The name of the timeline's root.
    pub root: Option<String>,
    /// The name of the node that it synchronises to.
    pub parent: Option<String>,
    /// Its distance from the root in hops.
    pub level: Option<u8>,
    /// The node with the highest priority becomes the root.
    pub priority: u8,
    /// Π as measured: the largest offset between two nodes in recent cross-checks, or their floor.
    /// Without a shared wire, it does not see a constant offset.
    pub precision_ns: Option<Span>,
    /// The least Π that those cross-checks could resolve.
    pub precision_floor_ns: Option<Span>,
    /// Π as guaranteed: the two largest bounds added.
    pub precision_bound_ns: Option<Span>,
    /// Whether g is greater than the guaranteed Π.
    pub reasonable: bool,
    /// The number of nodes on the timeline, this one included.
    pub nodes: usize,
    /// How much faster the timeline runs than the node's oscillator.
    pub rate_ppm: Option<f64>,
    /// How far the timeline is from the root's reference.
    pub reference_offset_ns: Option<Span>,
    /// The other nodes that it knows of.
    pub peers: Vec<Peer>,
    /// Where its packets are stamped.
    pub timestamping: Timestamping,
    /// Its configured ways into the network.
    pub links: Vec<Link>,
    /// Its packet counts since it started.
    pub packets: Packets,
    /// Anything that needs a person's attention.
    pub warnings: Vec<String>,
    /// The nodes whose clocks the Berkeley average leaves out, up to eight.
    pub wild: Vec<String>,
    /// The hard limit on its distance from GPS time, if the timeline has been tied to that.
    pub accuracy_ns: Option<Span>,
    /// Its latest edge on the shared wire.
    pub edge: Option<Edge>,
    /// Its pulse counts, if it has a pulse input or a periodic output.
    pub pulses: Option<Pulses>,
    /// Its GPS receiver, if it has one.
    pub gps: Option<Gps>,
    /// The settled rate that it remembers, and starts a new timeline with.
    pub learned_rate_ppm: Option<f64>,
    /// The fingerprints of the keys that it accepts. It sends under the first.
    pub keys: Vec<String>,
    /// The samples that it has sent to chrony, if it feeds one.
    pub chrony_samples: Option<u64>,
    /// What vouches for the date.
    pub date: Date,
    /// The name of the node that knows it.
    pub date_from: Option<String>,
    /// How far the timeline is likely to be from UTC at most, by all that the sources say.
    pub date_doubt_ns: Option<Span>,
    /// The NTP requests that it has answered, if it serves NTP.
    pub ntp_answers: Option<u64>,
    /// Its network cards that claim to stamp packets. One is up while it does.
    pub cards: Vec<Link>,
    /// Whether firings and pulse outputs have a real-time priority.
    pub realtime: bool,
    /// The interfaces that it has a socket on.
    pub interfaces: Vec<Interface>,
    /// What the latest pulse that it and its parent both saw says of their link.
    pub wire_lead: Option<WireLead>,
}

impl Status {
    /// Whether the node is configured with a protocol, or has taken it up under `auto`.
    pub fn runs(&self, protocol: &str) -> bool {
        self.protocol == protocol || self.using.as_deref() == Some(protocol)
    }
}

impl Default for Status {
    fn default() -> Self {
        Self {
            name: String::new(),
            id: String::new(),
            identity: String::new(),
            protocol: String::new(),
            using: None,
            date: Date::Unknown,
            date_from: None,
            date_doubt_ns: None,
            ntp_answers: None,
            cards: Vec::new(),
            realtime: false,
            interfaces: Vec::new(),
            wire_lead: None,
            auto_granularity: false,
            needed_granularity_ns: None,
            precision_floor_ns: None,
            reference: String::new(),
            state: State::Strobe,
            reason: String::new(),
            timeline: None,
            error_ns: None,
            noise_ns: None,
            granularity_ns: Granularity::DEFAULT,
            active: Schedule::DEFAULT.active(),
            silent: Schedule::DEFAULT.silent(),
            root: None,
            parent: None,
            level: None,
            priority: 0,
            precision_ns: None,
            precision_bound_ns: None,
            reasonable: false,
            nodes: 0,
            rate_ppm: None,
            reference_offset_ns: None,
            peers: Vec::new(),
            timestamping: Timestamping::default(),
            links: Vec::new(),
            packets: Packets::default(),
            warnings: Vec::new(),
            wild: Vec::new(),
            accuracy_ns: None,
            edge: None,
            pulses: None,
            gps: None,
            learned_rate_ppm: None,
            keys: Vec::new(),
            chrony_samples: None,
        }
    }
}

/// Another node, as it last described itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Peer {
    /// What people call it.
    pub name: String,
    /// Names its current run, in hexadecimal.
    pub id: String,
    /// Its address and port, if it is heard directly.
    pub address: Option<String>,
    /// The protocol that it runs, if it is heard directly.
    pub protocol: Option<String>,
    /// The revision of the wire format that it speaks, if it is heard directly.
    pub wire_revision: Option<u32>,
    /// How far its time can be trusted.
    pub state: State,
    /// Its distance from the root in hops.
    pub level: Option<u8>,
    /// The name of the node that it synchronises to.
    pub parent: Option<String>,
    /// Its error bound.
    pub error_ns: Option<Span>,
    /// The usual delay to it, one way and by the kernels' stamps, if that has been measured.
    pub delay_ns: Option<Span>,
    /// How long ago it was last heard of.
    pub heard_ns: Span,
    /// Its latest edge on the shared wire.
    pub edge: Option<Edge>,
    /// The name of this node's [`Interface`] that leads to it, if it is heard directly.
    pub via: Option<String>,
    /// Its `link_bias` toward this node, if it has told.
    pub link_bias_ns: Option<Span>,
    /// What it has told of its end of that link.
    pub hardware: Hardware,
}

impl Default for Peer {
    fn default() -> Self {
        Self {
            name: String::new(),
            id: String::new(),
            address: None,
            protocol: None,
            wire_revision: None,
            state: State::Strobe,
            level: None,
            parent: None,
            error_ns: None,
            delay_ns: None,
            heard_ns: Span::ZERO,
            edge: None,
            via: None,
            link_bias_ns: None,
            hardware: Hardware::default(),
        }
    }
}

/// An interface that a node has a socket on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Interface {
    /// Its name, or the address of a socket that serves several interfaces.
    pub name: String,
    /// The `link_bias` that is in force there.
    pub link_bias_ns: Span,
    /// What shifts the stamps there.
    pub hardware: Hardware,
}

/// What shifts a node's stamps by a constant, as far as it is known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Hardware {
    /// The host's model, without its revision.
    pub board: Option<String>,
    /// The link's speed in Mbit/s.
    pub speed_mbps: Option<u32>,
    /// The longest that the card holds back the interrupt for a packet that has arrived.
    pub coalescing_ns: Option<Span>,
}

/// What a node's clock read at an edge on the shared wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edge {
    /// The timeline that it was on.
    pub timeline: TimelineId,
    /// Its global time.
    pub global_ns: GlobalTime,
    /// Its error bound, which covers the edge's stamp too.
    pub error_ns: Span,
}

/// How far the network's guess and the shared wire disagreed at one pulse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WireLead {
    /// When the pulse came, on the node's own clock. It tells one pulse from the next.
    pub local_ns: LocalTime,
    /// How far ahead of its parent the network alone put the node, before any `link_bias`.
    pub lead_ns: Span,
}

/// Pulse counts since the node started.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Pulses {
    /// The input, as the config names it.
    pub input: Option<String>,
    /// Edges taken from the input.
    pub edges: u64,
    /// Edges that came too fast, or whose stamps were unsafe.
    pub lost: u64,
    /// The latest width measured on the input.
    pub width_ns: Option<Span>,
    /// Pulses sent on the periodic output.
    pub sent: u64,
    /// Pulses left out, because they would have been late or the line was not free.
    pub skipped: u64,
    /// Sparse pulses that were sent, but may have been pushed out of their window.
    pub violated: u64,
}

/// A GPS receiver.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Gps {
    /// Whether it reports a fix.
    pub fix: bool,
    /// Pulses seen.
    pub pulses: u64,
    /// Pulses that were given their second.
    pub labelled: u64,
    /// Pulses and messages that were refused, by cause.
    pub rejected: BTreeMap<String, u64>,
    /// Labelled pulses that disagreed with those before.
    pub outliers: u64,
    /// What it is doing, or waiting for.
    pub detail: String,
}

/// Where packets are stamped, in each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Timestamping {
    /// For packets that arrive.
    pub receive: StampSource,
    /// For packets that leave.
    pub transmit: StampSource,
}

/// Who takes a packet's timestamp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", from = "String")]
#[non_exhaustive]
pub enum StampSource {
    /// The kernel, close to the driver.
    Kernel,
    /// The daemon, which widens the bound.
    User,
    /// No packet has shown it yet.
    #[default]
    Unknown,
    /// The network card.
    Hardware,
}

/// A word of a later release counts as unknown.
impl From<String> for StampSource {
    fn from(word: String) -> Self {
        let named = |source: &Self| source.to_string() == word;
        [Self::Kernel, Self::User, Self::Hardware].into_iter().find(named).unwrap_or_default()
    }
}

impl fmt::Display for StampSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Kernel => "kernel",
            Self::User => "user",
            Self::Hardware => "hardware",
            Self::Unknown => "unknown",
        })
    }
}

/// A configured interface, peer, listening address or device.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Link {
    /// The interface, peer or address.
    pub name: String,
    /// Whether it can be used now.
    pub up: bool,
    /// Its addresses, or what it is waiting for.
    pub detail: String,
}

/// Packet counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Packets {
    /// Packets sent.
    pub sent: u64,
    /// Packets received.
    pub received: u64,
    /// Those of them whose message the node does not know, and has ignored.
    pub unknown: u64,
    /// Packets dropped, by cause.
    pub dropped: Dropped,
}

/// Dropped packets, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Dropped {
    /// Not a macrotick packet.
    pub malformed: u64,
    /// Of another version of the wire format.
    pub version: u64,
    /// Signed with another key, or altered.
    pub authentication: u64,
    /// Seen before.
    pub replayed: u64,
    /// From a sender that has not yet proved that it is live.
    pub unverified: u64,
    /// Meant for another node.
    pub misaddressed: u64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_status_of_another_version() {
        let json = r#"{"name":"a","novel":1,"peers":[{"error_ns":7}],
                       "timestamping":{"receive":"psychic"}}"#;
        let status: Status = serde_json::from_str(json).unwrap();
        assert_eq!((status.name.as_str(), status.state), ("a", State::Strobe));
        assert_eq!(status.peers[0].error_ns, Some(Span::from_nanos(7)));
        assert_eq!(status.timestamping.receive, StampSource::Unknown);
    }
}
