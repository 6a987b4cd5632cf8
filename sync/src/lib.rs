//! The synchronisation protocols, as a state machine without I/O.
//!
//! Each [`Input`] goes into a [`Node`] through [`Node::handle`], with the time. Each [`Output`] comes
//! out through [`Node::poll`]. The host also keeps the node's deadline, and publishes the segments
//! of the clock mapping that it plans. The daemon and the simulator drive the same code.
//!
//! ```
//! use macrotick_sync::{ClusterKey, Config, Input, Node, Output, Start};
//! use macrotick_timebase::{GlobalTime, LocalTime, Span};
//!
//! let config = Config::new("alone".parse()?, ClusterKey([7; 32]));
//! let (mut now, system) = (LocalTime::default(), GlobalTime::default());
//! let mut node = Node::new(config, Start { now, system, seed: 1, resumed: None });
//! let mut packets = Vec::new();
//! while now < LocalTime::default() + Span::from_secs(3) {
//!     now = now.max(node.deadline());
//!     node.handle(now, Input::Timer);
//!     while let Some(output) = node.poll() {
//!         if let Output::Transmit(packet, _) = output {
//!             packets.push(packet);
//!         }
//!     }
//!     if let Some(segment) = node.plan_segment(now) {
//!         node.handle(now, Input::Published(segment));
//!     }
//! }
//! // It had no contacts to send to, and has founded a timeline of its own.
//! assert!(packets.is_empty() && node.read(now).time.is_some());
//! # Ok::<(), macrotick_sync::NameError>(())
//! ```
//!
//! The modules stand below in their layers, and each uses only those above it.
//! `docs/architecture.md` says what each is for.
#![forbid(unsafe_code)]

// Vocabulary.
mod identity;
mod interface;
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
pub mod trace;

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
pub use interface::Interface;
pub use node::{Input, Node, Output, Start};
pub use overview::{Overview, Peer, Reason, Warning, Wildness};
pub use packet::{Card, Contact, Counters, Datagram, Endpoint, Framing};
pub use packet::{Rejection, Route, Token, Transmit};
pub use reference::{GpsPulse, GpsSentence, LeapCount};
pub use wire::{MAX_DATAGRAM, REVISION as WIRE_REVISION, VERSION as WIRE_VERSION};
