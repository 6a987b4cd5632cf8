//! Boards whose delays have a memory, and whose hosts work and rest.

use fastrand::Rng;
use macrotick_sim::{Board, Faults, Network, Quantiles, Scenario, Side, Wobble, Work, World};
use macrotick_timebase::Span;

use crate::{root, secs, spread_over, time, untuned, view};

fn world(boards: Vec<Board>, seed: u64) -> World {
    let mut scenario: Scenario = untuned(Network::Pi4).of(boards);
    (scenario.seed, scenario.inspection_step) = (seed, Span::from_millis(197));
    let mut world = World::new(&scenario);
    world.run_for(secs(90));
    world
}

/// The mean spread of some worlds of five Pi 4s, each of which is changed.
fn spread(change: impl Fn(&mut Board, &mut Rng)) -> Span {
    let of_seed = |seed| {
        let (mut boards, mut rng) = (vec![Board::new(Quantiles::PI4); 5], Rng::with_seed(seed));
        boards.iter_mut().for_each(|board| change(board, &mut rng));
        let mut world = world(boards, seed);
        let spread = spread_over(&mut world, 150);
        assert_eq!(world.referee().faults(), Faults::default());
        spread
    };
    (100..104).map(of_seed).fold(Span::ZERO, |sum, spread| sum + spread) / 4
}

#[test]
fn a_wobble_is_not_taken_for_a_crystal_whichever_packets_it_delays() {
    for side in [Side::Receiving, Side::Sending, Side::Both] {
        let spread = spread(|board, _| (board.wobble, board.wobble.side) = (Wobble::PI4, side));
        // Following the wobble would put the nodes over 6 µs apart.
        assert!(spread < Span::from_nanos(4_500), "{side:?}: {spread}");
    }
}

#[test]
fn work_that_moves_delay_and_crystal_at_once_is_followed() {
    let spread = spread(|board, rng| (board.wobble, board.work) = (Wobble::PI4, Work::pi4(rng)));
    // Following both would put the nodes 12 µs apart.
    assert!(spread < Span::from_micros(9), "{spread}");
}

/// The share of the followers' true errors that lie within a multiple of their noise, for 1/2 and 2.
fn coverage(world: &mut World) -> [f64; 2] {
    let mut ratios = Vec::new();
    for _ in 0..150 {
        world.run_for(secs(2));
        let root = root(world);
        for host in world.running().filter(|&host| host != root) {
            let error = (time(world, host).global - time(world, root).global).abs();
            let noise = view(world, host).noise.expect("a follower knows its noise");
            ratios.push(error.as_secs_f64() / noise.as_secs_f64());
        }
    }
    [0.5, 2.0]
        .map(|most| ratios.iter().filter(|&&r| r <= most).count() as f64 / ratios.len() as f64)
}

/// Errors last for minutes, so one world has only some tens of independent ones.
#[test]
fn about_95_percent_of_the_true_errors_lie_within_twice_the_noise() {
    let covered = |seed| {
        let mut boards = Board::random(seed);
        // A host at work is lopsided for as long as it works.
        boards.iter_mut().for_each(|board| board.work.delay = Span::ZERO);
        let [near, far] = coverage(&mut world(boards, seed));
        assert!(far > 0.75, "world {seed}: {far}");
        [near, far]
    };
    let all = Vec::from_iter((100..110).map(covered));
    let [near, far] = [0, 1].map(|i| all.iter().map(|shares| shares[i]).sum::<f64>() / 10.0);
    // Of normal errors, 38% lie within half of it. A noise that is too large would hold far more.
    assert!((0.92..0.99).contains(&far) && near < 0.55, "{all:?}");
}

#[test]
fn a_grandchild_counts_its_parents_noise() {
    let mut scenario = untuned(Network::Pi4);
    scenario.domains = 4;
    let mut world = World::new(&scenario);
    world.run_for(secs(120));
    let noises = [0, 1, 4].map(|host| view(&world, host).noise.expect("a noise"));
    assert!(noises[0] == Span::ZERO && noises[2] > noises[1] * 3 / 2, "{noises:?}");
    world.crash(3);
    world.run_for(Span::from_millis(1_900));
    assert_eq!(view(&world, 4).noise.filter(|&noise| noise > Span::ZERO), None);
}
