//! The shared-memory page through which the daemon publishes its mapping to global time.
//!
//! Time never runs backward for a reader, and no reader ever waits, wherever the writer is frozen
//! or killed. `docs/shared-page.md` gives the layout, the protocol and the argument.

mod annex;
mod error;
mod file;
mod head;
mod hindsight;
mod mapped;
mod reader;
mod slot;
mod word;
mod writer;

use macrotick_timebase::Span;

pub use error::{Late, PageError};
pub use reader::PageReader;
pub use writer::PageWriter;

/// The page's name in the run directory.
pub const FILE_NAME: &str = "time";

/// The version of the layout.
pub const VERSION: u64 = 1;

/// How far in the future a new segment should start.
pub const LEAD: Span = Span::from_millis(10);

#[cfg(test)]
mod tests;
