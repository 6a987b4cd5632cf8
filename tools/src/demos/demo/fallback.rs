//! The scene in which strobes order the events of nodes that have no physical time.

use std::thread::sleep;
use std::time::Duration;

use anyhow::{Result, ensure};
use macrotick_sync::Protocol;
use macrotick_timebase::{Event, Order};
use serde_json::json;

use super::cluster::{Cluster, Member, Node};
use crate::cli::output::{Output, wrap};

const LATECOMER: Member = Member { name: "oak", offset_s: -9.0, drift_ppm: 40 };
/// Far more than a strobe takes on loopback.
const PAUSE: Duration = Duration::from_millis(40);

/// A node without time joins a synchronised cluster.
pub fn join(cluster: &mut Cluster, out: Output) -> Result<()> {
    let text = "The fallback. oak joins, and runs no synchronisation, so it has no time. Every \
        event also carries a strobe stamp, which orders it where physical time cannot:";
    out.text(&format!("\n{}", wrap("", text)))?;
    cluster.add(&LATECOMER, Protocol::Strobe)?;
    cluster.await_neighbours()?;
    let nodes = Vec::from_iter(cluster.living());
    let [first, second, .., late] = nodes[..] else { return Ok(()) };
    take_turns(&[first, second, late, first, late], out)
}

/// The whole demo, under the protocol `strobe`.
pub fn alone(out: Output) -> Result<()> {
    let text = "Five real macrotick daemons start on loopback, and do not synchronise. A node that \
        senses an event broadcasts a strobe, and strobes alone give the order:";
    out.text(&wrap("", text))?;
    let mut cluster = Cluster::start(Protocol::Strobe)?;
    cluster.await_neighbours()?;
    take_turns(&Vec::from_iter(cluster.living()), out)?;
    let summary = json!({
        "event": "summary",
        "protocol": Protocol::Strobe,
        "true_precision_ns": null,
        "precision_ns": null,
        "precision_bound_ns": null,
        "bound_violations": 0,
    });
    out.print(&summary, "\n`macrotick compare` shows up to which event rate strobes are enough.")
}

fn take_turns(nodes: &[&Node], out: Output) -> Result<()> {
    let mut previous: Option<Event> = None;
    for node in nodes {
        let event = node.control().event("knock", None)?.to_event()?;
        let (basis, relation) = match previous.map(|last| (last.order(&event), last.node)) {
            None => (None, "first".into()),
            Some((Order::Before(basis), last)) => (Some(basis), format!("after {last} ({basis})")),
            Some((order, last)) => {
                ensure!(order == Order::Concurrent, "two events were put in the wrong order");
                (None, format!("undecided: the strobe of {last} had not arrived"))
            }
        };
        let bound = event.time.map(|time| time.error);
        let stamp = bound.map_or("no time".into(), |bound| format!("±{bound}"));
        out.print(
            &json!({ "event": "ordered", "node": event.node, "error_ns": bound, "basis": basis }),
            &format!("  {:6} {stamp:>10}  strobe {}  {relation}", event.node, event.scalar.0),
        )?;
        previous = Some(event);
        sleep(PAUSE);
    }
    Ok(())
}
