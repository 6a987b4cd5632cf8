//! Network interfaces, and UDP sockets that stamp what they send and receive.

mod card;
pub mod frame;
mod interfaces;
mod modes;
mod open;
mod pending;
mod sockets;
mod sys;
mod tap;
mod tuning;

pub use card::{Card, stamps_after_departure};
pub use interfaces::{Address, Interface, interfaces, source_for};
pub use modes::{Mode, Modes, Timestamping};
pub use sockets::{Event, Report, SocketId, Sockets};
pub use tuning::{coalescing, interrupt_hold, speed_mbps};
