//! The statistics of a record.

mod confidence;
mod deviation;
mod mtie;
mod noise;
mod stability;
mod summary;
mod verdict;

pub use noise::Noise;
pub use stability::{Point, Stability};
pub(crate) use summary::median;
pub use summary::{Percentiles, Summary, trimmed_mean};
pub use verdict::{BoundCheck, Granularity};
