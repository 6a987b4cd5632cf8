//! Clock synchronisation with hard error bounds for groups of Linux nodes.
#![forbid(unsafe_code)]

mod cli;
mod demos;
mod events;
mod measuring;
mod setup;
mod time;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use cli::manual;
use cli::output::{self, Output};
use cli::usage::UsageError;
use demos::{compare, demo, sim};
use events::{detect, emit, event, fire, order, precedent, values, watch};
use measuring::{analyze, calibrate, measure, replay};
use setup::{doctor, forget, init, key, reload, run};
use time::{now, status, top, wait};

/// One timeline for a group of Linux nodes, with a hard bound on its error.
#[derive(Parser)]
#[command(version, max_term_width = 80, after_help = "New here? Try `macrotick demo`.")]
struct Cli {
    /// Print JSON: one object, or one object a line for streams
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch five real daemons synchronise on loopback; needs no root or config
    Demo(demo::Args),
    /// Write a commented config file and a new cluster key
    Init(init::Args),
    /// Change the cluster key without losing synchronisation
    Key(key::Args),
    /// Run the daemon in the foreground
    Run(Box<run::Args>),
    /// Have the running daemon read its key file again
    Reload(reload::Args),
    /// Take a node that has died off the cluster's list
    Forget(forget::Args),
    /// Print the global time and its error bound
    Now(now::Args),
    /// Describe this node and its cluster
    Status(status::Args),
    /// Watch the cluster's tree, states and bounds live
    Top(top::Args),
    /// Say what limits this node, and how to fix it
    Doctor(doctor::Args),
    /// Describe this board's stamps, delays and precision, for a bug report
    Report(measure::report::Args),
    /// Block until this node is synchronised
    Wait(wait::Args),
    /// Run an action on every node at one instant
    Fire(fire::Args),
    /// Generate one event in each of so many active windows
    Emit(emit::Args),
    /// Check that the events of logs are sparse: π/Δ-precedent
    Precedent(precedent::Args),
    /// Merge event logs into one order
    Order(order::Args),
    /// Report each time that a predicate held, live or in event logs
    Detect(detect::Args),
    /// Find out up to which event rate strobe clocks can replace physical ones
    Compare(compare::Args),
    /// Stamp a sensed event, and strobe it to every node
    Event(event::Args),
    /// Stream the cluster's events
    Watch(watch::Args),
    /// Print the variables that events have set, now or at one instant
    Values(values::Args),
    /// Record global time against a PPS or a shared wire
    Measure(measure::Args),
    /// Measure the latency of a pulse output that is wired to an input, or the bias of a link
    Calibrate(calibrate::Args),
    /// Compute the statistics and stability of a record or log of offsets
    Analyze(Box<analyze::Args>),
    /// Run a trace of `run --trace` through the estimator again
    Replay(replay::Args),
    /// Run the protocols in a simulated world, checked against true time
    Sim(sim::Args),
    /// Write man pages and shell completions
    #[command(hide = true)]
    Manual(manual::Args),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let out = Output { json: cli.json };
    let result = match cli.command {
        Command::Demo(args) => demo::run(args, out),
        Command::Init(args) => init::run(args, out),
        Command::Key(args) => key::run(args, out),
        Command::Run(args) => run::run(*args, out),
        Command::Reload(args) => reload::run(args, out),
        Command::Forget(args) => forget::run(args, out),
        Command::Now(args) => now::run(args, out),
        Command::Status(args) => status::run(args, out),
        Command::Top(args) => top::run(args, out),
        Command::Doctor(args) => doctor::run(args, out),
        Command::Report(args) => measure::report::run(&args, out),
        Command::Wait(args) => wait::run(args, out),
        Command::Fire(args) => fire::run(args, out),
        Command::Order(args) => order::run(&args, out),
        Command::Detect(args) => detect::run(&args, out),
        Command::Emit(args) => emit::run(&args, out),
        Command::Precedent(args) => precedent::run(&args, out),
        Command::Compare(args) => compare::run(&args, out),
        Command::Event(args) => event::run(args, out),
        Command::Watch(args) => watch::run(args, out),
        Command::Values(args) => values::run(args, out),
        Command::Measure(args) => measure::run(args, out),
        Command::Calibrate(args) => calibrate::run(&args, out),
        Command::Analyze(args) => analyze::run(&args, out),
        Command::Replay(args) => replay::run(&args, out),
        Command::Sim(args) => sim::run(&args, out),
        Command::Manual(args) => manual::run(&args, &<Cli as clap::CommandFactory>::command()),
    };
    match result {
        Err(error) if !error.is::<output::Closed>() => {
            // There is nowhere left to report a closed standard error.
            let _ = writeln!(io::stderr(), "macrotick: {error:#}");
            ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
        }
        _ => ExitCode::SUCCESS,
    }
}
