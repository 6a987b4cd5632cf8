//! The lines of a trace. Each is one JSON object.

use macrotick_sync::Name;
use serde::{Deserialize, Serialize};

/// The `format` of every header.
pub const FORMAT: &str = "macrotick-trace";
/// The version that this program writes and reads.
pub const VERSION: u64 = 1;

/// The line that begins each run of a node. No estimator outlives its run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Header {
    /// Always [`FORMAT`].
    pub format: String,
    /// The version of the lines that follow.
    pub version: u64,
    /// The node that recorded them.
    pub node: Name,
    /// The version of its program.
    pub program: String,
}

impl Header {
    pub(super) fn new(node: Name) -> Self {
        let program = env!("CARGO_PKG_VERSION").into();
        Self { format: FORMAT.into(), version: VERSION, node, program }
    }

    /// How each header that this program writes begins.
    pub(super) fn opening() -> String {
        format!(r#"{{"format":"{FORMAT}","version":{VERSION},"#)
    }
}

/// A line after a header.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Entry<R> {
    /// One input of an estimator, with its result.
    Record(R),
    /// So many records of this run are missing here.
    Gap(u64),
}
