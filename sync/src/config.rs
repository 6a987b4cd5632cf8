//! The settings of a node.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use macrotick_timebase::{Granularity, Rate, Schedule, Span};
use serde::{Deserialize, Serialize};

use crate::{ClusterKey, Name};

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
    /// The windows in which events may be generated.
    pub schedule: Schedule,
    /// The oscillator assumption: its frequency changes by at most this within any minute.
    pub wander: Rate,
    /// The time between bursts of exchanges. Every timeout is a multiple of it.
    pub interval: Span,
    /// Leap seconds since 2017, by which global time is ahead of UTC, until a receiver says more.
    pub leap_seconds: i8,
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
            schedule: Schedule::DEFAULT,
            wander: Self::DEFAULT_WANDER,
            interval: Self::DEFAULT_INTERVAL,
            leap_seconds: 0,
        }
    }

    /// How long a parent or a root may stay silent before it counts as lost.
    pub(crate) fn timeout(&self) -> Span {
        self.interval * 6
    }
}

/// A word that is not among the choices of a setting.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{given}` is not a {setting}; choose from: {choices}")]
pub struct UnknownChoice {
    given: String,
    setting: &'static str,
    choices: String,
}

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident, $setting:literal {
        $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),+];
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $word),+ })
            }
        }

        impl FromStr for $name {
            type Err = UnknownChoice;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(UnknownChoice {
                        given: text.into(),
                        setting: $setting,
                        choices: [$($word),+].join(", "),
                    }),
                }
            }
        }
    };
}

choice! {
    /// A way to synchronise.
    Protocol, "protocol" {
        /// Level discovery from the root, then two-way exchanges along the tree.
        #[default]
        Tpsn = "tpsn",
        /// Receivers of one broadcast compare their receive stamps.
        Rbs = "rbs",
        /// A coordinator polls all clocks, and the timeline follows their fault-tolerant average.
        Berkeley = "berkeley",
        /// Silent until a node asks for time.
        OnDemand = "on-demand",
        /// Nodes compare their stamps of pulses on a shared wire.
        Pulse = "pulse",
        /// No physical time: only strobe clocks order events.
        Strobe = "strobe",
    }
}

choice! {
    /// What a root follows.
    Reference, "reference" {
        /// Its own crystal. The system clock only gives a new timeline its first value.
        #[default]
        None = "none",
        /// Its system clock, at a limited rate and without steps.
        System = "system",
        /// A GPS receiver. While the node has a fix, it is the root.
        Gps = "gps",
    }
}
