//! A node and its cluster, described for people.

mod figures;
mod reason;
mod warning;

pub use figures::{Overview, Peer};
pub use reason::Reason;
pub use warning::{Warning, Wildness};
