//! Reads clock records, computes their stability and draws reports.
//!
//! [`read`] or [`read_with`] turns a file into [`Record`]s, [`Analysis::of`] computes the
//! figures, and [`report`] draws them. [`page`] and [`plot`] know nothing of clocks.
#![forbid(unsafe_code)]

mod analysis;
mod error;
mod link_bias;
pub mod page;
pub mod plot;
mod read;
mod record;
mod report;
mod seconds;
mod stats;
mod wording;

pub use analysis::{Analysis, Cluster, Node};
pub use error::{Error, Result};
pub use link_bias::{ChannelBias, LinkBiases};
pub use read::{
    DateOrder, Decimal, Edge, Encoding, FileFormat, Format, Input, LeftOut, Line, Lines, Options,
    Quantity, Settings, TimeUnit, Unit, limits, read, read_with,
};
pub use record::{Gap, Gaps, Record};
pub use report::report;
pub use seconds::Seconds;
pub use stats::{
    BoundCheck, Granularity, Noise, Percentiles, Point, Stability, Summary, trimmed_mean,
};
