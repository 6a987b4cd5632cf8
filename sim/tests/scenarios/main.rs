//! Small named scenarios, each over many seeds, with every promise checked against true time.

mod auto;
mod bad_node;
mod boards;
mod campaign;
mod cards;
mod clocks;
mod dates;
mod events;
mod failover;
mod fire;
mod granularity;
mod handover;
mod link_bias;
mod membership;
mod networks;
mod protocols;
mod pulses;
mod security;
mod worlds;

use std::cell::RefCell;

use macrotick_sim::{Faults, Impairment, Network, Scenario, World};
use macrotick_sync::{Overview, Protocol};
use macrotick_timebase::{Span, Timestamp};

const SEEDS: u64 = 20;

fn secs(seconds: i64) -> Span {
    Span::from_secs(seconds)
}

fn lan(nodes: usize) -> Scenario {
    Scenario::new(nodes, 0)
}

fn chain(nodes: usize) -> Scenario {
    let mut scenario = lan(nodes);
    scenario.domains = nodes - 1;
    scenario
}

fn under(protocol: Protocol, mut scenario: Scenario) -> Scenario {
    println!("{protocol}");
    scenario.protocol = protocol;
    scenario
}

/// Runs `story` in a world of each seed. A failure prints the seed last.
fn each_seed(scenario: &Scenario, story: impl Fn(&mut World)) {
    some_seeds(SEEDS, scenario, story);
}

/// As [`faultless`] with fewer seeds, for stories that take minutes.
fn briefly(scenario: &Scenario, story: impl Fn(&mut World)) {
    some_seeds(4, scenario, |world| {
        story(world);
        assert_eq!(world.referee().faults(), Faults::default());
    });
}

/// Five hosts with the settings that `init` writes.
fn untuned(network: Network) -> Scenario {
    let mut scenario = under(Protocol::Auto, lan(5).on(network));
    (scenario.auto_granularity, scenario.inspection_step) = (true, Span::from_millis(47));
    scenario
}

/// The p95 of the true spread over the next seconds.
fn spread_over(world: &mut World, seconds: i64) -> Span {
    world.referee().reset_figures();
    world.run_for(secs(seconds));
    world.referee().spread().expect("a shared timeline").p95
}

fn some_seeds(seeds: u64, scenario: &Scenario, story: impl Fn(&mut World)) {
    for seed in 0..seeds {
        println!("seed {seed}");
        let mut scenario = scenario.clone();
        scenario.seed = seed;
        story(&mut World::new(&scenario));
    }
}

/// As [`each_seed`], and no promise may break.
fn faultless(scenario: &Scenario, story: impl Fn(&mut World)) {
    each_seed(scenario, |world| {
        story(world);
        assert_eq!(world.referee().faults(), Faults::default());
    });
}

#[track_caller]
fn synchronise(world: &mut World, seconds: i64) {
    if world.run_until(secs(seconds), World::is_synchronised).is_none() {
        let views: Vec<_> = world.running().map(|host| (host, view(world, host).reason)).collect();
        panic!("not synchronised within {seconds} s: {views:?}");
    }
}

/// Synchronises, and lets takeovers and estimates settle.
#[track_caller]
fn settle(world: &mut World) {
    world.run_for(secs(10));
    synchronise(world, 20);
}

#[track_caller]
fn view(world: &World, host: usize) -> Overview {
    world.overview(host).expect("the daemon runs")
}

#[track_caller]
fn time(world: &World, host: usize) -> Timestamp {
    world.read(host).and_then(|reading| reading.time).expect("the host has a time")
}

#[track_caller]
fn root(world: &World) -> usize {
    world.root().expect("there is a root")
}

#[track_caller]
fn follower(world: &World) -> usize {
    world.running().find(|&host| host != root(world)).expect("there is a follower")
}

/// Runs `story`, and asserts that the host's time advanced with true time, to within 200 ppm.
#[track_caller]
fn unmoved(world: &mut World, host: usize, story: impl FnOnce(&mut World)) {
    let before = (world.now(), time(world, host));
    story(world);
    let elapsed = world.now() - before.0;
    let moved = time(world, host).global - before.1.global - elapsed;
    assert!(moved.abs() < elapsed / 5_000, "the time moved by {moved} in {elapsed}");
}

/// The running hosts but one.
fn others(world: &World, host: usize) -> Vec<usize> {
    world.running().filter(|&other| other != host).collect()
}

/// Runs for so many seconds, and lets `look` at the world at each inspection.
fn watch(world: &mut World, seconds: i64, look: impl FnMut(&World)) {
    let look = RefCell::new(look);
    world.run_until(secs(seconds), |world| {
        look.borrow_mut()(world);
        false
    });
}

/// A link that loses packets to and from its host, and delays those from it within a range.
fn impaired(loss: [f64; 2], delay: [Span; 2]) -> Impairment {
    let mut impairment = Impairment::default();
    (impairment.loss, impairment.delay[1]) = (loss, delay);
    impairment
}
