//! Election, failover, partition and merge.

use macrotick_sync::{Reason, Warning};
use macrotick_timebase::{Granularity, State};

use super::*;

#[test]
fn a_cold_cluster_synchronises_within_three_seconds() {
    faultless(&lan(5), |world| {
        synchronise(world, 3);
        assert_eq!(world.referee().jumps_between_timelines(), 0);
    });
}

#[test]
fn every_node_knows_the_cluster_and_its_precision() {
    faultless(&chain(5), |world| {
        settle(world);
        let widest = world.running().map(|host| time(world, host).error).max();
        for host in 0..5 {
            let view = view(world, host);
            assert_eq!((view.nodes, view.peers.len()), (5, 4));
            assert_eq!(view.level.map(usize::from), Some(host));
            assert!(view.precision.is_some() && view.precision < view.precision_bound);
            assert!(view.precision_bound >= widest);
        }
    });
}

#[test]
fn the_rest_carry_on_without_a_step_when_the_root_dies() {
    for scenario in [lan(5), chain(5), lan(30)] {
        faultless(&scenario, |world| {
            settle(world);
            let (old, jumps) = (time(world, 1).timeline, world.referee().jumps_between_timelines());
            let survivor = follower(world);
            world.kill(root(world));
            let recovered = |w: &World| w.is_synchronised() && time(w, survivor).timeline != old;
            world.run_until(secs(3), recovered).expect("a new timeline");
            assert_eq!(world.referee().jumps_between_timelines(), jumps);
        });
    }
}

#[test]
fn a_node_finds_a_new_parent_on_the_same_timeline() {
    let mut scenario = lan(5);
    scenario.link.broadcast_fades = 0.5;
    faultless(&scenario, |world| {
        settle(world);
        let (root, cut) = (root(world), follower(world));
        let timeline = time(world, root).timeline;
        world.sever(root, cut);
        world.run_for(secs(20));
        assert!(world.is_synchronised());
        assert_eq!((time(world, cut).timeline, view(world, cut).level), (timeline, Some(2)));
    });
}

#[test]
fn the_halves_of_a_partition_differ_and_then_merge_on_the_old_timeline() {
    faultless(&chain(5), |world| {
        settle(world);
        let (old, jumps) = (time(world, 0).timeline, world.referee().jumps_between_timelines());
        world.partition(&[0, 1]);
        world.run_for(secs(20));
        assert!(world.share_timeline(0..2) && world.share_timeline(2..5));
        assert_ne!(time(world, 4).timeline, old);
        world.heal();
        synchronise(world, 5);
        assert_eq!(time(world, 4).timeline, old);
        assert_eq!(world.referee().jumps_between_timelines(), jumps);
    });
}

#[test]
fn a_lone_node_keeps_its_timeline_through_holdover_and_strobe() {
    faultless(&lan(3), |world| {
        settle(world);
        let (cut, timeline) = (follower(world), time(world, 0).timeline);
        world.partition(&[cut]);
        for (seconds, state) in [(5, State::Holdover), (600, State::Strobe)] {
            world.run_for(secs(seconds));
            assert_eq!(
                (view(world, cut).reading.state, time(world, cut).timeline),
                (state, timeline)
            );
        }
        world.heal();
        synchronise(world, 10);
    });
}

#[test]
fn a_preferred_root_from_the_past_adopts_the_time_and_then_takes_over() {
    faultless(&lan(4), |world| {
        world.run_for(secs(1) / 5);
        world.crash(3);
        settle(world);
        world.step_system_clock(3, secs(-200 * 86_400));
        world.config(3).priority = 9;
        unmoved(world, 0, |world| {
            world.start(3);
            settle(world);
        });
        assert_eq!(root(world), 3);
    });
}

#[test]
fn a_node_that_founded_alone_yields_to_the_cluster() {
    faultless(&lan(3), |world| {
        world.partition(&[2]);
        world.step_system_clock(2, secs(200 * 86_400));
        world.run_for(secs(10));
        assert_eq!(view(world, 2).reason, Reason::Alone);
        unmoved(world, 0, |world| {
            world.heal();
            settle(world);
        });
    });
}

#[test]
fn the_survivor_of_a_pair_is_not_dragged_by_its_rebooted_root() {
    for link_is_late in [false, true] {
        faultless(&lan(2), |world| {
            settle(world);
            let (root, survivor) = (root(world), follower(world));
            unmoved(world, survivor, |world| {
                world.crash(root);
                world.step_system_clock(root, secs(-86_400));
                world.partition(if link_is_late { &[0] } else { &[] });
                world.start(root);
                world.run_for(secs(5));
                world.heal();
                settle(world);
            });
        });
    }
}

#[test]
fn a_frozen_root_rejoins_those_who_moved_on() {
    faultless(&lan(5), |world| {
        settle(world);
        let (root, other) = (root(world), follower(world));
        world.freeze(root);
        world.run_for(secs(30));
        assert_eq!(world.read(root).map(|reading| reading.state), Some(State::Strobe));
        let timeline = time(world, other).timeline;
        world.thaw(root);
        synchronise(world, 5);
        assert_eq!(time(world, root).timeline, timeline);
    });
}

#[test]
fn clones_synchronise_and_are_reported_but_a_restart_is_not() {
    faultless(&chain(4), |world| {
        let name = world.config(0).name.clone();
        world.config(3).name = name.clone();
        settle(world);
        world.start(2);
        for _ in 0..10 {
            world.run_for(secs(1));
            assert_eq!(view(world, 0).warnings.len(), 1);
        }
        assert!(world.is_synchronised());
        assert_eq!(view(world, 1).warnings, [Warning::DuplicateName(name)]);
    });
}

#[test]
fn a_node_with_another_granularity_gives_no_ticks() {
    faultless(&lan(3), |world| {
        settle(world);
        let odd = follower(world);
        world.config(odd).granularity = Granularity::try_from(secs(1)).expect("in range");
        world.start(odd);
        world.run_for(secs(5));
        assert!(matches!(view(world, odd).reason, Reason::OtherGranularity(..)));
        assert_eq!(view(world, odd).reading.macrotick(), None);
    });
}
