//! `detect`: reports each time that a predicate held, in logs or live.

mod batches;
mod doubts;
mod live;
mod names;
mod printer;

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::Result;
use macrotick_timebase::predicate::{Detector, Predicate};
use macrotick_timebase::{Clocks, Event, Order, Span};

use crate::cli::args::{self, Daemon};
use crate::cli::output::Output;
use crate::cli::usage::UsageError;
use crate::events::event_log::{self, show};
use doubts::Doubts;
use printer::Printer;

const EXAMPLES: &str = "Examples:
  macrotick detect 'a.door == 1 && b.motion == 1'
  macrotick detect 'a.in - b.out > 200' a.log b.log
  macrotick detect 'a.start before b.stop by more than 5s' cluster.log.gz";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A predicate over variables, each written NODE.NAME
    #[arg(value_name = "EXPR")]
    expression: String,
    /// Event logs, gzipped or not; `-` is standard input. Without any, watch the cluster
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How long a live event waits for earlier ones; twice the network's worst delay
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = args::duration, conflicts_with = "files")]
    hold: Span,
    /// Stop after this many occurrences
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let predicate: Predicate = args.expression.parse().map_err(UsageError::new)?;
    let mut printer = Printer::new(out, args.count);
    if args.files.is_empty() {
        return live::run(args, predicate, printer);
    }
    let mut log = event_log::read(&args.files)?;
    log.warn();
    names::warn_of_absent(predicate.variables(), &log.events, "never appears in the logs");

    let mut types = names::Types::new(predicate.clone());
    log.events.iter().for_each(|event| types.check(event));

    let mut doubts = Doubts::new(predicate.variables());
    log.gaps.iter().for_each(|gap| doubts.gap(gap.last()));
    doubts.observe(&log.events);
    let mut detector = Detector::new(predicate, Clocks::Best);
    *detector.timelines_mut() = std::mem::take(&mut log.timelines);
    let found = detector.feed(&log.events);

    let mut lines: HashMap<_, _> = found.iter().map(|found| (found.event.id, "")).collect();
    for (event, line) in log.events.iter().zip(&log.lines) {
        lines.entry(event.id).and_modify(|slot| *slot = line);
    }
    printer.print(&found, |found| doubts.touch(found), |id| show::date(lines.get(&id)?))?;
    printer.summarise(detector.overflows());
    Ok(())
}

fn precedes(a: &Event, b: &Event) -> bool {
    matches!(a.order(b), Order::Before(_))
}
