//! `macrotick compare`: one set of events past physical, vector-strobe and scalar-strobe clocks.

mod advice;
mod findings;
mod live;
mod logs;
mod matching;
mod report;
mod score;
mod simulated;
mod truth;
mod world;

use std::path::PathBuf;

use anyhow::Result;
use macrotick_timebase::Span;
use macrotick_timebase::predicate::Predicate;

use crate::cli::args::{duration, share};
use crate::cli::output::Output;
use world::Network;

/// Beyond these, a sweep would outrun the range of time or the detector's search.
const MAX_SPAN: Span = Span::from_secs(10);
const MAX_LOSS: f64 = 0.5;

#[derive(clap::Args)]
pub struct Args {
    /// Event logs to judge, in place of a simulated world
    #[arg(value_name = "FILE", conflicts_with_all = ["live", "seed", "loss", "clock_error"])]
    files: Vec<PathBuf>,
    /// What to detect in the logs; without it, only the order is judged
    #[arg(long, value_name = "EXPR", requires = "files")]
    predicate: Option<Predicate>,
    /// Use real daemons on loopback
    #[arg(long, conflicts_with_all = ["delay", "loss", "clock_error"])]
    live: bool,
    /// The same seed gives the same events
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Your network's mean message delay
    #[arg(long, value_name = "DURATION", value_parser = short, default_value = "1ms")]
    delay: Span,
    /// The messages that it loses, like 1% or 0.01
    #[arg(long, value_name = "SHARE", value_parser = loss, default_value = "0%")]
    loss: f64,
    /// Each physical clock's error bound
    #[arg(long, value_name = "DURATION", value_parser = short, default_value = "10us")]
    clock_error: Span,
    /// The share of occurrences that may be missed
    #[arg(long, value_name = "SHARE", value_parser = share, default_value = "1%")]
    tolerance: f64,
    /// Print every trial, and not only those that show the answer
    #[arg(long)]
    all: bool,
    /// Also write an HTML page with plots
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

fn short(text: &str) -> Result<Span, String> {
    Some(duration(text)?).filter(|&span| span <= MAX_SPAN).ok_or(format!("the most is {MAX_SPAN}"))
}

fn loss(text: &str) -> Result<f64, &'static str> {
    Some(share(text)?).filter(|&loss| loss <= MAX_LOSS).ok_or("the most is 50%")
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let Args { seed, delay, loss, clock_error, tolerance, .. } = *args;
    crate::cli::report::check(args.report.as_deref())?;
    let findings = if args.live {
        live::run(seed, tolerance)?
    } else if args.files.is_empty() {
        simulated::run(seed, Network { delay, loss, clock_error }, tolerance)?
    } else {
        logs::run(&args.files, args.predicate.as_ref(), delay, tolerance)?
    };
    if let Some(path) = &args.report {
        crate::cli::report::write(path, &report::html(&findings)?)?;
    }
    out.print(&findings, &findings.text(args.all))
}
