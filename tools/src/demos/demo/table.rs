//! The scrolling table: each node's true error beside the bound that it claims.

use macrotick_client::status::Status;
use macrotick_sync::Protocol;
use macrotick_timebase::{Span, State};
use serde::Serialize;

use super::cluster::CLOCKS;
use super::sample::Sample;
use super::story::leader;

#[derive(Serialize)]
#[serde(tag = "event", rename = "sample")]
pub struct Row {
    elapsed_ns: Span,
    nodes: Vec<Cell>,
    precision_ns: Option<Span>,
    precision_bound_ns: Option<Span>,
    /// By all nodes since the start.
    packets_sent: u64,
}

#[derive(Serialize)]
struct Cell {
    name: &'static str,
    /// `None` once the node is killed.
    state: Option<State>,
    root: bool,
    /// Against the root of the node's timeline, while that lives.
    true_error_ns: Option<Span>,
    error_ns: Option<Span>,
}

/// The living nodes that lead a timeline, with their indices.
pub fn roots(statuses: &[Option<Status>]) -> impl Iterator<Item = (usize, &Status)> {
    let indexed = statuses.iter().enumerate().filter_map(|(i, status)| Some((i, status.as_ref()?)));
    indexed.filter(|(_, status)| status.level == Some(0))
}

pub fn heading(protocol: Protocol) -> String {
    let names: String = CLOCKS.iter().map(|clock| format!("{:>12}", clock.name)).collect();
    let last = if protocol == Protocol::OnDemand { "packets sent" } else { "Π meas/guar" };
    format!("  time{names}{last:>14}")
}

impl Row {
    /// A silent cluster has no root, so its errors are taken against `last_root`.
    pub fn new(
        elapsed: Span,
        sample: &Sample,
        statuses: &[Option<Status>],
        last_root: Option<usize>,
        packets_sent: u64,
    ) -> Self {
        let cell = |node: usize| {
            let time = sample.time(node);
            let root = time.and_then(|time| {
                roots(statuses)
                    .map(|(root, _)| root)
                    .chain(last_root)
                    .filter_map(|root| Some((root, sample.time(root)?)))
                    .find(|(_, of_root)| of_root.timeline == time.timeline)
            });
            Cell {
                name: CLOCKS[node].name,
                state: sample.readings[node].map(|reading| reading.state),
                root: root.is_some_and(|(root, _)| root == node),
                true_error_ns: time.zip(root).map(|(time, (_, root))| time.global - root.global),
                error_ns: time.map(|time| time.error),
            }
        };
        let leader = roots(statuses).map(|(_, status)| status).max_by_key(|status| status.nodes);
        Self {
            elapsed_ns: elapsed,
            nodes: (0..CLOCKS.len()).map(cell).collect(),
            precision_ns: leader.and_then(|status| status.precision_ns),
            precision_bound_ns: leader.and_then(|status| status.precision_bound_ns),
            packets_sent,
        }
    }

    pub fn text(&self, protocol: Protocol) -> String {
        let cells: String =
            self.nodes.iter().map(|cell| format!(" {:>11}", cell.text(protocol))).collect();
        let [measured, guaranteed] = [self.precision_ns, self.precision_bound_ns]
            .map(|span| span.map_or("-".into(), micros));
        let last = match protocol {
            Protocol::OnDemand => self.packets_sent.to_string(),
            _ => format!("{measured}/{guaranteed}"),
        };
        format!("{:5.1}s{cells} {last:>13}", self.elapsed_ns.as_secs_f64())
    }
}

impl Cell {
    fn text(&self, protocol: Protocol) -> String {
        match (self.state, self.true_error_ns, self.error_ns) {
            (None, ..) => "killed".into(),
            (_, _, None) if protocol == Protocol::OnDemand => "no time".into(),
            (_, _, None) => "listening".into(),
            _ if self.root => leader(protocol).into(),
            (_, None, Some(bound)) => format!("? ±{}", micros(bound)),
            (_, Some(error), Some(bound)) => format!("{} ±{}", micros(error.abs()), micros(bound)),
        }
    }
}

/// Microseconds in four characters, or in more from 10 ms on.
fn micros(span: Span) -> String {
    let decimals = match span.as_nanos() {
        ..9_995 => 2,
        9_995..99_950 => 1,
        _ => 0,
    };
    format!("{:.decimals$}", span.as_secs_f64() * 1e6)
}
