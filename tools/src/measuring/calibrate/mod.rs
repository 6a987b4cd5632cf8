//! `macrotick calibrate`: measures a constant for the config, by a wire.

mod link;
mod output;

use anyhow::Result;
use macrotick_hal::pulse::{InputSpec, OutputSpec};
use macrotick_timebase::Span;

use crate::cli::args::{Daemon, duration};
use crate::cli::output::Output;

#[derive(clap::Args)]
pub struct Args {
    /// The line to pulse. Stop any daemon that holds it
    #[arg(long, value_name = "LINE", required_unless_present = "link")]
    output: Option<OutputSpec>,
    /// The input that is wired to it
    #[arg(long, value_name = "LINE", required_unless_present = "link")]
    input: Option<InputSpec>,
    /// Measure the running daemon's `link_bias` against the shared wire instead
    #[arg(long, conflicts_with_all = ["output", "input"])]
    link: bool,
    /// How many pulses to send, or with --link to wait for
    #[arg(long, value_name = "N", default_value_t = 100,
          value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    count: u32,
    /// With --link, stop after so long without a shared pulse
    #[arg(long, value_name = "DURATION", default_value = "15s", value_parser = duration)]
    #[arg(conflicts_with_all = ["output", "input"])]
    timeout: Span,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    match args.output.as_ref().zip(args.input.as_ref()) {
        Some((from, to)) => output::run(from, to, args.count, out),
        None => link::run(&args.daemon.run_dir, args.count, args.timeout, out),
    }
}
