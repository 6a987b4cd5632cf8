//! A harness that runs real daemons, on loopback or in network namespaces, against true time.
//!
//! ```no_run
//! use macrotick_tests::{Cluster, Network, settle};
//!
//! let network = Network::chain(3);
//! let cluster = Cluster::new();
//! let nodes = cluster.across(network.hosts());
//! settle(&nodes);
//! network.cut_off(2);
//! settle(&nodes[..2]);
//! cluster.observe(2).assert_promises_kept();
//! ```
//!
//! Whatever goes wrong is a panic, and whatever is dropped cleans up after itself.
#![deny(unsafe_code)]

mod asker;
mod background;
mod binary;
mod cluster;
mod command;
mod conformance;
mod daemon;
mod endurance;
mod json;
mod launch;
mod network;
mod port;
mod referee;
mod relay;
mod steady;
pub mod vm;
mod wait;

pub use asker::Asker;
pub use background::Background;
pub use binary::{binary, macrotick};
pub use cluster::Cluster;
pub use command::Run;
pub use conformance::outlive_the_root;
pub use daemon::Daemon;
pub use endurance::endure;
pub use json::Json;
pub use launch::Launch;
pub use network::{Host, Link, Network, Traffic};
pub use port::Port;
pub use referee::{Findings, Incident, Referee};
pub use relay::Relay;
pub use steady::on_a_steady_clock;
pub use wait::{eventually, root_of, settle, settle_under};
