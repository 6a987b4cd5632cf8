//! What `protocol = "auto"` chooses, and whom it joins.

use macrotick_sim::{Network, Pin, World};
use macrotick_sync::{Input, Protocol};
use macrotick_timebase::Span;

use crate::{briefly, faultless, follower, root, secs, settle, spread_over, synchronise};
use crate::{time, under, untuned, view};

fn followers_use(world: &World, protocol: Protocol) -> bool {
    let mut followers = world.running().filter(|&host| Some(host) != world.root());
    followers.all(|host| view(world, host).using == Some(protocol))
}

#[test]
fn each_network_gets_its_own_choice_and_keeps_it() {
    let mut unicast = untuned(Network::Pi4);
    unicast.unicast = true;
    for (scenario, choice) in [
        (untuned(Network::Pi4), Protocol::Tsync),
        (untuned(Network::PiWifiDtim), Protocol::Rbs),
        (unicast, Protocol::Tpsn),
    ] {
        briefly(&scenario, |world| {
            world.run_for(secs(40));
            assert_eq!(view(world, root(world)).using, None);
            assert_eq!(world.run_until(secs(300), |world| !followers_use(world, choice)), None);
        });
    }
}

#[test]
fn broadcasts_are_given_up_when_they_fail_and_taken_up_again() {
    briefly(&untuned(Network::Pi4), |world| {
        world.run_for(secs(30));
        let timeline = time(world, 0).timeline;
        for (loss, choice, limit) in [(1.0, Protocol::Tpsn, 30), (0.0, Protocol::Tsync, 150)] {
            world.link().broadcast_loss = loss;
            let chosen = world.run_until(secs(limit), |world| followers_use(world, choice));
            assert!(chosen.is_some(), "{:?}", Vec::from_iter((0..5).map(|h| view(world, h).using)));
        }
        assert!(world.is_synchronised() && time(world, 0).timeline == timeline);
    });
}

#[test]
fn a_wire_sets_the_level_of_an_asymmetric_link_until_it_is_cut() {
    let mut scenario = untuned(Network::PiWifi);
    scenario.link.asymmetry = Span::from_micros(100);
    briefly(&scenario, |world| {
        (0..5).for_each(|host| *world.wire(host) = Some(Pin::default()));
        world.run_for(secs(60));
        let spread = spread_over(world, 30);
        assert!(followers_use(world, Protocol::Pulse) && spread < Span::from_micros(4), "{spread}");
        let cut = follower(world);
        *world.wire(cut) = None;
        world.run_for(secs(30));
        assert!(world.is_synchronised() && view(world, cut).using != Some(Protocol::Pulse));
    });
}

fn restart(world: &mut World, host: usize, protocol: Protocol) {
    world.crash(host);
    world.config(host).protocol = protocol;
    world.start(host);
}

#[test]
fn it_joins_a_cluster_of_any_fixed_protocol() {
    for &protocol in Protocol::ALL {
        faultless(&under(protocol, untuned(Network::Pi4)), |world| {
            let ask = |world: &mut World| {
                world.with_node(0, |node, now| node.handle(now, Input::Demand(secs(5))))
            };
            world.run_for(secs(1));
            ask(world);
            world.run_for(secs(8));
            [3, 4].into_iter().for_each(|host| restart(world, host, Protocol::Auto));
            world.run_for(secs(3));
            ask(world);
            if protocol == Protocol::Strobe {
                assert_eq!(view(world, 4).using, Some(protocol));
                let heard =
                    |world: &World| view(world, 0).peers.iter().any(|p| p.name.as_str() == "n4");
                assert!(world.run_until(secs(10), heard).is_some());
            } else {
                synchronise(world, 5);
            }
        });
    }
}

#[test]
fn a_cluster_outgrows_the_protocol_of_its_last_fixed_node() {
    for protocol in [Protocol::Rbs, Protocol::Berkeley, Protocol::Pulse] {
        briefly(&under(protocol, untuned(Network::Pi4)), |world| {
            settle(world);
            for host in 0..5 {
                *world.wire(host) = None;
                restart(world, host, Protocol::Auto);
                settle(world);
            }
            let chosen = world.run_until(secs(120), |world| followers_use(world, Protocol::Tsync));
            let using = Vec::from_iter((0..5).map(|host| view(world, host).using));
            assert!(chosen.is_some() && world.is_synchronised(), "{using:?}");
        });
    }
}

#[test]
fn a_newcomer_with_another_protocol_changes_no_running_cluster() {
    for protocol in [Protocol::Strobe, Protocol::OnDemand, Protocol::Berkeley] {
        briefly(&untuned(Network::Pi4), |world| {
            settle(world);
            let newcomer = follower(world);
            let others = || (0..5).filter(|&host| host != newcomer);
            restart(world, newcomer, protocol);
            world.with_node(newcomer, |node, now| node.handle(now, Input::Demand(secs(5))));
            assert_eq!(world.run_until(secs(30), |world| !world.share_timeline(others())), None);
        });
    }
}
