//! Linux clocks, timestamping sockets and shared memory.

#[cfg(feature = "tokio")]
pub mod alarm;
pub mod clock;
pub mod gps;
mod ioctl;
pub mod net;
pub mod page;
pub mod privilege;
pub mod pulse;
#[cfg(feature = "tokio")]
pub mod ready;
pub mod realtime;
