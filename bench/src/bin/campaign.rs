//! Runs the simulator's fault campaign for every protocol, and prints the seed of each failure.

use std::process::ExitCode;

use clap::Parser;
use macrotick_sim::{Campaign, OrderFaults};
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
}

fn main() -> ExitCode {
    let args = Args::parse();
    let (mut failures, mut orders) = (0, OrderFaults::default());
    for &protocol in Protocol::ALL.iter().filter(|&&p| args.protocol.is_none_or(|only| only == p)) {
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
    ExitCode::from(u8::from(failures > 0))
}
