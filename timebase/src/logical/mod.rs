//! Logical clocks and snapshots for programs' own messages. Unlike strobe clocks, these tick on receipt, and so
//! follow causality. The stamps of the two kinds do not mix:
//!
//! ```compile_fail
//! use macrotick_timebase::{ScalarStrobe, logical::LamportClock};
//! LamportClock::default().receive(ScalarStrobe(1));
//! ```

mod clocks;
mod physical;
mod snapshot;

pub use clocks::{
    HybridClock, HybridTime, LamportClock, LamportTime, TooFarAhead, VectorClock, VectorTime,
};
pub use physical::{PhysicalVectorClock, PhysicalVectorTime};
pub use snapshot::{LocalSnapshot, MarkerError, Progress, SnapshotId, Snapshots};
