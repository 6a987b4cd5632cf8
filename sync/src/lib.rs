//! The synchronisation protocols, as a state machine without I/O.
//!
//! Packets, transmit stamps and the time go into a [`Node`]. Packets, a deadline and segments of
//! the clock mapping come out. The daemon and the simulator drive the same code.
#![forbid(unsafe_code)]

mod census;
mod config;
mod edges;
mod estimator;
pub mod events;
mod exchange;
pub mod fire;
mod gps;
mod identity;
mod jitter;
mod mapping;
mod membership;
mod node;
mod overview;
mod packet;
mod protocol;
mod replay;
mod servo;
mod system_clock;
mod transport;
mod wire;

pub use config::{Config, Protocol, Reference, UnknownChoice};
pub use gps::GpsPulse;
pub use identity::{ClusterKey, Name, NameError, NodeId};
pub use node::{Node, Start};
pub use overview::{Overview, Peer, Reason, Warning, Wildness};
pub use packet::{Contact, Counters, Datagram, Endpoint, Rejection, Route, Token, Transmit};
pub use wire::{MAX_DATAGRAM, VERSION as WIRE_VERSION};
