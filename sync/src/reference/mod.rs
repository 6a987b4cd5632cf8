//! What a root can follow, one file each. `docs/extending.md` says how to add one.

mod gps;
mod none;
mod registry;
mod source;
mod system;

pub(crate) use registry::References;
pub use source::GpsPulse;
pub(crate) use source::{Observation, Source};
