//! Runs random worlds in the simulator, and holds the claimed noise against the true errors.

use std::process::ExitCode;

use clap::Parser;
use macrotick_bench::{percentile, print_table, shown};
use macrotick_sim::{Board, Faults, Scenario, World};
use macrotick_sync::Protocol;
use macrotick_timebase::Span;

const LOOK: Span = Span::from_millis(970);

/// Simulates five hosts with the settings that `init` writes, in one random world after another.
#[derive(Parser)]
struct Options {
    /// The first world. Those below 100 were used to tune the estimator
    #[arg(long, default_value_t = 1_000)]
    seed: u64,
    /// The number of worlds
    #[arg(long, default_value_t = 12, value_parser = clap::value_parser!(u16).range(1..))]
    count: u16,
    /// Seconds from the start until precision counts
    #[arg(long, default_value_t = 90)]
    settle: u32,
    /// Seconds to measure for
    #[arg(long, default_value_t = 240, value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,
}

/// Each follower's true error and its claimed noise, at each look.
fn watch(world: &mut World, seconds: u32) -> Vec<(Span, Span)> {
    let (end, mut looks) = (world.now() + Span::from_secs(seconds.into()), Vec::new());
    while world.now() < end {
        world.run_for(LOOK);
        let time = |host| Some(world.read(host)?.time?.global);
        let look = |host| {
            let root = world.root().filter(|&root| root != host)?;
            Some(((time(host)? - time(root)?).abs(), world.overview(host)?.noise?))
        };
        looks.extend(world.running().filter_map(look));
    }
    looks
}

fn main() -> ExitCode {
    let options = Options::parse();
    let head = [
        "world",
        "work moves the delay",
        "true spread, p95",
        "noise, median",
        "errors within twice it",
    ];
    let (mut rows, mut broken) = (vec![head.map(String::from).into()], false);
    for seed in (options.seed..).take(options.count.into()) {
        let boards = Board::random(seed);
        let lopsided = boards.iter().any(|board| board.work.delay != Span::ZERO);
        let mut scenario = Scenario::new(boards.len(), seed).of(boards);
        (scenario.protocol, scenario.auto_granularity) = (Protocol::Auto, true);
        scenario.inspection_step = LOOK / 10;
        let mut world = World::new(&scenario);
        world.run_for(Span::from_secs(options.settle.into()));
        world.referee().reset_figures();
        let looks = watch(&mut world, options.seconds);
        let within = looks.iter().filter(|&&(error, noise)| error <= noise * 2).count();
        rows.push(vec![
            seed.to_string(),
            if lopsided { "yes" } else { "no" }.into(),
            shown(world.referee().spread().map(|spread| spread.p95)),
            shown(percentile(&Vec::from_iter(looks.iter().map(|look| look.1)), 50)),
            shown((within * 100).checked_div(looks.len()).map(|share| format!("{share}%"))),
        ]);
        if world.referee().faults() != Faults::default() {
            eprintln!("world {seed}: {:?}", world.referee().faults());
            broken = true;
        }
    }
    print_table(&rows);
    ExitCode::from(u8::from(broken))
}
