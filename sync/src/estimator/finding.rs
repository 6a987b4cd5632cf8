//! All that an estimator gives.

use macrotick_timebase::{LocalTime, Rate, Span};
use serde::{Deserialize, Serialize};

use super::Relation;
use crate::sample::{RoundTrip, Sample};

/// The samples that a guess takes at face value. All others have a bias, which is learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Basis {
    Exchanges,
    Cards,
    References,
    Wire,
}

/// What is known of a link after a burst.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Finding {
    pub guess: Relation,
    pub basis: Basis,
    /// The standard deviations of the guess's offset and skew, once they are known.
    pub noise: Option<(Span, Rate)>,
    /// The packets of any kind that limit the present offset most tightly.
    pub limits: Sample,
    /// A pulse that limits it too.
    pub pulse: Option<Sample>,
    /// The time that the samples span.
    pub baseline: Span,
    /// How many packets of exchanges a broadcast and a reference are worth, once that is known.
    pub worth: [Option<f64>; 2],
    /// For the neighbour to pass on to its other children.
    pub round_trip: Option<RoundTrip>,
    /// When both ends last saw a pulse.
    pub last_pulse: Option<LocalTime>,
    /// The latest sound one, and how far ahead of the wire the network put this end.
    pub wire_lead: Option<(LocalTime, Span)>,
    /// References must have reached the two ends at least so unequally, since the guess that they
    /// give lies where causality rules it out.
    pub broadcast_skew: Option<Span>,
}
