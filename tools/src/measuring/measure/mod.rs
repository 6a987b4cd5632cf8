//! `macrotick measure`: global time against pulses, beside the bound that was claimed.

mod cluster;
mod console;
mod device;
mod file;
mod pairing;
mod record;
mod recorder;
pub mod report;
mod tally;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use macrotick_client::Clock;
use macrotick_client::control::Control;
use macrotick_daemon::config::DEFAULT_UNCERTAINTY;
use macrotick_hal::clock::host_name;
use macrotick_hal::pulse::{InputSpec, Polarity};
use macrotick_timebase::Span;

use crate::cli::args::{Daemon, duration};
use crate::cli::output::Output;
use cluster::Cluster;
use console::Console;
use device::{Device, Probe};
use file::RecordFile;
use record::{Record, Reference};
use recorder::Recorder;
use tally::Tally;

const DEFAULT_INPUT: &str = "/dev/pps0";
const NO_ACCURACY: &str = "No bound is claimed while the timeline is not tied to GPS: its seconds \
    can begin anywhere. The offsets still show its stability.";

#[derive(clap::Args)]
pub struct Args {
    /// Read pulses from GPIO18, CHIP:LINE, /dev/ppsN or /dev/ptpN:PIN [default: the daemon's wire,
    /// else /dev/pps0]
    #[arg(long, value_name = "SPEC")]
    input: Option<InputSpec>,
    /// The input's edge that is on time: rising or falling [default: rising]
    #[arg(long)]
    edge: Option<Polarity>,
    /// How late the input's stamps are [default: 0s]
    #[arg(long, value_name = "DURATION", allow_hyphen_values = true)]
    bias: Option<Span>,
    /// How far a stamp can be wrong once the bias is taken off [default: 50us]
    #[arg(long, value_name = "DURATION", value_parser = duration, allow_hyphen_values = true)]
    uncertainty: Option<Span>,
    /// Record every node's edges on the shared wire
    #[arg(long, conflicts_with_all = ["input", "edge", "bias", "uncertainty"])]
    cluster: bool,
    /// What the cluster's offsets are taken against [default: wire]
    #[arg(long, conflicts_with_all = ["input", "edge", "bias", "uncertainty"])]
    reference: Option<Reference>,
    /// The time between pulses
    #[arg(long, value_name = "DURATION", value_parser = period, default_value = "1s")]
    period: Span,
    /// Stop after this many pulses [default: at Ctrl-C]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Stop after this long, such as 1h
    #[arg(long, value_name = "DURATION", value_parser = duration, conflicts_with = "count")]
    duration: Option<Span>,
    /// Append the record to this file, for `macrotick analyze`
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    daemon: Daemon,
}

/// Where records come from.
trait Source {
    /// Waits a moment for pulses. After an error it may be asked again.
    fn poll(&mut self, console: &mut Console) -> Result<Vec<Record>>;
    /// How many nodes it has records of.
    fn nodes(&self) -> usize;
    /// Counts of edges that gave no record, and why.
    fn losses(&self) -> Vec<(u64, &'static str)>;
    /// What to check when no pulses come.
    fn advice(&self) -> &'static str;
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let console = Console::new();
    let (source, subject) = args.source()?;
    let file = args.output.as_deref().map(RecordFile::open).transpose()?;
    console.say(format_args!("Measuring {subject}. Ctrl-C stops, and loses nothing."));
    Recorder { source, file, out, console, tally: Tally::new(args.count) }
        .run(args.period, args.duration)
}

impl Args {
    /// The source, and its description.
    fn source(&self) -> Result<(Box<dyn Source>, String)> {
        let control = Control::new(&self.daemon.run_dir);
        let status = control.status();
        let pulses = status.as_ref().ok().and_then(|status| status.pulses.as_ref());
        let wired = pulses.is_some_and(|pulses| pulses.input.is_some());
        let tuned = self.edge.is_some() || self.bias.or(self.uncertainty).is_some();
        if self.cluster || self.reference.is_some() || (wired && self.input.is_none() && !tuned) {
            let reference = self.reference.unwrap_or(Reference::Wire);
            let cluster = Cluster::new(control, &status?, reference, self.period);
            return Ok((Box::new(cluster), "the cluster on its shared wire".into()));
        }
        let clock = Clock::open(&self.daemon.run_dir)?;
        ensure!(
            self.input.is_some() || Path::new(DEFAULT_INPUT).exists(),
            "nothing to measure against: there is no {DEFAULT_INPUT}, and the daemon has no \
             [pulse] input. Name an input, as in --input GPIO18"
        );
        let probe = Probe {
            spec: self.input.clone().map_or_else(|| DEFAULT_INPUT.parse(), Ok)?,
            edge: self.edge.unwrap_or_default(),
            bias: self.bias.unwrap_or(Span::ZERO),
            uncertainty: self.uncertainty.unwrap_or(DEFAULT_UNCERTAINTY),
        };
        let node = status.map_or_else(|_| host_name(), |status| status.name);
        let subject = format!("{node} against {}", probe.spec);
        Ok((Box::new(Device::open(probe, clock, node, self.period)?), subject))
    }
}

fn period(text: &str) -> Result<Span, String> {
    Some(duration(text)?)
        .filter(|&period| period >= Span::from_millis(1))
        .ok_or_else(|| "it must be at least 1ms".into())
}
