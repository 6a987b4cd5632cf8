//! `macrotick sim --compare`: every protocol on five kinds of network, side by side.

use anyhow::{Result, ensure};
use macrotick_sim::{Faults, Network, Report};
use macrotick_sync::Protocol;
use macrotick_timebase::Span;
use serde_json::json;

use super::{Args, to_json};
use crate::cli::output::{Output, or, wrap};

const HEADINGS: [&str; 7] =
    ["Network", "Protocol", "Spread, p95", "Bound", "Converged", "Packets/s", "Broken"];
const NETWORKS: [Network; 5] =
    [Network::Lan, Network::Wifi, Network::Mote, Network::Pi4, Network::PiWifi];
const NOTES: &str = "Spread is the true precision, and Bound the median of the widest claim. Both \
    cover the last three quarters of the run. Packets/s is for each node, and Broken counts broken \
    promises. Under on-demand one node asks for a tenth of the time; spread and bound cover the \
    times when all are synchronised, and Converged counts from the first ask. Under pulse the \
    nodes also share a wire.";

pub fn run(args: &Args, out: Output) -> Result<()> {
    let Args { nodes, seconds, seed, .. } = args;
    out.text(&format!("Simulated, not measured: {nodes} nodes, {seconds} s, seed {seed}\n\n"))?;
    out.text(&line(HEADINGS.map(String::from)))?;
    out.text(
        "|---------|-----------|------------:|-----------:|----------:|----------:|-------:|",
    )?;
    let (mut rows, mut broken) = (Vec::new(), 0);
    for network in NETWORKS {
        for &protocol in Protocol::ALL.iter().filter(|&&protocol| protocol != Protocol::Strobe) {
            let report = args.scenario(protocol, network).run(Span::from_secs((*seconds).into()));
            out.text(&line(cells(network, protocol, &report)))?;
            rows.push(to_json(args, protocol, network, &report));
            broken += count(report.faults);
        }
    }
    out.print(&json!({ "simulated": true, "rows": rows }), &format!("\n{}", wrap("", NOTES)))?;
    ensure!(broken == 0, "a promise was broken with seed {seed}");
    Ok(())
}

fn cells(network: Network, protocol: Protocol, report: &Report) -> [String; 7] {
    [
        network.to_string(),
        protocol.to_string(),
        or(report.spread.map(|spread| spread.p95), "none"),
        or(report.bound.map(|bound| bound.median), "none"),
        or(report.converged_after, "never"),
        format!("{:.1}", report.packets_per_node_per_s),
        count(report.faults).to_string(),
    ]
}

fn line([network, protocol, spread, bound, converged, packets, broken]: [String; 7]) -> String {
    format!(
        "| {network:7} | {protocol:9} | {spread:>11} | {bound:>10} | {converged:>9} | {packets:>9} \
         | {broken:>6} |"
    )
}

fn count(faults: Faults) -> u64 {
    faults.bound_violations
        + faults.backward_steps
        + faults.steps
        + faults.unreasonable_ticks
        + faults.rate_steps
        + faults.broken_silences
}
