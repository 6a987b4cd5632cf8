//! Bursts of two-way exchanges.
//!
//! The first packet after a pause meets cold caches and sleeping hardware, which delays one
//! direction by microseconds. So exchanges go back to back, and the fastest crossing of each
//! direction makes the sample.

mod burst;
mod responder;
mod sample;

pub(crate) use burst::{Burst, Outcome, Partner, Purpose};
pub(crate) use responder::Responder;
pub(crate) use sample::{Crossing, Sample};

/// The first exchange warms the path. Each echo carries the transmit stamp of the one before, so
/// the last one has none, and two warm crossings are left in each direction.
pub(crate) const FULL_BURST: u8 = 4;
