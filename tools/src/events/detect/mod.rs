//! `detect`: reports each time that a predicate held, in logs or live.

mod batches;
mod doubts;
mod live;
mod logs;
mod names;
mod printer;
mod stretches;

use std::path::PathBuf;

use anyhow::Result;
use macrotick_timebase::predicate::Predicate;
use macrotick_timebase::{Event, Order, Span};

use crate::cli::args::{self, Daemon};
use crate::cli::output::Output;
use crate::cli::usage::UsageError;
use crate::events::event_log;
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
    let log = event_log::read(&args.files)?;
    log.warn();
    logs::check_variables(&log, &predicate);
    let overflows = logs::search(log, predicate, event_log::STRETCH, |found, doubts, date| {
        printer.print(found, |found| doubts.touch(found), date)
    })?;
    printer.summarise(overflows);
    Ok(())
}

fn precedes(a: &Event, b: &Event) -> bool {
    matches!(a.order(b), Order::Before(_))
}
