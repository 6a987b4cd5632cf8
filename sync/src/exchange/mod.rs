//! Bursts of two-way exchanges.
//!
//! The first packet after a pause meets cold caches and sleeping hardware, which delays one
//! direction by microseconds. So exchanges go back to back, and the first is kept apart.

mod burst;
mod cards;
mod exchanges;
mod responder;

pub(crate) use burst::{FULL_BURST, Fate, Measurement, Persistence, Purpose};
pub(crate) use exchanges::Exchanges;
