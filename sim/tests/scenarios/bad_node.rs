//! One bad node costs only itself.

use std::collections::BTreeSet;

use macrotick_sim::{Ailment, Impairment, Network, Ordeal, World};
use macrotick_sync::{Protocol, Reason, Reference, Warning, Wildness};
use macrotick_timebase::{Date, Rate, Span, State};

use crate::{
    briefly, follower, impaired, others, root, secs, settle, some_seeds, synchronise, time,
    untuned, view, watch,
};

const POWER_SAVE: [Span; 2] = [Span::from_millis(50), Span::from_millis(130)];

fn four(network: Network) -> macrotick_sim::Scenario {
    let mut scenario = untuned(network);
    scenario.nodes = 4;
    scenario
}

#[test]
fn the_others_are_served_whatever_ails_it() {
    for (seed, &ailment) in (0..).zip(Ailment::ALL) {
        let outcome = Ordeal::new(Protocol::Auto, ailment, seed).run(ailment.duration());
        assert!(outcome.is_clean() && outcome.shortfall.instants > 0, "{ailment:?} {outcome:?}");
    }
}

fn name(world: &mut World, host: usize) -> macrotick_sync::Name {
    world.config(host).name.clone()
}

#[test]
fn a_deaf_root_is_replaced_and_named_and_no_macrotick_is_lost() {
    for network in [Network::Pi4, Network::Wifi] {
        briefly(&four(network), |world| {
            world.run_for(secs(40));
            let deaf = root(world);
            let (rest, warning) = (others(world, deaf), Warning::Deaf(name(world, deaf)));
            world.impair(deaf, impaired([1.0, 0.0], [Span::ZERO; 2]));
            watch(world, 60, |world| {
                let ticks = |&host: &usize| view(world, host).reading.macrotick().is_some();
                assert!(rest.iter().all(ticks));
            });
            assert!(world.share_timeline(rest.clone()));
            assert!(rest.iter().all(|&host| view(world, host).warnings == [warning.clone()]));
            world.impair(deaf, Impairment::default());
            synchronise(world, 10);
            world.run_for(secs(10));
            assert!(world.running().all(|host| view(world, host).warnings.is_empty()));
        });
    }
}

#[test]
fn a_deaf_follower_is_named_also_after_its_restart_and_a_mute_one_names_itself() {
    briefly(&four(Network::Pi4), |world| {
        settle(world);
        let (leader, bad) = (root(world), follower(world));
        let (timeline, warning) = (time(world, leader).timeline, Warning::Deaf(name(world, bad)));
        world.impair(bad, impaired([1.0, 0.0], [Span::ZERO; 2]));
        for _ in 0..2 {
            world.run_for(secs(20));
            assert_eq!(view(world, leader).warnings, std::slice::from_ref(&warning));
            world.start(bad);
        }
        world.impair(bad, Impairment::default());
        settle(world);
        world.impair(bad, impaired([0.0, 1.0], [Span::ZERO; 2]));
        world.run_for(secs(40));
        assert_eq!(view(world, bad).warnings, [Warning::Unheard]);
        assert_eq!(time(world, leader).timeline, timeline);
    });
}

/// How much faster than true time a host's time runs over the next ten seconds.
fn rate(world: &mut World, host: usize) -> Rate {
    let before = time(world, host).global;
    world.run_for(secs(10));
    Rate::gaining(time(world, host).global - before - secs(10), secs(10))
}

/// Has host 0 found a timeline before the others start.
fn first_alone(world: &mut World) {
    world.run_for(Span::from_millis(100));
    (1..4).for_each(|host| world.crash(host));
    world.run_for(secs(5));
    (1..4).for_each(|host| world.start(host));
}

#[test]
fn a_fast_founder_is_outvoted_without_a_jump_and_named() {
    for (ppm, ntp) in
        [(300, false), (5_000, false), (-20_000, false), (5_000, true), (20_000, true)]
    {
        briefly(&four(Network::Pi4), |world| {
            (0..4).for_each(|host| world.config(host).reference = Reference::Auto);
            world.config(0).priority = 1;
            (0..4).for_each(|host| world.discipline(host, ntp.then_some(Span::ZERO)));
            world.set_drift(0, Rate::from_ppm(ppm));
            first_alone(world);
            // No node claims a date that is further off than it says.
            watch(world, 40, |world| {
                let seen = view(world, 1);
                let error = seen.reading.time.map(|time| (time.global - world.gps_time()).abs());
                let warned = seen.warnings.iter().any(|w| matches!(w, Warning::DateNotTaken(..)));
                assert!(!warned || seen.date_doubt >= error, "{error:?} {seen:?}");
            });
            let jumps = world.referee().jumps_between_timelines();
            assert!(ntp || jumps == 0, "{jumps} jumps at {ppm} ppm");
            let found = rate(world, 1);
            let mut crystals = [1, 2, 3].map(|host| world.drift(host));
            crystals.sort_unstable();
            // A vote need not wait for all, and NTP pulls toward zero.
            let (reference, slack) =
                (if ntp { Rate::ZERO } else { crystals[1] }, Rate::from_ppm(5));
            let right = crystals[0].min(reference) - slack..crystals[2].max(reference) + slack;
            assert!(right.contains(&found), "{found} of {ppm} ppm");
            let named = |warning: &Warning| matches!(warning, Warning::BadCrystal(name, Wildness::OffRate(_)) if name == "n0");
            assert!(world.running().all(|host| view(world, host).warnings.iter().any(named)));
            assert_eq!(root(world) == 0, ppm == 300);
            world.run_for(secs(200));
            assert_eq!(world.referee().jumps_between_timelines(), jumps);
        });
    }
}

#[test]
fn a_root_whose_crystal_goes_wrong_is_voted_out_but_an_ordinary_one_is_not() {
    let mut scenario = four(Network::Pi4);
    scenario.drift = Rate::ZERO;
    briefly(&scenario, |world| {
        world.set_drift(0, Rate::from_ppm(90));
        first_alone(world);
        settle(world);
        let timeline = time(world, 1).timeline;
        world.run_for(secs(100));
        assert_eq!((root(world), time(world, 1).timeline), (0, timeline));
        world.break_crystal(0, Rate::from_ppm(3_000));
        world.run_for(secs(50));
        assert!(root(world) != 0 && rate(world, 1).abs() <= Rate::from_ppm(100));
    });
}

#[test]
fn the_largest_set_of_sources_gives_the_date_and_a_tie_shows_the_doubt() {
    briefly(&four(Network::Pi4), |world| {
        (0..4).for_each(|host| world.config(host).reference = Reference::Auto);
        world.discipline(0, Some(secs(3_600)));
        first_alone(world);
        settle(world);
        world.discipline(1, Some(Span::ZERO));
        world.run_for(secs(10));
        for seen in (0..4).map(|host| view(world, host)) {
            assert!(seen.reading.date == Date::Unknown && seen.date_doubt >= Some(secs(3_599)));
        }
        (2..4).for_each(|host| world.discipline(host, Some(Span::ZERO)));
        let right = |world: &World| {
            (0..4).map(|host| view(world, host)).all(|seen| {
                let near = |global| global - world.gps_time() < Span::from_millis(10);
                let sure = seen.date_doubt.is_some_and(|doubt| doubt < Span::from_millis(50));
                sure && seen.reading.date == Date::System && near(seen.reading.time.unwrap().global)
            })
        };
        assert!(world.run_until(secs(30), right).is_some());
        assert_eq!(world.run_until(secs(200), |world| !right(world)), None);
    });
}

#[test]
fn a_node_that_no_granularity_helps_changes_nothing_and_is_named() {
    for from_the_start in [true, false] {
        briefly(&four(Network::Pi4), |world| {
            settle(world);
            let (leader, slow) = (root(world), follower(world));
            let timeline = time(world, leader).timeline;
            world.impair(slow, impaired([0.0; 2], POWER_SAVE));
            if from_the_start {
                world.config(slow).priority = 1;
                world.crash(slow);
                world.start(slow);
            }
            world.run_for(secs(120));
            assert_eq!(time(world, leader).timeline, timeline);
            let (seen, name) = (view(world, slow), name(world, slow).to_string());
            let Reason::SlowLink(_, needed) = seen.reason else { panic!("{seen:?}") };
            let warnings = view(world, leader).warnings;
            assert!(
                matches!(&warnings[..], [Warning::SlowLink(who, _, g)] if (who, g) == (&name, &needed))
            );
            // The advice works.
            for host in 0..4 {
                world.config(host).max_granularity = needed;
                world.start(host);
                world.run_for(secs(5));
            }
            synchronise(world, 60);
        });
    }
}

#[test]
fn a_slow_node_wins_no_election() {
    some_seeds(17, &four(Network::Pi4), |world| {
        settle(world);
        let slow = follower(world);
        world.impair(slow, impaired([0.0; 2], POWER_SAVE));
        world.start(slow);
        world.run_for(secs(20));
        world.crash(root(world));
        let wired = others(world, slow);
        watch(world, 15, |world| {
            assert_ne!(view(world, slow).level, Some(0));
            assert!(wired.iter().all(|&host| view(world, host).reading.state != State::Strobe));
        });
        assert!(world.share_timeline(wired));
    });
}

#[test]
fn passing_queues_at_the_root_cause_no_takeover_but_a_lasting_one_does() {
    let mut scenario = untuned(Network::PiWifi);
    scenario.nodes = 3;
    for millis in [5, 30, 150] {
        briefly(&scenario, |world| {
            world.run_for(secs(60));
            let (leader, mut timelines) = (root(world), BTreeSet::new());
            let queue = impaired([0.0; 2], [millis / 2, millis].map(Span::from_millis));
            for (impairment, seconds) in [(queue, 20), (Impairment::default(), 80)].repeat(6) {
                world.impair(leader, impairment);
                watch(world, seconds, |world| timelines.extend([time(world, leader).timeline]));
                assert_eq!(root(world), leader);
            }
            assert!(timelines.len() <= 7, "{} granularities at {millis} ms", timelines.len());
            world.impair(leader, queue);
            assert!(world.run_until(secs(240), |world| world.root() != Some(leader)).is_some());
        });
    }
}
