//! What sets RBS, Berkeley and on-demand apart.

use macrotick_sim::{Delay, Network};
use macrotick_sync::{Input, Protocol, Reason, WIRE_REVISION, Warning, Wildness};
use macrotick_timebase::Rate;

use super::*;

fn running(protocol: Protocol, mut scenario: Scenario) -> Scenario {
    // Near enough to each other for Berkeley to count all of them as good.
    (scenario.protocol, scenario.offset) = (protocol, secs(2));
    scenario
}

fn ask(world: &mut World, host: usize, seconds: i64) {
    world.with_node(host, |node, now| node.handle(now, Input::Demand(secs(seconds))));
}

/// The rate of a host's time against true time over the next ten seconds, in ppm.
fn timeline_ppm(world: &mut World, host: usize) -> f64 {
    let before = time(world, host).global;
    world.run_for(secs(10));
    Rate::gaining(time(world, host).global - before - secs(10), secs(10)).as_ppm()
}

fn mean_drift_ppm(world: &World, hosts: std::ops::Range<usize>) -> f64 {
    hosts.clone().map(|host| world.drift(host).as_ppm()).sum::<f64>() / hosts.len() as f64
}

fn wild(world: &World, host: usize) -> Vec<(String, Wildness)> {
    let named = |warning| match warning {
        Warning::Wild(name, how) => Some((name.to_string(), how)),
        _ => None,
    };
    let mut wild: Vec<_> = view(world, host).warnings.into_iter().filter_map(named).collect();
    wild.sort_by(|a, b| a.0.cmp(&b.0));
    wild
}

#[test]
fn rbs_and_berkeley_survive_their_root_on_every_network_and_over_hops() {
    for protocol in [Protocol::Rbs, Protocol::Berkeley] {
        for scenario in Network::ALL.iter().map(|&network| lan(5).on(network)).chain([chain(5)]) {
            faultless(&running(protocol, scenario), |world| {
                settle(world);
                let jumps = world.referee().jumps_between_timelines();
                world.crash(root(world));
                settle(world);
                assert_eq!(world.referee().jumps_between_timelines(), jumps);
                let known = |w: &World| view(w, follower(w)).precision.is_some();
                assert!(world.run_until(secs(20), known).is_some());
            });
        }
    }
}

#[test]
fn send_side_delay_leaves_rbs_unmoved_and_harms_tpsn_without_transmit_stamps() {
    let spread = |protocol, jitter| {
        let mut scenario = running(protocol, lan(5));
        (scenario.link.send, scenario.link.transmit_stamps) = (Delay::micros(8, jitter), false);
        let report = scenario.run(secs(120));
        assert_eq!(report.faults, Faults::default());
        report.spread.expect("they synchronise").p95
    };
    let [rbs, tpsn] = [Protocol::Rbs, Protocol::Tpsn].map(|protocol| spread(protocol, 300));
    // A reference reaches each receiver with 2 µs of jitter, whatever delayed its sending.
    assert!(rbs < Span::from_micros(4), "{rbs}");
    assert!(tpsn > spread(Protocol::Tpsn, 1) * 10, "{tpsn}");
}

#[test]
fn a_gateway_carries_rbs_into_a_second_domain() {
    let mut scenario = running(Protocol::Rbs, lan(7));
    scenario.domains = 2;
    // Two-way exchanges alone would be 60 µs wrong.
    scenario.link.transmit_stamps = false;
    scenario.link.send_asymmetry = Span::from_micros(20);
    faultless(&scenario, |world| {
        settle(world);
        world.run_for(secs(10));
        assert_eq!(view(world, 6).level, Some(2));
        assert!((time(world, 6).global - time(world, 0).global).abs() < Span::from_micros(10));
        (0..7).for_each(|host| assert_eq!(view(world, host).warnings, []));
    });
}

#[test]
fn every_node_says_so_when_broadcasts_are_copied_in_turn() {
    let mut scenario = running(Protocol::Rbs, lan(5).on(Network::Wifi));
    (scenario.link.fan_out, scenario.link.broadcast_fades) = (Span::from_millis(1), 0.4);
    faultless(&scenario, |world| {
        world.run_for(secs(30));
        let says = |host| {
            view(world, host).warnings.iter().any(|w| matches!(w, Warning::UnequalBroadcast(_)))
        };
        assert!((0..5).all(says));
    });
}

#[test]
fn two_nodes_are_too_few_for_rbs_and_keep_time_all_the_same() {
    faultless(&running(Protocol::Rbs, lan(2)), |world| {
        settle(world);
        assert!((0..2).all(|host| view(world, host).warnings == [Warning::TooFewForRbs]));
    });
}

#[test]
fn berkeley_keeps_the_average_of_the_good_clocks_whoever_coordinates() {
    for coordinator in [0, 5, 6] {
        faultless(&running(Protocol::Berkeley, lan(7)), |world| {
            world.config(coordinator).priority = 1;
            world.set_drift(5, Rate::from_ppm(5_000));
            world.step_system_clock(6, secs(3_600));
            settle(world);
            // A wild crystal is unfit to lead, whatever its priority.
            assert_eq!(root(world) == coordinator, coordinator != 5);
            let offsets = (0..5).map(|host| world.system_clock(host) - time(world, 0).global);
            let sum = offsets.fold(Span::ZERO, |sum, offset| sum + offset);
            assert!(sum.abs() / 5 < Span::from_millis(5), "{sum}");
            assert!((timeline_ppm(world, 0) - mean_drift_ppm(world, 0..5)).abs() < 1.0);
            let named = wild(world, 1);
            assert!(matches!(named[..], [(_, Wildness::OffRate(_)), (_, Wildness::FarOff(_))]));
            assert_eq!([&named[0].0, &named[1].0], ["n5", "n6"]);
        });
    }
}

#[test]
fn berkeley_averages_clocks_that_the_coordinator_cannot_hear() {
    faultless(&running(Protocol::Berkeley, chain(5)), |world| {
        world.run_for(secs(90));
        assert!((timeline_ppm(world, 0) - mean_drift_ppm(world, 0..5)).abs() < 1.0);
    });
}

fn shake(world: &mut World, host: usize, seconds: i64) {
    for second in 0..seconds {
        world.set_drift(host, Rate::from_ppm(if second % 2 == 0 { 700 } else { -500 }));
        world.run_for(secs(1));
    }
}

#[test]
fn an_erratic_member_moves_nobody_else() {
    each_seed(&running(Protocol::Berkeley, lan(5)), |world| {
        world.config(0).priority = 1;
        settle(world);
        let before = time(world, 1);
        shake(world, 4, 30);
        let rate = Rate::gaining(time(world, 1).global - before.global - secs(30), secs(30));
        // Leaving one good clock in five out can move the mean by up to 20 ppm.
        assert!((rate.as_ppm() - mean_drift_ppm(world, 0..4)).abs() < 20.0, "{rate}");
        assert!(world.share_timeline(0..4) && time(world, 1).timeline == before.timeline);
        assert_eq!(wild(world, 1), [("n4".into(), Wildness::Erratic)]);
    });
}

#[test]
fn an_erratic_coordinator_is_replaced() {
    each_seed(&running(Protocol::Berkeley, lan(5)), |world| {
        world.config(4).priority = 1;
        settle(world);
        shake(world, 4, 30);
        assert!(world.share_timeline(0..4) && root(world) != 4);
        let timeline = time(world, 0).timeline;
        shake(world, 4, 90);
        assert_eq!(time(world, 0).timeline, timeline);
        assert!((timeline_ppm(world, 0) - mean_drift_ppm(world, 0..4)).abs() < 1.0);
        assert_eq!(world.referee().faults().backward_steps, 0);
    });
}

#[test]
fn on_demand_is_silent_but_for_a_tree_that_grows_from_the_asker() {
    let mut scenario = running(Protocol::OnDemand, chain(5));
    scenario.link.loss = 0.2;
    faultless(&scenario, |world| {
        for asker in [4, 0, 2] {
            let before = world.packets();
            world.run_for(secs(100));
            assert_eq!(world.packets(), before);
            assert_eq!(view(world, asker).reason, Reason::Idle);
            ask(world, asker, 12);
            let led = |world: &World| world.is_synchronised() && world.root() == Some(asker);
            assert!(world.run_until(secs(12), led).is_some());
            world.run_for(secs(13));
        }
    });
}

#[test]
fn two_nodes_may_ask_at_once() {
    faultless(&running(Protocol::OnDemand, chain(5)), |world| {
        for _ in 0..3 {
            world.run_for(secs(10));
            ask(world, 0, 3);
            ask(world, 4, 3);
            synchronise(world, 3);
        }
    });
}

#[test]
fn an_asker_that_has_just_booted_drags_nobody() {
    faultless(&running(Protocol::OnDemand, lan(3)), |world| {
        world.run_for(secs(1));
        ask(world, 0, 3);
        world.run_for(secs(10));
        unmoved(world, 0, |world| {
            world.crash(2);
            world.step_system_clock(2, secs(-86_400));
            world.start(2);
            ask(world, 2, 3);
            synchronise(world, 2);
            world.run_for(secs(5));
        });
    });
}

#[test]
fn tinysync_keeps_microseconds_and_forms_one_cluster_with_tpsn() {
    faultless(&running(Protocol::Tinysync, chain(4)), |world| {
        world.config(2).protocol = Protocol::Tpsn;
        settle(world);
        world.referee().reset_figures();
        world.run_for(secs(90));
        let spread = world.referee().spread().expect("one timeline");
        assert!(spread.p95 < Span::from_micros(10), "{spread:?}");
        let (view, speaks) =
            (view(world, 1), |word: &str| (Some(word.to_string()), Some(WIRE_REVISION)));
        let peers =
            Vec::from_iter(view.peers.into_iter().map(|peer| (peer.protocol, peer.wire_revision)));
        assert_eq!(peers, [speaks("tinysync"), speaks("tpsn"), (None, None)]);
        assert_eq!(view.warnings, []);
    });
}

#[test]
fn a_neighbour_of_another_dialect_is_reported_by_its_own_protocol() {
    faultless(&running(Protocol::Berkeley, lan(3)), |world| {
        world.config(2).protocol = Protocol::Tinysync;
        world.run_for(secs(10));
        let other = Warning::OtherProtocol(world.config(2).name.clone(), Protocol::Tinysync);
        assert_eq!(view(world, 0).warnings, [other]);
        assert!(world.share_timeline(0..2) && !world.is_synchronised());
    });
}
