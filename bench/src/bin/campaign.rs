//! Runs the simulator's fault campaign for every protocol, and prints the seed of each failure.

use std::process::ExitCode;

use clap::Parser;
use macrotick_sim::{Ailment, Campaign, Ordeal, OrderFaults};
use macrotick_sync::Protocol;
use macrotick_timebase::Span;

/// The length of one world's faults. Many short worlds cover more than one long one.
const WORLD: Span = Span::from_secs(900);
const WORLDS_PER_HOUR: u64 = 4;

#[derive(Parser)]
struct Args {
    /// Simulated hours for each protocol
    #[arg(long, default_value_t = 10)]
    hours: u64,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Only this protocol
    #[arg(long)]
    protocol: Option<Protocol>,
    /// Have one bad node in each world in place of a storm, and ask that all others are served
    #[arg(long)]
    one_bad_node: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    let protocols = Protocol::ALL.iter().filter(|&&p| args.protocol.is_none_or(|only| only == p));
    let protocols = Vec::from_iter(protocols.copied());
    let failures =
        if args.one_bad_node { ordeals(&args, &protocols) } else { storms(&args, &protocols) };
    ExitCode::from(u8::from(failures > 0))
}

/// The ailments take turns.
fn ordeals(args: &Args, protocols: &[Protocol]) -> u32 {
    let mut failures = 0;
    for &protocol in protocols.iter().filter(|&&protocol| protocol != Protocol::Strobe) {
        let (mut worst, mut elapsed) = (0.0_f64, Span::ZERO);
        for seed in args.seed.. {
            if elapsed.as_secs_f64() >= args.hours as f64 * 3_600.0 {
                break;
            }
            let turn = usize::try_from(seed).unwrap_or_default() % Ailment::ALL.len();
            let ordeal = Ordeal::new(protocol, Ailment::ALL[turn], seed);
            let outcome = ordeal.run(ordeal.ailment.duration());
            elapsed += ordeal.ailment.duration();
            let lacked = outcome.shortfall;
            worst = worst.max(100.0 * lacked.without_ticks as f64 / lacked.instants as f64);
            if !outcome.is_clean() {
                println!("--protocol {protocol} --seed {seed}: {:?}, {outcome:?}", ordeal.ailment);
                failures += 1;
            }
        }
        println!(
            "{protocol}: {} hours done, {failures} failures in all; the worst-served node had no \
             macroticks for {worst:.2}% of its world",
            args.hours
        );
    }
    failures
}

fn storms(args: &Args, protocols: &[Protocol]) -> u32 {
    let (mut failures, mut orders) = (0, OrderFaults::default());
    for &protocol in protocols {
        for seed in args.seed..args.seed + args.hours * WORLDS_PER_HOUR {
            let verdict = Campaign::new(protocol, seed).run(WORLD);
            orders += verdict.orders;
            if !verdict.is_clean() {
                println!("--protocol {protocol} --seed {seed}: {verdict:?}");
                failures += 1;
            }
        }
        println!("{protocol}: {} hours done, {failures} failures in all", args.hours);
    }
    println!(
        "{} ordered pairs and {} definite occurrences were checked",
        orders.ordered, orders.definite
    );
    failures
}
