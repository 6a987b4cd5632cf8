//! Commands that read the time, and the state of the nodes that keep it.

pub mod now;
pub mod status;
pub mod top;
pub mod wait;
