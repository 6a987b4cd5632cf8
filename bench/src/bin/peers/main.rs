//! Runs macrotick beside chrony and ptp4l in namespaces: on virtual links, or on hosts like Pis.

mod board;
mod chrony;
mod contender;
mod crystal;
mod macrotick;
mod ptp4l;
mod report;
mod setup;
mod trial;

use std::error::Error;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::thread;

use board::Board;
use clap::{Parser, ValueEnum};
use contender::{Contender, Kind, Release, Site};
use macrotick_bench::print_table;
use macrotick_hal::clock::raw_now;
use macrotick_tests::{Host, Network, binary};
use macrotick_timebase::Span;
use setup::Setup;
use tempfile::TempDir;
use trial::{Round, Trial};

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
    /// Run on modelled boards instead, all at once: pi4-steady, pi4-warming, pi5-warming, pi5-hardware,
    /// wifi, mixed, four or world-SEED, each with any of +wobble, +busy, +late, +load and +peer
    #[arg(long, value_delimiter = ',', value_parser = Setup::parse, conflicts_with = "machine")]
    boards: Vec<Setup>,
    /// The daemons to run. On boards, the default is macrotick and chrony's three tunings
    #[arg(long, value_delimiter = ',', default_value = "macrotick,chrony,ptp4l")]
    only: Vec<Kind>,
    /// Also run this other build of macrotick, with the settings that its own `init` writes; may be repeated
    #[arg(long, value_name = "NAME=PATH", value_parser = Release::parse)]
    release: Vec<Release>,
    /// The conditions to run them in
    #[arg(long, value_delimiter = ',', default_value = "idle,busy")]
    machine: Vec<Machine>,
    /// Where to write the page with the plots
    #[arg(long, default_value = "target/peers.html")]
    report: PathBuf,
    /// Flags for every macrotick daemon but those of --release
    #[arg(last = true)]
    flags: Vec<String>,
}

impl Options {
    fn contenders(&self) -> Vec<Contender> {
        let releases = self.release.iter().cloned().map(Contender::Release);
        self.only.iter().copied().map(Contender::Daemon).chain(releases).collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Machine {
    Idle,
    /// Every core computes, and the hosts send to each other as fast as they can
    Busy,
}

fn main() -> ExitCode {
    let mut options = Options::parse();
    if !options.boards.is_empty() && options.only.contains(&Kind::Ptp4l) {
        options.only = Kind::value_variants().into();
        options.only.retain(|&kind| kind != Kind::Ptp4l);
    }
    compare(&options).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}

fn compare(options: &Options) -> Result<ExitCode, Box<dyn Error>> {
    for program in options.only.iter().filter_map(|kind| kind.program()) {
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
    let rounds = if options.boards.is_empty() { in_turn(options) } else { at_once(options)? };
    for (name, trials) in &rounds {
        println!("{name}");
        print_table(&report::table(trials));
        println!();
    }
    print_table(&report::ratios(&rounds));
    write(&report::page(&rounds)?)?;
    println!("{}\nThe plots are in {}", report::CAVEATS.join("\n"), options.report.display());

    let failed = |trial: &Trial| {
        let lied = trial.contender == Contender::OURS && trial.broken() != Some(0);
        lied || trial.spread(95).is_none()
    };
    Ok(ExitCode::from(u8::from(rounds.iter().flat_map(|(_, trials)| trials).any(failed))))
}

/// A virtual link's delays depend on what else the machine does, so each contender has it alone.
fn in_turn(options: &Options) -> Vec<Round> {
    let network = counted(HOSTS);
    let site = Site { hosts: network.hosts(), setup: &Setup::default(), preload: None };
    let round = |&machine: &Machine| {
        let name = if machine == Machine::Busy { "Busy" } else { "Idle" };
        let trials = options.contenders().into_iter().map(|contender| {
            eprintln!("{name}: running {contender}");
            Trial::run(&contender, &site, machine == Machine::Busy, options)
        });
        (name.into(), trials.collect())
    };
    options.machine.iter().map(round).collect()
}

/// A board's delays are drawn, so all trials can run together, each on a network of its own.
fn at_once(options: &Options) -> Result<Vec<Round>, Box<dyn Error>> {
    let files = TempDir::with_prefix("boards-")?;
    let library = Board::compile(files.path());
    let (boot, contenders) = (raw_now(), options.contenders());
    let start = boot + Span::from_secs(options.settle.into());
    let measured = start..start + Span::from_secs(options.seconds.into());
    let setups =
        Vec::from_iter(options.boards.iter().map(|s| s.clone().timed(boot, measured.clone())));
    let trial = |round: usize, contender: usize| {
        let (setup, air) = (&setups[round], files.path().join(format!("{round}-{contender}")));
        let network = counted(setup.boards.len());
        let site = Site { hosts: network.hosts(), setup, preload: Some((&library, air)) };
        Trial::run(&contenders[contender], &site, false, options)
    };
    thread::scope(|scope| {
        let start = |round: usize| {
            // Only macrotick elects its root, which is what an outsider puts to the test.
            let runs = |&c: &usize| !setups[round].outsider || contenders[c].program().is_none();
            Vec::from_iter(
                (0..contenders.len()).filter(runs).map(|c| scope.spawn(move || trial(round, c))),
            )
        };
        let running = Vec::from_iter((0..setups.len()).map(start));
        let finish = |(setup, threads): (&Setup, Vec<thread::ScopedJoinHandle<'_, Trial>>)| {
            let trials =
                threads.into_iter().map(|thread| thread.join().map_err(|_| "a trial failed"));
            Ok((setup.name.clone(), trials.collect::<Result<_, _>>()?))
        };
        setups.iter().zip(running).map(finish).collect()
    })
}

fn counted(hosts: usize) -> Network {
    let network = Network::bridge(hosts);
    network.hosts().iter().for_each(Host::count_udp);
    network
}
