//! The synchronisation protocols, as a state machine without I/O.
//!
//! Packets, transmit stamps and the time go into a [`Node`]. Packets, a deadline and segments of
//! the clock mapping come out. The daemon and the simulator drive the same code.
//!
//! The modules stand below in their layers, and each uses only those above it.
//! `docs/architecture.md` says what each is for.
#![forbid(unsafe_code)]

// Vocabulary.
mod identity;
mod jitter;
mod sample;

mod config;
mod packet;

mod overview;
mod wire;

// Transport.
mod transport;

mod exchange;

// Membership, estimation and references.
mod estimator;
mod membership;

mod reference;

mod timekeeping;

// Protocols.
mod protocol;

// Services.
mod census;
mod granularity;
mod service;

pub mod events;
pub mod fire;

// The node.
mod describe;

mod node;

pub use config::{Config, Protocol, Reference, UnknownChoice};
pub use identity::{ClusterKey, Name, NameError, NodeId};
pub use node::{Node, Start};
pub use overview::{Overview, Peer, Reason, Warning, Wildness};
pub use packet::{Card, Contact, Counters, Datagram, Endpoint, Framing};
pub use packet::{Rejection, Route, Token, Transmit};
pub use reference::{GpsPulse, GpsSentence, LeapCount};
pub use wire::{MAX_DATAGRAM, REVISION as WIRE_REVISION, VERSION as WIRE_VERSION};
