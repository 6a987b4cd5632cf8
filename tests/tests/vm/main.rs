//! The real binary on the kernel's GPIO, PPS and PTP code. Each test boots a virtual machine.
#![cfg(test)]

mod cards;
mod events;
mod gps;
mod inputs;
mod outputs;
mod pins;
mod realtime;
mod record;
mod wire;

use macrotick_tests::vm::{Line, Worker};
use macrotick_tests::{Cluster, Daemon, Json};
use macrotick_timebase::Span;

const PERIOD: Span = Span::from_millis(250);
/// Covers the time that the emulated wire takes from one pin to the next.
const UNCERTAINTY: &str = "uncertainty = '300us'";

fn cluster(protocol: &str) -> Cluster {
    Cluster::with_flags(["--granularity=100ms", "--protocol", protocol])
}

/// The settings of a node that listens on `line`.
fn listening(line: &str) -> String {
    format!("[pulse]\ninput = '{line}'\n{UNCERTAINTY}\n")
}

fn generator(lines: impl Into<Vec<Line>>) -> Worker {
    Worker::generator(lines.into(), PERIOD, Span::from_millis(20))
}

/// Waits until `node` has seen so many more edges.
#[track_caller]
fn await_edges(node: &Daemon, more: i64) {
    let goal = node.status().number("/pulses/edges") + more;
    node.await_status("sees edges", |status| status.number("/pulses/edges") >= goal);
}
