//! What a root can follow, one file each. `docs/extending.md` says how to add one.

mod auto;
mod gps;
mod none;
mod registry;
mod source;
mod system;

pub(crate) use registry::References;
pub use source::{GpsPulse, GpsSentence, LeapCount};
pub(crate) use source::{LEAP_DOUBT, Observation, Offer, Source};
