//! Runs macrotick, chrony and ptp4l in turn on one network of namespaces, idle and under load.

mod chrony;
mod contender;
mod macrotick;
mod ptp4l;
mod report;
mod trial;

use std::error::Error;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use clap::{Parser, ValueEnum};
use contender::Contender;
use macrotick_bench::print_table;
use macrotick_tests::{Host, Network, binary};
use trial::Trial;

const HOSTS: usize = 5;

/// Runs macrotick, chrony and ptp4l in turn on five namespace hosts, idle and under load. Needs
/// root, and never touches the system clock.
#[derive(Parser)]
struct Options {
    /// Seconds from each start until precision counts
    #[arg(long, default_value_t = 90)]
    settle: u32,
    /// Seconds to measure for
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,
    /// The daemons to run
    #[arg(long, value_delimiter = ',', default_value = "macrotick,chrony,ptp4l")]
    only: Vec<Contender>,
    /// The conditions to run them in
    #[arg(long, value_delimiter = ',', default_value = "idle,busy")]
    machine: Vec<Machine>,
    /// Where to write the page with the plots
    #[arg(long, default_value = "target/peers.html")]
    report: PathBuf,
    /// Flags for every macrotick daemon
    #[arg(last = true)]
    flags: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Machine {
    Idle,
    /// Every core computes, and the hosts send to each other as fast as they can
    Busy,
}

fn main() -> ExitCode {
    compare(&Options::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}

fn compare(options: &Options) -> Result<ExitCode, Box<dyn Error>> {
    for program in options.only.iter().filter_map(|contender| contender.program()) {
        Command::new(program).arg("-v").output().map_err(|error| {
            format!(
                "cannot run {program}: {error}; put it on the PATH, or leave it out with --only"
            )
        })?;
    }
    let write = |page: &str| {
        let path = &options.report;
        fs::write(path, page).map_err(|error| format!("cannot write {}: {error}", path.display()))
    };
    // Whatever can fail or take long comes before the first trial.
    write("")?;
    binary();
    let network = Network::bridge(HOSTS);
    network.hosts().iter().for_each(Host::count_udp);

    let mut rounds = Vec::new();
    for &machine in &options.machine {
        let name = if machine == Machine::Busy { "Busy" } else { "Idle" };
        let trials = Vec::from_iter(options.only.iter().map(|&contender| {
            eprintln!("{name}: running {contender}");
            Trial::run(contender, network.hosts(), machine == Machine::Busy, options)
        }));
        println!("{name}");
        print_table(&report::table(&trials));
        println!();
        rounds.push((name, trials));
        write(&report::page(&rounds)?)?;
    }
    println!("{}\nThe plots are in {}", report::CAVEATS.join("\n"), options.report.display());

    let failed = |trial: &Trial| {
        let lied = trial.contender == Contender::Macrotick && trial.broken() != Some(0);
        lied || trial.spread(95).is_none()
    };
    Ok(ExitCode::from(u8::from(rounds.iter().flat_map(|(_, trials)| trials).any(failed))))
}
