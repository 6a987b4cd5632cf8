//! A shared wire, and GPS.

use macrotick_sim::{Network, Pin};
use macrotick_sync::{GpsPulse, Input, LeapCount, Protocol, Reference, Rejection, Warning};
use macrotick_timebase::{RawTime, Stamp, State};

use super::*;

fn micros(micros: i64) -> Span {
    Span::from_micros(micros)
}

/// Wi-Fi so lopsided that exchanges alone would be 250 µs wrong.
fn wired_together(protocol: Protocol) -> Scenario {
    let mut scenario = lan(4).on(Network::Wifi);
    (scenario.protocol, scenario.link.asymmetry) = (protocol, micros(500));
    scenario
}

fn figures_over(world: &mut World, seconds: i64) -> (Span, Span) {
    world.referee().reset_figures();
    world.run_for(secs(seconds));
    let referee = world.referee();
    referee.spread().zip(referee.bound()).map(|(s, b)| (s.p95, b.median)).expect("one timeline")
}

#[test]
fn pulses_give_microseconds_on_a_poor_network_and_a_cut_wire_is_reported() {
    faultless(&wired_together(Protocol::Pulse), |world| {
        world.run_for(secs(30));
        let (spread, bound) = figures_over(world, 60);
        assert!(spread < micros(5) && bound < micros(40), "{spread}, {bound}");
        let cut = follower(world);
        assert_eq!(view(world, cut).warnings, []);
        let pin = world.wire(cut).take();
        world.run_for(secs(60));
        assert!(world.is_synchronised());
        assert_eq!(view(world, cut).warnings, [Warning::NoPulses]);
        *world.wire(cut) = pin;
        world.run_for(secs(20));
        let (spread, _) = figures_over(world, 10);
        assert!(spread < micros(5), "{spread}");
    });
}

#[test]
fn missed_doubled_and_noisy_edges_break_no_bound() {
    faultless(&wired_together(Protocol::Pulse), |world| {
        for host in 0..4 {
            let pin = world.wire(host).as_mut().expect("the protocol has a wire");
            (pin.missed, pin.doubled, pin.noise) = (0.1, 0.05, 0.1);
        }
        world.run_for(secs(60));
        world.referee().reset_figures();
        world.run_for(secs(300));
        let spread = world.referee().spread().expect("one timeline");
        assert!(spread.median < micros(5), "{spread:?}");
    });
}

/// The host misses the next pulse, and sees a stray edge so long after it.
fn stray_for_a_pulse(world: &mut World, host: usize, late: Span) {
    let pin = world.wire(host).take();
    let into_second = (world.now() - RawTime::default()).as_nanos() % secs(1).as_nanos();
    world.run_for(secs(1) - Span::from_nanos(into_second) + late);
    world.with_node(host, |node, at| {
        node.handle(at, Input::Edge(Stamp { at, uncertainty: micros(2) }))
    });
    *world.wire(host) = pin;
}

#[test]
fn strays_that_mislead_a_young_regression_break_no_bound() {
    for sound_pulses in 2..5 {
        faultless(&wired_together(Protocol::Pulse), |world| {
            let pins = [0, 1, 2, 3].map(|host| world.wire(host).take());
            settle(world);
            (0..4).for_each(|host| *world.wire(host) = pins[host]);
            world.run_for(secs(sound_pulses));
            let host = follower(world);
            (0..3).for_each(|_| stray_for_a_pulse(world, host, micros(100)));
            world.run_for(secs(10));
        });
    }
}

#[test]
fn a_wire_shows_tpsn_the_asymmetry_that_it_cannot_see() {
    let mut scenario = lan(3);
    scenario.link.asymmetry = micros(100);
    faultless(&scenario, |world| {
        world.config(0).priority = 1;
        settle(world);
        assert!(view(world, 1).precision.is_some());
        (0..3).for_each(|host| *world.wire(host) = Some(Pin::default()));
        world.run_for(secs(15));
        let measured = view(world, 1).precision.expect("it is measured");
        assert!((measured - micros(50)).abs() < micros(5), "{measured}");
    });
}

fn give_gps(world: &mut World, host: usize) {
    world.config(host).reference = Reference::Gps;
    *world.gps(host) = Some(Pin::default());
}

fn accuracy(world: &World, host: usize) -> Span {
    view(world, host).reading.accuracy.expect("it reports an accuracy")
}

#[test]
fn a_node_with_gps_becomes_the_root_and_every_accuracy_holds_through_its_loss() {
    faultless(&chain(4), |world| {
        give_gps(world, 3);
        world.run_for(secs(60));
        assert!(world.is_synchronised() && root(world) == 3);
        assert!(accuracy(world, 0) < micros(200));
        let off = time(world, 3).global - world.gps_time();
        assert!(off.abs() < micros(8), "{off}");
        *world.gps(3) = None;
        world.run_for(secs(120));
        assert!(accuracy(world, 0) > micros(1_000));
        *world.gps(3) = Some(Pin::default());
        world.run_for(secs(60));
        assert!(root(world) == 3 && accuracy(world, 0) < micros(200));
        world.crash(3);
        world.run_for(secs(300));
        assert!(world.is_synchronised() && accuracy(world, 0) > micros(1_000));
    });
}

#[test]
fn a_lone_node_is_synchronised_by_gps_and_in_holdover_without_a_fix() {
    faultless(&lan(1), |world| {
        give_gps(world, 0);
        synchronise(world, 7);
        *world.gps(0) = None;
        world.run_for(secs(5));
        assert_eq!(view(world, 0).reading.state, State::Holdover);
    });
}

#[test]
fn a_second_receiver_stands_by() {
    faultless(&lan(4), |world| {
        (0..2).for_each(|host| give_gps(world, host));
        settle(world);
        let (first, timeline) = (root(world), time(world, 3).timeline);
        world.run_for(secs(30));
        assert_eq!(time(world, 3).timeline, timeline);
        *world.gps(first) = None;
        world.run_for(secs(20));
        assert_eq!(root(world), 1 - first);
    });
}

#[test]
fn wild_pulses_and_wrong_labels_are_rejected_and_counted() {
    faultless(&lan(2), |world| {
        give_gps(world, 0);
        world.run_for(secs(20) + Span::from_millis(300));
        let timeline = time(world, 1).timeline;
        for wrong_by in [micros(300), secs(1), secs(-1_024 * 7 * 86_400)] {
            let second = world.gps_time() + wrong_by;
            world.with_node(0, |node, now| {
                node.handle(
                    now,
                    Input::GpsPulse(
                        GpsPulse { stamp: Stamp::exact(now), second, leap_seconds: 0 },
                        LeapCount::Sure,
                    ),
                );
            });
            world.run_for(secs(2));
        }
        assert_eq!((view(world, 0).gps_outliers, time(world, 1).timeline), (3, timeline));
    });
}

#[test]
fn the_fullest_packets_fit_a_datagram() {
    faultless(&lan(8), |world| {
        give_gps(world, 0);
        for host in 0..8 {
            world.config(host).name = format!("{host:064}").parse().expect("the longest name");
            *world.wire(host) = Some(Pin::default());
            world.wire(host).iter_mut().for_each(|pin| (pin.doubled, pin.noise) = (1.0, 2.0));
        }
        settle(world);
        let oversized = |host| view(world, host).packets.dropped(Rejection::Malformed);
        assert_eq!((0..8).map(oversized).sum::<u64>(), 0);
    });
}

#[test]
fn a_wire_with_a_long_period_locks() {
    briefly(&wired_together(Protocol::Pulse), |world| {
        (0..4).for_each(|host| *world.wire(host) = None);
        for _ in 0..16 {
            world.run_for(secs(12));
            for host in 0..4 {
                world.with_node(host, |node, at| {
                    node.handle(at, Input::Edge(Stamp { at, uncertainty: micros(2) }));
                });
            }
        }
        let (spread, _) = figures_over(world, 11);
        let seen = view(world, follower(world));
        assert_eq!((seen.using, seen.warnings), (Some(Protocol::Pulse), Vec::new()));
        assert!(spread < micros(40), "{spread}");
    });
}
