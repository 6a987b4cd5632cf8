//! The settings of a node.

use std::ops::RangeInclusive;

use macrotick_timebase::{Granularity, Rate, Schedule, Span};

use super::{Protocol, Reference};
use crate::identity::{ClusterKey, Name};

/// The settings of a node. Start from [`Config::new`] and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// What people call the node.
    pub name: Name,
    /// Authenticates every packet.
    pub key: ClusterKey,
    /// Further keys that other nodes may use, while the cluster changes its key.
    pub accepted_keys: Vec<ClusterKey>,
    /// The rate against this crystal at which a timeline that the node starts afresh runs.
    pub learned_rate: Rate,
    /// How the node synchronises.
    pub protocol: Protocol,
    /// What the node follows while it is the root.
    pub reference: Reference,
    /// The node with the highest priority becomes the root.
    pub priority: u8,
    /// The length of a macrotick.
    pub granularity: Granularity,
    /// Whether the node takes the cluster's granularity instead, and lets the cluster choose it.
    pub auto_granularity: bool,
    /// The shortest granularity that the cluster chooses while this node is its root.
    pub min_granularity: Granularity,
    /// The longest. A node whose link needs more than this asks for no change at all.
    pub max_granularity: Granularity,
    /// The windows in which events may be generated.
    pub schedule: Schedule,
    /// The oscillator assumption: its frequency changes by at most this within any minute.
    pub wander: Rate,
    /// A further assumption: its frequency never changes by more than this in all.
    pub swing: Option<Rate>,
    /// The time between bursts of exchanges. Every timeout is a multiple of it.
    pub interval: Span,
    /// Leap seconds since 2017, by which global time is ahead of UTC, until a receiver says more.
    pub leap_seconds: i8,
    /// Whether the node gives out a [record](crate::trace::Record) of all that its estimators are given.
    pub trace: bool,
}

impl Config {
    /// The values that `interval` may take.
    pub const INTERVALS: RangeInclusive<Span> = Span::from_millis(100)..=Span::from_secs(10);
    /// The values that `wander` may take.
    pub const WANDERS: RangeInclusive<Rate> = Rate::from_bits(1)..=Rate::from_ppm(1_000);
    /// The default `interval`.
    pub const DEFAULT_INTERVAL: Span = Span::from_millis(300);
    /// The default `wander`, which allows for a board that goes from idle to full load.
    pub const DEFAULT_WANDER: Rate = Rate::from_ppm(10);
    pub(crate) const DEFAULT_MAX_GRANULARITY: Span = Span::from_millis(50);

    /// The default settings.
    pub fn new(name: Name, key: ClusterKey) -> Self {
        Self {
            name,
            key,
            accepted_keys: Vec::new(),
            learned_rate: Rate::ZERO,
            protocol: Protocol::default(),
            reference: Reference::default(),
            priority: 0,
            granularity: Granularity::DEFAULT,
            auto_granularity: false,
            min_granularity: Granularity::DEFAULT,
            max_granularity: Self::DEFAULT_MAX_GRANULARITY.try_into().unwrap_or_default(),
            schedule: Schedule::DEFAULT,
            wander: Self::DEFAULT_WANDER,
            swing: None,
            interval: Self::DEFAULT_INTERVAL,
            leap_seconds: 0,
            trace: false,
        }
    }

    /// How long a parent or a root may stay silent before it counts as lost.
    pub(crate) fn timeout(&self) -> Span {
        self.interval * 6
    }
}
