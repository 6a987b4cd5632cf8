//! Shows how error and bound grow with the distance from the root, in a large simulated cluster.

use std::collections::BTreeMap;
use std::process::ExitCode;

use clap::Parser;
use macrotick_bench::{percentile, print_table, shown};
use macrotick_sim::{Faults, Network, Scenario, World};
use macrotick_timebase::Span;

const SYNC_TIMEOUT: Span = Span::from_secs(120);
const SETTLING: Span = Span::from_secs(30);
const LOOK: Span = Span::from_millis(97);
const LOOKS: usize = 300;

/// Simulates a row of broadcast domains, and prints error and bound at each level of the tree.
#[derive(Parser)]
struct Options {
    /// The number of nodes
    #[arg(long, default_value_t = 1_000, value_parser = clap::value_parser!(u16).range(2..))]
    nodes: u16,
    /// The number of domains, and so of hops
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u8).range(1..))]
    hops: u8,
    /// The kind of network: lan, wifi or mote
    #[arg(long, default_value_t)]
    network: Network,
    /// The seed of everything random
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Default)]
struct Level {
    hosts: Vec<usize>,
    errors: Vec<Span>,
    bounds: Vec<Span>,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let mut scenario = Scenario::new(options.nodes.into(), options.seed).on(options.network);
    scenario.domains = options.hops.into();
    let mut world = World::new(&scenario);
    let Some(took) = world.run_until(SYNC_TIMEOUT, World::is_synchronised) else {
        eprintln!("the nodes share no timeline after {SYNC_TIMEOUT}");
        return ExitCode::FAILURE;
    };
    println!("one timeline after {took}, and {} packets", world.packets());
    world.run_for(SETTLING);

    let header = ["hops", "nodes", "error, p95", "bound, median"].map(String::from).into();
    let row = |(hops, level): (u8, Level)| {
        let (error, bound) = (percentile(&level.errors, 95), percentile(&level.bounds, 50));
        vec![hops.to_string(), level.hosts.len().to_string(), shown(error), shown(bound)]
    };
    let rows = measure(&mut world).into_iter().map(row);
    print_table(&Vec::from_iter([header].into_iter().chain(rows)));
    let faults = world.referee().faults();
    println!("{faults:?}");
    ExitCode::from(u8::from(faults != Faults::default()))
}

/// Each level's differences from the root.
fn measure(world: &mut World) -> BTreeMap<u8, Level> {
    let mut levels = BTreeMap::<u8, Level>::new();
    for host in world.running() {
        let level = world.overview(host).and_then(|view| view.level);
        levels.entry(level.expect("every node stays in the tree")).or_default().hosts.push(host);
    }
    let root = levels.remove(&0).expect("a root").hosts[0];
    for _ in 0..LOOKS {
        world.run_for(LOOK);
        let time = |host| world.read(host).and_then(|r| r.time).expect("every node keeps a time");
        for level in levels.values_mut() {
            for time_here in level.hosts.iter().map(|&host| time(host)) {
                level.errors.push((time_here.global - time(root).global).abs());
                level.bounds.push(time_here.error);
            }
        }
    }
    levels
}
