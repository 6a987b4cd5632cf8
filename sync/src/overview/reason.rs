//! The one sentence that explains a node's state.

use std::fmt;
use std::net::SocketAddr;

use macrotick_timebase::{Granularity, Schedule, Span};

use super::warning::or_auto;
use crate::identity::Name;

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
    /// Its settled bound is too wide for the first granularity. The second would work.
    GranularityTooShort(Span, Granularity, Granularity),
    /// Its timeline gives no more macroticks, because the cluster is changing their length.
    ChangingGranularity,
    /// Its settled bound is too wide for any granularity in range. This one would work.
    SlowLink(Span, Granularity),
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
            Self::GranularityTooShort(error, granularity, needed) => write!(
                f,
                "The bound of {error} is not below half the granularity of {granularity}, and this \
                 link will not do better. Set the granularity to {needed}{} on every node.",
                or_auto(*needed)
            ),
            Self::SlowLink(error, needed) => write!(
                f,
                "The bound of {error} is too wide for any granularity in range. Improve this link, or \
                 set `max_granularity` to {needed} on every node."
            ),
            Self::ChangingGranularity => write!(f, "The cluster is changing its granularity."),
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
