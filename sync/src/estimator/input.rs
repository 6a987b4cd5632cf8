//! All that an estimator is given. It can be written to a file, and read back.

use macrotick_timebase::{LocalTime, Rate, Span};
use serde::{Deserialize, Serialize};

use crate::config::{Config, Estimation};
use crate::sample::{Crossing, Samples, Siblings};

/// The settings that an estimator depends on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Setup {
    pub estimation: Estimation,
    pub interval: Span,
    /// The most that the two crystals' rates part in a wander period.
    pub wander: Rate,
}

impl Setup {
    pub fn new(estimation: Estimation, config: &Config) -> Self {
        Self { estimation, interval: config.interval, wander: config.wander * 2 }
    }

    /// How long samples that come at this `spacing` may fail before their source counts as lost.
    pub fn patience(&self, spacing: Span) -> Span {
        (spacing.max(self.interval) * 4).max(Span::from_secs(5))
    }
}

/// A burst with a neighbour, and all else that both have stamped since the last.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Input {
    pub now: LocalTime,
    pub exchanges: Samples,
    /// Earlier exchanges, as the two network cards have stamped them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cards: Option<Samples>,
    pub overheard: Overheard,
    /// Pulses on a shared wire, oldest first. They may have been given before.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pulses: Vec<Crossing>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub siblings: Option<Siblings>,
}

/// Broadcasts that both ends of a link have stamped.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Overheard {
    /// The neighbour's own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub broadcasts: Vec<Crossing>,
    /// Those of third nodes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub references: Vec<Crossing>,
}
