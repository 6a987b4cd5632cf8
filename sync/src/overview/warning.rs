//! What a node tells its operator to look into.

use std::fmt;
use std::net::SocketAddr;

use macrotick_timebase::{Granularity, Rate, Schedule, Span};

use crate::config::{Config, Protocol};
use crate::identity::Name;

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
    /// A neighbour runs a protocol that this release does not know, and cannot work with.
    UnknownProtocol(Name, String),
    /// The first granularity is too short for some node's settled bound. The second would work.
    GranularityTooShort(Granularity, Granularity),
    /// Two nodes' sources of the date are this far apart.
    SourcesDisagree([String; 2], Span),
    /// A node's source is this far ahead of the timeline, which does not follow it.
    DateNotTaken(String, Span),
    /// The receiver's count of leap seconds may be out of date.
    LeapSecondsInDoubt,
    /// The system clock is synchronised, but perhaps to this cluster.
    ClockFollowsCluster,
    /// PTP frames between this node and its parent do not arrive.
    FramesLost,
    /// Two running nodes send from this address.
    SharedAddress(SocketAddr),
    /// This neighbour's packets arrive, but it answers none.
    Deaf(Name),
    /// Several neighbours are heard, and none of them answers.
    Unheard,
    /// This node's crystal disagrees with most others.
    BadCrystal(String, Wildness),
    /// This node's settled bound is too wide for any granularity in range. The one given would work.
    SlowLink(String, Span, Granularity),
}

/// Offers `auto` beside a granularity, if that would choose one as long.
pub(super) fn or_auto(needed: Granularity) -> &'static str {
    if needed.span() <= Config::DEFAULT_MAX_GRANULARITY { ", or to auto," } else { "" }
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
    #[allow(clippy::too_many_lines, reason = "it is a table, with one text for each warning")]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DuplicateName(name) => write!(
                f,
                "Duplicate name: several nodes are called {name}. They synchronise as distinct \
                 nodes; give each its own `name`."
            ),
            Self::FramesLost => f.write_str(
                "The network cards' stamps go unused, because PTP frames to or from the parent are \
                 lost. Open UDP port 319 on both nodes.",
            ),
            Self::SharedAddress(address) => {
                write!(f, "Address conflict: two nodes have {}. Give each its own.", address.ip())
            }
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
            Self::UnknownProtocol(name, protocol) => write!(
                f,
                "{name} runs the protocol {protocol}, which this release does not know, so it is \
                 ignored. Upgrade this node."
            ),
            Self::OtherGranularity(name, granularity) => {
                write!(f, "{name} has a different granularity, {granularity}.")
            }
            Self::GranularityTooShort(granularity, needed) => write!(
                f,
                "The granularity of {granularity} is too short for some node's link. Set it to \
                 {needed}{} on every node.",
                or_auto(*needed)
            ),
            Self::Deaf(name) => write!(
                f,
                "{name} is deaf to this node: its packets arrive, but it does not answer. Check its \
                 firewall, and the way to it."
            ),
            Self::Unheard => f.write_str(
                "Other nodes are heard, but none answers, so this node's packets do not reach them. \
                 Check its firewall and its link.",
            ),
            Self::BadCrystal(name, how) => write!(
                f,
                "The crystal of {name} disagrees with most others: it {how}. The cluster does not \
                 take its rate from it."
            ),
            Self::SlowLink(name, error, needed) => write!(
                f,
                "The link of {name} is too slow for macroticks: its bound is {error}. Improve it (on \
                 Wi-Fi, turn power save off), or set `max_granularity` to {needed} on every node."
            ),
            Self::SourcesDisagree([one, other], apart) => write!(
                f,
                "The sources of the date on {one} and {other} disagree by {apart}. The largest set \
                 of sources that agree is followed, and without one the date is unknown."
            ),
            Self::DateNotTaken(name, offset) => write!(
                f,
                "The source of the date on {name} differs from the cluster by {offset}, and is \
                 not followed now. If this lasts, set `reference = \"auto\"` on the root."
            ),
            Self::LeapSecondsInDoubt => write!(
                f,
                "A receiver can be whole seconds ahead in its first 13 minutes with a fix. The \
                 accuracy covers that, until it has passed or a synchronised clock confirms it."
            ),
            Self::ClockFollowsCluster => write!(
                f,
                "This host asks the cluster for the time by NTP, so its system clock is no source \
                 of the date."
            ),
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
                write!(f, "The clock of {name} is wild, and left out of the average: it {how}.")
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

impl fmt::Display for Wildness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FarOff(offset) => write!(f, "is off by {offset}"),
            Self::OffRate(rate) => write!(f, "drifts by {rate}"),
            Self::Erratic => f.write_str("is erratic"),
        }
    }
}
