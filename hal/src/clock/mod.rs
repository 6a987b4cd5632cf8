//! The host's clocks, and the few other facts that a node takes from its host.

pub(crate) mod card;
pub mod convert;
mod correlation;
mod discipline;
pub(crate) mod host;
pub(crate) mod kernel;
mod local;
mod stamp;
pub(crate) mod suspend;
mod waking;

pub use discipline::{Unsynchronised, system_clock_doubt, system_clock_quality};
pub use host::{board, host_name, random_bytes};
pub use kernel::{KernelClock, KernelTime, Monotonic, Realtime, raw_now};
pub use local::{LocalClock, SystemSample};
pub use stamp::LocalStamp;
pub use suspend::SuspendWatch;
pub use waking::WakeWatch;
