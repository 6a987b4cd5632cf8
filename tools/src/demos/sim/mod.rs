//! `macrotick sim`: the daemon's protocol code in a simulated world.

mod compare;

use anyhow::{Result, ensure};
use clap::value_parser;
use macrotick_sim::{Figures, Network, Report, Scenario};
use macrotick_sync::Protocol;
use macrotick_timebase::{Granularity, Span};
use serde_json::json;

use crate::cli::args::{duration, share};
use crate::cli::output::{Output, field, or};
use crate::cli::precision;

#[derive(clap::Args)]
pub struct Args {
    /// How many nodes
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u16).range(2..=2_000))]
    nodes: u16,
    /// Print every protocol on five kinds of network, side by side
    #[arg(long, conflicts_with_all = ["protocol", "network"])]
    compare: bool,
    /// How they synchronise
    #[arg(long, default_value_t, value_parser = physical)]
    protocol: Protocol,
    /// How much time to simulate
    #[arg(long, value_name = "S", default_value_t = 60, value_parser = value_parser!(u32).range(1..=86_400))]
    seconds: u32,
    /// The same seed gives the same run
    #[arg(long, value_name = "K", default_value_t = 1)]
    seed: u64,
    /// The links: lan, wifi, mote, pi4, pi5, pi5-hardware, pi-wifi or pi-wifi-dtim
    #[arg(long, default_value_t)]
    network: Network,
    /// Broadcast domains in a row, joined by gateways; N - 1 make a chain
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(1..=64))]
    hops: u8,
    /// The length of a macrotick, or auto [default: 1ms on wires, else 10ms]
    #[arg(long, value_name = "DURATION", value_parser = granularity)]
    granularity: Option<Macrotick>,
    /// Packets lost, like 20% or 0.2 [default: the network's]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    loss: Option<f64>,
    /// How much longer one direction of each link takes
    #[arg(long, value_name = "DURATION", value_parser = duration, default_value = "0")]
    asymmetry: Span,
    /// Cut the root's power at this time
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    crash_root_at: Option<Span>,
    /// Split the cluster at this time, for 10 s (33 s on mote)
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    partition_at: Option<Span>,
}

fn physical(text: &str) -> Result<Protocol> {
    let protocol = text.parse()?;
    ensure!(
        protocol != Protocol::Strobe,
        "it keeps no physical time to simulate; `macrotick compare` simulates strobe clocks"
    );
    Ok(protocol)
}

#[derive(Clone, Copy)]
enum Macrotick {
    Auto,
    Fixed(Granularity),
}

fn granularity(text: &str) -> Result<Macrotick> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(Macrotick::Auto);
    }
    Ok(Macrotick::Fixed(text.parse::<Span>()?.try_into()?))
}

impl Args {
    fn scenario(&self, protocol: Protocol, network: Network) -> Scenario {
        let mut scenario = Scenario::new(self.nodes.into(), self.seed).on(network);
        scenario.protocol = protocol;
        scenario.domains = self.hops.into();
        match self.granularity {
            Some(Macrotick::Auto) => scenario.auto_granularity = true,
            Some(Macrotick::Fixed(granularity)) => scenario.granularity = granularity,
            None => {}
        }
        scenario.link.loss = self.loss.unwrap_or(scenario.link.loss);
        scenario.link.asymmetry = self.asymmetry;
        (scenario.crash_root_at, scenario.partition_at) = (self.crash_root_at, self.partition_at);
        scenario
    }
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    if args.compare {
        return compare::run(args, out);
    }
    let report =
        args.scenario(args.protocol, args.network).run(Span::from_secs(args.seconds.into()));
    out.print(&to_json(args, args.protocol, args.network, &report), &describe(args, &report))?;
    ensure!(report.faults == Default::default(), "a promise was broken with seed {}", args.seed);
    Ok(())
}

fn to_json(
    args: &Args,
    protocol: Protocol,
    network: Network,
    report: &Report,
) -> serde_json::Value {
    json!({
        "protocol": protocol,
        "network": network.to_string(),
        "nodes": args.nodes,
        "seconds": args.seconds,
        "seed": args.seed,
        "converged_after_ns": report.converged_after,
        "true_precision_ns": report.spread.map(|spread| spread.max),
        "true_spread_median_ns": report.spread.map(|spread| spread.median),
        "true_spread_p95_ns": report.spread.map(|spread| spread.p95),
        "bound_median_ns": report.bound.map(|bound| bound.median),
        "precision_ns": report.precision,
        "precision_floor_ns": report.precision_floor,
        "precision_bound_ns": report.precision_bound,
        "bound_violations": report.faults.bound_violations,
        "backward_steps": report.faults.backward_steps,
        "steps": report.faults.steps,
        "unreasonable_ticks": report.faults.unreasonable_ticks,
        "rate_steps": report.faults.rate_steps,
        "broken_silences": report.faults.broken_silences,
        "packets_per_node_per_s": report.packets_per_node_per_s,
    })
}

fn describe(args: &Args, report: &Report) -> String {
    let Args { nodes, protocol, seconds, seed, network, .. } = args;
    let figures = |figures: Option<Figures>| {
        let text = |f: Figures| format!("{} median, {} p95, {} at most", f.median, f.p95, f.max);
        or(figures.map(text), "none: no two nodes shared a timeline")
    };
    let (measured, guaranteed) = (or(report.precision, "none"), or(report.precision_bound, "none"));
    let wired = *protocol == Protocol::Pulse;
    let caveat = precision::caveat(report.precision, report.precision_floor, wired);
    let faults = report.faults;
    let (origin, coverage) = match protocol {
        Protocol::OnDemand => (" of asking", "the times when all nodes were synchronised"),
        _ => ("", "the last three quarters of the run"),
    };
    [
        format!("Simulated: {nodes} nodes, {protocol} on {network}, {seconds} s, seed {seed}\n"),
        field(
            "synchronised",
            or(report.converged_after.map(|time| format!("after {time}{origin}")), "never"),
        ),
        field("true spread", figures(report.spread)),
        field("widest bound", figures(report.bound)),
        field("Π at the end", format!("{measured} measured, {guaranteed} guaranteed")),
        caveat.map(|caveat| field("", caveat)).unwrap_or_default(),
        field("packets", format!("{:.1} a second from each node", report.packets_per_node_per_s)),
        field(
            "broken",
            format!(
                "{} bounds, {} backward steps, {} jumps, {} rate steps, {} unreasonable ticks, {} silences",
                faults.bound_violations,
                faults.backward_steps,
                faults.steps,
                faults.rate_steps,
                faults.unreasonable_ticks,
                faults.broken_silences
            ),
        ),
        format!("Spread and bound cover {coverage}."),
    ]
    .concat()
}
