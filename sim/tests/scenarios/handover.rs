//! How soon and how smoothly a root is replaced, and what becomes of a node that has gone.

use macrotick_sim::{Network, World};
use macrotick_sync::{Input, Name};
use macrotick_timebase::{Span, State};

use crate::{
    briefly, chain, faultless, follower, others, root, secs, settle, time, untuned, view, watch,
};

#[test]
fn a_root_that_is_stopped_hands_over_and_no_follower_notices() {
    let mut fine = untuned(Network::Pi5);
    (fine.auto_granularity, fine.granularity) = (false, Span::from_micros(250).try_into().unwrap());
    let mut deep = untuned(Network::Pi4);
    (deep.nodes, deep.domains) = (7, 3);
    for (mut scenario, priority) in
        [(untuned(Network::Pi4), 0), (untuned(Network::Pi4), 9), (fine, 0), (deep, 1)]
    {
        scenario.inspection_step = Span::from_millis(5);
        briefly(&scenario, |world| {
            world.config(0).priority = priority;
            world.run_for(secs(30));
            let old = root(world);
            let (rest, timeline) = (others(world, old), time(world, old).timeline);
            world.with_node(old, |node, now| node.handle(now, Input::Leave));
            watch(world, 5, |world| {
                let states = Vec::from_iter(rest.iter().map(|&n| world.read(n).unwrap().state));
                assert!(states.iter().all(|&state| state == State::Synchronised), "{states:?}");
            });
            assert_eq!(world.with_node(old, |node, _| node.has_left()), Some(true));
            assert!(
                world.share_timeline(rest.clone()) && time(world, rest[0]).timeline != timeline
            );
        });
    }
}

#[test]
fn wired_followers_share_a_timeline_within_a_second_of_a_kill() {
    let mut scenario = untuned(Network::Pi4);
    scenario.inspection_step = Span::from_millis(10);
    faultless(&scenario, |world| {
        settle(world);
        let (old, timeline) = (root(world), time(world, 0).timeline);
        world.kill(old);
        let anew = |world: &World| {
            world.is_synchronised() && world.running().all(|n| time(world, n).timeline != timeline)
        };
        assert!(world.run_until(secs(1), anew).is_some());
    });
}

#[test]
fn neither_loss_nor_wifi_causes_an_election() {
    for (network, loss) in [(Network::Pi4, 0.3), (Network::Wifi, 0.02), (Network::PiWifiDtim, 0.0)]
    {
        briefly(&untuned(network), |world| {
            world.run_for(secs(60));
            let leader = root(world);
            world.link().loss = loss;
            watch(world, 300, |world| {
                assert!(others(world, leader).iter().all(|&n| view(world, n).level != Some(0)));
            });
        });
    }
}

fn is_listed(world: &World, name: &Name) -> bool {
    world
        .running()
        .map(|host| view(world, host))
        .any(|seen| seen.awaited.contains(name) || seen.peers.iter().any(|peer| peer.name == *name))
}

#[test]
fn a_node_that_is_stopped_forgotten_or_renamed_leaves_every_list_at_once() {
    for how in ["stopped", "forgotten", "renamed"] {
        briefly(&chain(4), |world| {
            settle(world);
            let name = world.config(3).name.clone();
            match how {
                "stopped" => world.stop(3),
                "forgotten" => {
                    world.kill(3);
                    world.run_for(secs(5));
                    assert!(is_listed(world, &name));
                    world.with_node(0, |node, now| node.handle(now, Input::Forget(&name)));
                }
                _ => {
                    world.config(3).name = "new".parse().unwrap();
                    world.start(3);
                    world.with_node(3, |node, now| node.handle(now, Input::Renamed(&name)));
                }
            }
            world.run_for(secs(2));
            assert_eq!(world.run_until(secs(70), |world| is_listed(world, &name)), None, "{how}");
        });
    }
}

#[test]
fn a_node_that_still_runs_is_not_forgotten() {
    briefly(&untuned(Network::Pi4), |world| {
        settle(world);
        let (asker, named) = (root(world), follower(world));
        let name = world.config(named).name.clone();
        world.with_node(asker, |node, now| node.handle(now, Input::Forget(&name)));
        world.run_for(secs(5));
        let seen = view(world, asker);
        assert!(world.is_synchronised() && seen.awaited.contains(&name));
        assert_eq!(seen.former_names, []);
    });
}
