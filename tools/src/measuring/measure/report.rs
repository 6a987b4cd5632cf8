//! `macrotick report`: what a board's stamps, links and clock do, fit to attach to a bug report.
//!
//! It holds no key, address or name of a user.

use std::collections::BTreeMap;
use std::fs;
use std::time::Instant;

use anyhow::Result;
use macrotick_client::control::Control;
use macrotick_client::status::{Status, Timestamping};
use macrotick_timebase::{Span, State};
use serde::Serialize;

use super::cluster::Cluster;
use super::console::Console;
use super::record::Reference;
use super::{Source, period};
use crate::cli::args::{Daemon, duration};
use crate::cli::output::{Output, field, or};
use crate::cli::precision;
use crate::setup::doctor;

#[derive(clap::Args)]
pub struct Args {
    /// How long to watch the cluster
    #[arg(long, value_name = "DURATION", value_parser = duration, default_value = "60s")]
    duration: Span,
    /// The time between pulses on the shared wire, if there is one
    #[arg(long, value_name = "DURATION", value_parser = period, default_value = "1s")]
    period: Span,
    #[command(flatten)]
    daemon: Daemon,
}

#[derive(Serialize)]
struct Report {
    version: &'static str,
    architecture: &'static str,
    board: Option<String>,
    kernel: Option<String>,
    node: String,
    protocol: String,
    using: Option<String>,
    nodes: usize,
    timestamping: Timestamping,
    tuning: Vec<String>,
    duration_ns: Span,
    /// The share of the time.
    synchronised: f64,
    bound: Option<Sizes>,
    precision_ns: Option<Span>,
    precision_floor_ns: Option<Span>,
    delays: BTreeMap<String, Option<Sizes>>,
    /// Each node's distance from the root at the pulses of the shared wire.
    wire: BTreeMap<String, Option<Sizes>>,
    broken_bounds: usize,
}

#[derive(Serialize)]
struct Sizes {
    count: usize,
    median_ns: Span,
    p95_ns: Span,
    largest_ns: Span,
}

impl Sizes {
    fn of(mut spans: Vec<Span>) -> Option<Self> {
        spans.sort_unstable();
        let (count, largest_ns) = (spans.len(), *spans.last()?);
        Some(Self {
            count,
            median_ns: spans[count / 2],
            p95_ns: spans[count * 95 / 100],
            largest_ns,
        })
    }

    fn text(sizes: Option<&Self>) -> String {
        let text = |s: &Self| {
            format!("median {}, p95 {}, largest {}", s.median_ns, s.p95_ns, s.largest_ns)
        };
        or(sizes.map(text), "none")
    }
}

#[derive(Default)]
struct Samples {
    looks: u32,
    synchronised: u32,
    bounds: Vec<Span>,
    delays: BTreeMap<String, Vec<Span>>,
    offsets: BTreeMap<String, Vec<Span>>,
    broken: usize,
}

impl Samples {
    fn look(&mut self, status: &Status) {
        self.looks += 1;
        self.synchronised += u32::from(status.state == State::Synchronised);
        self.bounds.extend(status.error_ns);
        for (name, delay) in
            status.peers.iter().filter_map(|peer| Some((&peer.name, peer.delay_ns?)))
        {
            self.delays.entry(name.clone()).or_default().push(delay);
        }
    }
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let control = || Control::new(&args.daemon.run_dir);
    let (mut status, mut console) = (control().status()?, Console::new());
    console.say(format_args!("Watching the cluster for {}.", args.duration));
    let mut wire = Cluster::new(control(), &status, Reference::Wire, args.period);
    let (started, mut samples) = (Instant::now(), Samples::default());
    samples.look(&status);
    while Span::from(started.elapsed()) < args.duration {
        for record in wire.poll(&mut console)? {
            samples.broken += usize::from(record.breaks_bound());
            samples.offsets.entry(record.node).or_default().extend(record.offset_ns.map(Span::abs));
        }
        status = control().status()?;
        samples.look(&status);
    }
    let read = |path| Some(fs::read_to_string(path).ok()?.trim_matches(['\0', '\n']).to_owned());
    let sizes = |all: BTreeMap<_, _>| {
        all.into_iter().map(|(node, spans)| (node, Sizes::of(spans))).collect()
    };
    let report = Report {
        version: env!("CARGO_PKG_VERSION"),
        architecture: std::env::consts::ARCH,
        board: macrotick_hal::clock::board(),
        kernel: read("/proc/sys/kernel/osrelease"),
        node: status.name,
        protocol: status.protocol,
        using: status.using,
        nodes: status.nodes,
        timestamping: status.timestamping,
        tuning: doctor::tuning_lines(&args.daemon.run_dir),
        duration_ns: args.duration,
        synchronised: f64::from(samples.synchronised) / f64::from(samples.looks),
        bound: Sizes::of(samples.bounds),
        precision_ns: status.precision_ns,
        precision_floor_ns: status.precision_floor_ns,
        delays: sizes(samples.delays),
        wire: sizes(samples.offsets),
        broken_bounds: samples.broken,
    };
    out.print(&report, &report.text())
}

impl Report {
    fn text(&self) -> String {
        let Self { version, architecture, node, protocol, nodes, timestamping: stamps, .. } = self;
        let using = self.using.as_ref().map(|using| format!(", using {using}")).unwrap_or_default();
        let [precision, floor] =
            [self.precision_ns, self.precision_floor_ns].map(|span| or(span, "unknown"));
        let mut text = field("macrotick", format!("{version} for {architecture}"));
        text += &field("Board", or(self.board.as_ref(), "unknown"));
        text += &field("Kernel", or(self.kernel.as_ref(), "unknown"));
        text += &field("Node", format!("{node}, one of {nodes}; {protocol}{using}"));
        text += &field(
            "Timestamps",
            format!("receive: {}, transmit: {}", stamps.receive, stamps.transmit),
        );
        text.extend(self.tuning.iter().map(|line| field("Host", line)));
        text += &field(
            "Synchronised",
            format!("{:.0}% of {}", self.synchronised * 100.0, self.duration_ns),
        );
        text += &field("Error bound", Sizes::text(self.bound.as_ref()));
        text += &field("Measured Π", format!("{precision}, with a floor of {floor}"));
        let wired = !self.wire.is_empty();
        let caveat = precision::caveat(self.precision_ns, self.precision_floor_ns, wired);
        text.extend(caveat.map(|caveat| field("", caveat)));
        for (node, delay) in &self.delays {
            text += &field("Delay", format!("to {node}: {}", Sizes::text(delay.as_ref())));
        }
        for (node, offsets) in &self.wire {
            let count = offsets.as_ref().map_or(0, |sizes| sizes.count);
            text += &field(
                "On the wire",
                format!("{node} at {count} pulses: {}", Sizes::text(offsets.as_ref())),
            );
        }
        text + &if self.wire.is_empty() {
            field(
                "On the wire",
                "not measured. The true precision needs a shared wire; see docs/hardware.md",
            )
        } else {
            field("Bounds", format!("{} broken", self.broken_bounds))
        }
    }
}
