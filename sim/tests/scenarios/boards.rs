//! Hosts like Pis: what the estimator makes of their links and crystals, and who becomes the root.

use macrotick_sim::{Delay, Network, Scenario, World};
use macrotick_sync::Protocol;
use macrotick_timebase::{Rate, Span};

use crate::{briefly, follower, root, secs, settle, spread_over, time, under, untuned, view};

fn micros(micros: i64) -> Span {
    Span::from_micros(micros)
}

/// The spreads of three seeds, added, and their packets.
fn cost(protocol: Protocol, scenario: &Scenario) -> (Span, u64) {
    (0..3).fold((Span::ZERO, 0), |(spread, packets), seed| {
        let mut scenario = under(protocol, scenario.clone());
        scenario.seed = seed;
        let mut world = World::new(&scenario);
        world.run_for(secs(40));
        (spread + spread_over(&mut world, 120), packets + world.packets())
    })
}

#[test]
fn broadcasts_beat_exchanges_with_the_same_packets_however_late_they_come() {
    for (network, late) in [(Network::Pi4, 0), (Network::Pi5, 10), (Network::PiWifiDtim, 30)] {
        let mut scenario = untuned(network);
        scenario.link.broadcast_late = micros(late);
        let [auto, tpsn] =
            [Protocol::Auto, Protocol::Tpsn].map(|protocol| cost(protocol, &scenario));
        assert!(
            auto.0 < tpsn.0 * 9 / 10 && auto.1 < tpsn.1 * 21 / 20,
            "{network}: {auto:?} {tpsn:?}"
        );
    }
}

#[test]
fn tsync_is_no_worse_than_tpsn_where_broadcasts_fail() {
    let faults: [fn(&mut Scenario); 4] = [
        |scenario| scenario.link.broadcast_loss = 0.8,
        |scenario| scenario.link.broadcast_hold = Span::from_millis(200),
        |scenario| scenario.link.fan_out = micros(3),
        |scenario| scenario.unicast = true,
    ];
    for fault in faults {
        let mut scenario = untuned(Network::Pi4);
        fault(&mut scenario);
        let [tsync, tpsn] = [Protocol::Tsync, Protocol::Tpsn].map(|p| cost(p, &scenario).0);
        // The two runs meet different noise.
        assert!(tsync < tpsn * 6 / 5, "{tsync} against {tpsn} on {:?}", scenario.link);
    }
}

#[test]
fn the_estimate_is_far_finer_than_one_exchange() {
    // By one exchange each, five Pi 4s would be 10 µs apart, and hosts on Wi-Fi hundreds.
    for (network, limit) in [(Network::Pi4, 4), (Network::PiWifi, 12)] {
        briefly(&under(Protocol::Tpsn, untuned(network)), |world| {
            world.run_for(secs(40));
            let spread = spread_over(world, 120);
            assert!(spread < micros(limit), "{spread}");
        });
    }
}

#[test]
fn a_floor_is_followed_through_a_long_tail() {
    let mut scenario = untuned(Network::Lan);
    scenario.link.path = Delay { spike: (0.6, micros(500)), ..Delay::micros(30, 1) };
    briefly(&scenario, |world| {
        world.run_for(secs(40));
        let spread = spread_over(world, 60);
        assert!(spread < micros(3), "{spread}");
    });
}

#[test]
fn a_sudden_change_of_rate_is_followed_within_seconds() {
    briefly(&untuned(Network::Pi4), |world| {
        world.run_for(secs(60));
        let host = follower(world);
        world.set_drift(host, world.drift(host) + Rate::from_ppm(5));
        world.run_for(secs(6));
        let spread = spread_over(world, 20);
        assert!(spread < micros(4), "{spread}");
    });
}

#[test]
fn a_queue_in_one_direction_does_not_shift_the_time() {
    for protocol in [Protocol::Tpsn, Protocol::Auto] {
        briefly(&under(protocol, untuned(Network::Pi4)), |world| {
            world.run_for(secs(60));
            // Taken at face value, this would put the nodes 100 µs apart.
            world.link().asymmetry = micros(200);
            let loaded = spread_over(world, 20);
            world.link().asymmetry = Span::ZERO;
            world.run_for(secs(15));
            let after = spread_over(world, 20);
            assert!(loaded < micros(15) && after < micros(5), "{loaded}, and then {after}");
        });
    }
}

#[test]
fn a_shorter_path_corrects_the_time_at_once() {
    let mut scenario = untuned(Network::Pi4);
    scenario.link.asymmetry = micros(60);
    briefly(&scenario, |world| {
        world.run_for(secs(60));
        world.link().asymmetry = Span::ZERO;
        world.run_for(secs(10));
        let spread = spread_over(world, 20);
        assert!(spread < micros(5), "{spread}");
    });
}

#[test]
fn the_measured_precision_is_the_clocks_and_not_one_exchanges() {
    briefly(&untuned(Network::Pi4), |world| {
        world.run_for(secs(90));
        spread_over(world, 60);
        let truth = world.referee().spread().expect("a spread").max;
        let seen = view(world, follower(world));
        let (measured, floor) = seen.precision.zip(seen.precision_floor).expect("both figures");
        assert!(floor <= measured && floor < Span::from_nanos(2_500), "{floor}");
        assert!(measured == floor || measured < truth * 3, "{measured} against {truth}");
    });
}

#[test]
fn a_root_on_wifi_yields_to_a_wired_node_without_a_step() {
    briefly(&untuned(Network::Pi4), |world| {
        world.set_link(0, Network::PiWifi.model());
        world.run_for(secs(1));
        (1..5).for_each(|host| world.crash(host));
        world.start(0);
        world.run_for(secs(10));
        (1..5).for_each(|host| world.start(host));
        world.run_for(secs(3));
        assert_eq!(root(world), 0);
        let jumps = world.referee().jumps_between_timelines();
        world.run_for(secs(40));
        let timeline = time(world, 0).timeline;
        assert!(world.is_synchronised() && root(world) != 0);
        for _ in 0..120 {
            world.run_for(secs(1));
            let mut wired = [1, 2, 3, 4].map(|host| time(world, host).global);
            wired.sort_unstable();
            assert!(wired[3] - wired[0] < micros(5), "{}", wired[3] - wired[0]);
        }
        assert!(world.is_synchronised() && time(world, 0).timeline == timeline);
        assert_eq!(world.referee().jumps_between_timelines(), jumps);
    });
}

#[test]
fn a_higher_priority_keeps_a_root_on_wifi() {
    briefly(&untuned(Network::Pi4), |world| {
        world.set_link(0, Network::PiWifi.model());
        world.config(0).priority = 1;
        world.run_for(secs(60));
        assert_eq!(root(world), 0);
    });
}

#[test]
fn a_parent_is_chosen_by_its_links_and_not_by_its_level() {
    // Host 4 does not hear the root. It can go through host 1, on Wi-Fi, or through 3 and 2.
    briefly(&untuned(Network::Pi4), |world| {
        world.set_link(1, Network::PiWifi.model());
        world.config(0).priority = 1;
        for (a, b) in [(0, 4), (2, 4), (0, 3)] {
            world.sever(a, b);
        }
        settle(world);
        world.run_for(secs(60));
        let parents =
            |world: &World| [3, 4].map(|h| view(world, h).parent.expect("a parent").to_string());
        assert_eq!(parents(world), ["n2", "n3"]);
        assert_eq!(world.run_until(secs(60), |world| parents(world) != ["n2", "n3"]), None);
    });
}

#[test]
fn a_crowd_costs_its_root_a_third_of_the_packets() {
    let sent = |protocol| {
        let mut scenario = under(protocol, untuned(Network::Pi4));
        scenario.nodes = 40;
        let mut world = World::new(&scenario);
        world.run_for(secs(20));
        let before = world.packets_of(root(&world));
        world.run_for(secs(10));
        assert!(world.is_synchronised());
        world.packets_of(root(&world)) - before
    };
    let [auto, tpsn] = [Protocol::Auto, Protocol::Tpsn].map(sent);
    assert!(auto * 5 < tpsn * 2, "{auto} against {tpsn}");
}
