//! What a protocol asks of the layers beneath it, which never ask for its name.

use macrotick_timebase::Rate;
use serde::{Deserialize, Serialize};

use super::{Config, Protocol};

/// Which nodes synchronise with each other: those of one dialect.
///
/// On the wire it is the number of a protocol of the first release, whose nodes drop an advert with
/// any other. So each later protocol speaks the dialect of the one that it can work with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dialect(pub u32);

impl Dialect {
    pub const fn of(protocol: Protocol) -> Self {
        Self(protocol as u32)
    }

    /// The protocol that it is named after, if this release knows that.
    pub fn protocol(self) -> Option<Protocol> {
        Protocol::ALL.iter().copied().find(|&protocol| Self::of(protocol) == self)
    }
}

/// How a node is to make its guess from the samples of a link. Where network cards stamp the exchanges,
/// those decide in any case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Estimation {
    /// Exchanges are taken to be symmetric.
    Exchanges,
    /// References are taken to reach all receivers at once, while there are any.
    References,
    /// The same for pulses on a shared wire.
    Wire,
    /// By the wire if that leaves less in doubt than the exchanges do.
    Best,
    /// By the middle of the four exchanges that bind, without a filter.
    Constraints,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Profile {
    pub dialect: Dialect,
    pub estimation: Estimation,
    /// The node's priority as a root.
    pub priority: u8,
    /// Without this, nobody founds a timeline.
    pub keeps_time: bool,
    /// The node is silent unless some node has asked for time.
    pub sleeps: bool,
    /// The protocol steers a root's timeline in place of the reference, by at most this in a wander
    /// period.
    pub steers: Option<Rate>,
    /// Partners in an exchange are told the system clock.
    pub shares_system_clock: bool,
    /// The node takes on the dialect of a cluster that it finds.
    pub adapts: bool,
}

impl Profile {
    /// That of a protocol which asks for nothing special, and works with nodes that run `like`.
    pub fn new(like: Protocol, config: &Config) -> Self {
        Self {
            dialect: Dialect::of(like),
            estimation: Estimation::Exchanges,
            priority: config.priority,
            keeps_time: true,
            sleeps: false,
            steers: None,
            shares_system_clock: false,
            adapts: false,
        }
    }
}
