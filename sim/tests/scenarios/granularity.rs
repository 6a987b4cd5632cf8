//! What `granularity = "auto"` chooses, and how it changes.

use macrotick_sim::{Network, World};
use macrotick_sync::{Reason, Warning};
use macrotick_timebase::{Admission, Granularity, RawTime, Span};

use crate::{briefly, faultless, follower, root, secs, settle, synchronise, time, untuned, view};

fn millis(millis: i64) -> Granularity {
    Span::from_millis(millis).try_into().expect("a granularity")
}

/// Whether all nodes give macroticks of this length, on one timeline.
fn ticks_at(world: &World, length: i64) -> bool {
    let agrees =
        |host| world.read(host).is_some_and(|reading| reading.granularity == millis(length));
    world.is_synchronised() && world.running().all(agrees)
}

#[test]
fn a_cluster_takes_the_shortest_that_fits_and_keeps_it() {
    for (network, length) in [(Network::Pi4, 1), (Network::PiWifi, 2), (Network::PiWifiDtim, 2)] {
        briefly(&untuned(network), |world| {
            assert!(world.run_until(secs(10), |world| ticks_at(world, length)).is_some());
            world.run_for(secs(5));
            assert_eq!(world.run_until(secs(300), |world| !ticks_at(world, length)), None);
        });
    }
}

#[test]
fn it_grows_for_a_slow_link_and_shrinks_only_long_after() {
    briefly(&untuned(Network::Pi4), |world| {
        settle(world);
        let (timeline, jumps) =
            (time(world, 0).timeline, world.referee().jumps_between_timelines());
        world.link().path.floor = Span::from_millis(3);
        assert!(world.run_until(secs(200), |world| ticks_at(world, 10)).is_some());
        assert_ne!(time(world, 0).timeline, timeline);
        world.link().path.floor = Span::ZERO;
        let waited = world.run_until(secs(200), |world| ticks_at(world, 1));
        assert!(waited > Some(secs(60)), "{waited:?}");
        assert_eq!(world.referee().jumps_between_timelines(), jumps);
    });
}

#[test]
fn a_node_in_holdover_changes_nothing() {
    briefly(&untuned(Network::Pi4), |world| {
        settle(world);
        let (leader, cut) = (root(world), follower(world));
        let timeline = time(world, leader).timeline;
        world.partition(&[cut]);
        world.run_for(secs(200));
        world.heal();
        world.run_for(secs(30));
        assert!(ticks_at(world, 1) && time(world, leader).timeline == timeline);
    });
}

fn fix(world: &mut World, host: usize, length: i64) {
    let config = world.config(host);
    (config.auto_granularity, config.granularity) = (false, millis(length));
    world.crash(host);
    world.start(host);
}

#[test]
fn a_fixed_member_pins_it_and_silence_is_kept_across_the_change() {
    let mut scenario = untuned(Network::Pi4);
    (scenario.domains, scenario.link.loss) = (2, 0.1);
    faultless(&scenario, |world| {
        settle(world);
        fix(world, 4, 20);
        // The last instant at which an event could happen at 1 ms, and the first at 20 ms.
        let (mut last_old, mut first_new) = (RawTime::MIN, RawTime::MAX);
        let end = world.now() + secs(20);
        while !ticks_at(world, 20) && world.now() < end {
            world.run_for(Span::from_micros(500));
            for reading in (0..5).filter_map(|host| world.read(host)) {
                match (reading.admission(i64::MIN), reading.granularity == millis(1)) {
                    (Admission::Open(_), true) => last_old = world.now(),
                    (Admission::Open(_), false) => first_new = first_new.min(world.now()),
                    _ => {}
                }
            }
        }
        assert!(ticks_at(world, 20) && last_old > RawTime::MIN);
        assert!(first_new.min(world.now()) - last_old > Span::from_millis(80));
    });
}

#[test]
fn a_fixed_granularity_that_is_too_short_names_one_that_works() {
    briefly(&untuned(Network::PiWifi), |world| {
        world.run_for(secs(1));
        fix(world, 0, 1);
        world.run_for(secs(30));
        let seen = view(world, follower(world));
        let Reason::GranularityTooShort(_, _, needed) = seen.reason else { panic!("{seen:?}") };
        assert_eq!(needed, millis(2));
        let warning = Warning::GranularityTooShort(millis(1), needed);
        assert_eq!(view(world, root(world)).warnings, [warning]);
        fix(world, 0, 2);
        world.run_for(secs(5));
        synchronise(world, 10);
    });
}

#[test]
fn it_stays_for_a_minute_after_the_last_fixed_member_has_gone() {
    for priority in [0, 1] {
        briefly(&untuned(Network::PiWifi), |world| {
            world.run_for(secs(1));
            world.config(0).priority = priority;
            fix(world, 0, 1);
            world.run_for(secs(30));
            world.crash(0);
            let waited = world.run_until(secs(80), |world| ticks_at(world, 2));
            assert!(waited > Some(secs(59)), "{waited:?}");
        });
    }
}

#[test]
fn it_keeps_to_its_range_which_may_reach_below_a_millisecond() {
    for (least, most, chosen) in [(10, 50_000, 500), (3_000, 50_000, 3_000), (10, 300, 300)] {
        let micros = |micros| Granularity::try_from(Span::from_micros(micros)).unwrap();
        briefly(&untuned(Network::Pi4), |world| {
            for host in 0..5 {
                let config = world.config(host);
                (config.min_granularity, config.max_granularity) = (micros(least), micros(most));
            }
            world.run_for(secs(100));
            assert!(world.is_synchronised());
            assert_eq!(view(world, 0).reading.granularity, micros(chosen));
        });
    }
}
