//! What makes the stamps on one of a node's interfaces differ from another node's.

use std::ops::RangeInclusive;

use macrotick_timebase::Span;
use serde::{Deserialize, Serialize};

/// The interface behind an [`Endpoint`](crate::Endpoint).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interface {
    /// How far ahead of a node without one this node reads there, through its lopsided stamps. It is
    /// taken off the guess, and no bound relies on it.
    pub link_bias: Span,
    /// The host's model, without its revision.
    pub board: Option<String>,
    /// The link's speed in Mbit/s.
    pub speed_mbps: Option<u32>,
    /// The longest that the card holds back the interrupt for a packet that has arrived.
    pub coalescing: Option<Span>,
}

impl Interface {
    /// The values that `link_bias` may take.
    pub const LINK_BIASES: RangeInclusive<Span> = Span::from_millis(-10)..=Span::from_millis(10);
}
