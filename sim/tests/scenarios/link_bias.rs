//! One host whose stamps are lopsided, among like ones.

use macrotick_sim::Pin;
use macrotick_sync::{Endpoint, Input, Interface};

use super::*;

/// The host that stamps its arrivals late, and by how much.
const ODD: usize = 1;
const LATE: Span = Span::from_micros(40);
/// It then reads behind by half of that.
const BIAS: Span = Span::from_micros(-20);
/// A spread or a measured Π below this is no more than the noise of like boards.
const NOISE: Span = Span::from_micros(6);

fn pis(protocol: Protocol, scenario: Scenario) -> Scenario {
    under(protocol, scenario.on(Network::Pi5))
}

/// Makes the odd host lopsided, and starts a cluster under `root`.
fn start_under(world: &mut World, root: usize) {
    let mut link = *world.link();
    link.path.floor += LATE;
    world.set_link(ODD, link);
    world.config(root).priority = 9;
    settle(world);
}

/// Gives the odd host a bias for each of its endpoints.
fn set_biases(world: &mut World, biases: &[Span]) {
    let interfaces = Vec::from_iter((0..).zip(biases).map(|(endpoint, &bias)| {
        let mut interface = Interface::default();
        interface.link_bias = bias;
        (Endpoint(endpoint), interface)
    }));
    world.with_node(ODD, |node, now| node.handle(now, Input::Interfaces(&interfaces)));
}

fn settled_spread(world: &mut World) -> Span {
    world.run_for(secs(20));
    spread_over(world, 20)
}

/// Asserts that the hosts are apart by the bias until `biases` are set, and together then.
#[track_caller]
fn assert_corrects(world: &mut World, biases: &[Span]) {
    let before = settled_spread(world);
    set_biases(world, biases);
    let after = settled_spread(world);
    assert!(before > BIAS.abs() - NOISE && after < NOISE, "{before}, and then {after}");
}

#[test]
fn a_follower_and_a_root_are_corrected_under_each_protocol() {
    use Protocol::{Auto, Berkeley, Tinysync, Tpsn, Tsync};
    for protocol in [Auto, Tpsn, Tsync, Tinysync, Berkeley] {
        for first in [0, ODD] {
            briefly(&pis(protocol, lan(4)), |world| {
                start_under(world, first);
                assert_eq!(root(world), first);
                assert_corrects(world, &[BIAS]);
            });
        }
    }
}

#[test]
fn a_middle_parent_is_corrected_and_passes_no_bias_on() {
    briefly(&pis(Protocol::Auto, chain(3)), |world| {
        start_under(world, 0);
        assert_eq!(view(world, 2).level, Some(2));
        assert_corrects(world, &[BIAS, BIAS]);
    });
}

#[test]
fn each_interface_has_its_own_bias() {
    briefly(&pis(Protocol::Auto, chain(3)), |world| {
        // Only what comes from its child is late.
        let mut link = *world.link();
        link.asymmetry = LATE;
        world.set_link(ODD, link);
        settle(world);
        assert_corrects(world, &[Span::ZERO, BIAS]);
    });
}

#[test]
fn the_correction_outlasts_failovers_to_the_odd_host_and_from_it() {
    briefly(&pis(Protocol::Auto, lan(4)), |world| {
        world.config(ODD).priority = 5;
        start_under(world, 0);
        set_biases(world, &[BIAS]);
        world.run_for(secs(20));
        world.crash(0);
        let spread = settled_spread(world);
        assert!(root(world) == ODD && spread < NOISE, "{spread}");
        world.start(0);
        let spread = settled_spread(world);
        assert!(root(world) == 0 && spread < NOISE, "{spread}");
    });
}

#[test]
fn the_measured_precision_allows_for_the_bias() {
    briefly(&pis(Protocol::Auto, lan(3)), |world| {
        start_under(world, 0);
        set_biases(world, &[BIAS]);
        world.run_for(secs(120));
        let measured = view(world, 0).precision.expect("it is measured");
        assert!(measured < NOISE, "{measured}");
    });
}

#[test]
fn a_wire_that_sets_the_time_needs_no_correction() {
    for protocol in [Protocol::Pulse, Protocol::Auto] {
        briefly(&pis(protocol, lan(3)), |world| {
            (0..3).for_each(|host| *world.wire(host) = Some(Pin::default()));
            start_under(world, 0);
            set_biases(world, &[BIAS]);
            world.run_for(secs(60));
            let spread = settled_spread(world);
            assert!(spread < NOISE, "{spread}");
        });
    }
}

/// What `calibrate --link` finds: the host's mean lead on the wire, plus its parent's bias.
fn calibrate(world: &mut World, host: usize) -> Span {
    let mut sum = Span::ZERO;
    for _ in 0..30 {
        world.run_for(secs(1));
        let seen = view(world, host);
        let parent = seen.peers.iter().find(|peer| Some(&peer.name) == seen.parent.as_ref());
        let theirs = parent.and_then(|parent| parent.interface.as_ref()).expect("it has told");
        sum += seen.wire_lead.expect("they share pulses").1 + theirs.link_bias;
    }
    sum / 30
}

#[test]
fn a_wire_measures_the_bias_whatever_is_set_on_the_node_or_its_parent() {
    for protocol in [Protocol::Auto, Protocol::Tpsn, Protocol::Pulse] {
        briefly(&pis(protocol, chain(3)), |world| {
            (0..3).for_each(|host| *world.wire(host) = Some(Pin::default()));
            start_under(world, 0);
            set_biases(world, &[-BIAS, BIAS]);
            world.run_for(secs(10));
            let (odd, child) = (calibrate(world, ODD), calibrate(world, 2));
            assert!((odd - BIAS).abs().max(child.abs()) < NOISE / 3, "{odd} and {child}");
        });
    }
}

#[test]
fn a_wrong_bias_breaks_no_promise() {
    let most = *Interface::LINK_BIASES.end();
    for protocol in [Protocol::Auto, Protocol::Tinysync, Protocol::Rbs, Protocol::Berkeley] {
        for (first, bias) in [(0, most), (ODD, -most), (0, -BIAS * 3)] {
            briefly(&pis(protocol, lan(4)), |world| {
                start_under(world, first);
                set_biases(world, &[bias]);
                world.run_for(secs(30));
                world.crash(first);
                world.run_for(secs(30));
                // Reference broadcasts may put the time outside what the exchanges allow. The bound
                // then grows to cover it, here beyond the macrotick.
                assert!(world.is_synchronised() || protocol == Protocol::Rbs && bias.abs() == most);
            });
        }
    }
}

#[test]
fn neighbours_hear_of_a_change_of_hardware() {
    faultless(&lan(8), |world| {
        settle(world);
        let mut interface = Interface::default();
        for speed in [1_000, 100] {
            (interface.board, interface.speed_mbps) = (Some("Pi 5".into()), Some(speed));
            let told = [(Endpoint(0), interface.clone())];
            world.with_node(ODD, |node, now| node.handle(now, Input::Interfaces(&told)));
            world.run_for(secs(3));
            for host in world.running().filter(|&host| host != ODD) {
                let mut heard = view(world, host).peers.into_iter().filter_map(|p| p.interface);
                assert!(heard.any(|theirs| theirs == interface), "host {host}");
            }
        }
    });
}
