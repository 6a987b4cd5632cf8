//! Network cards that stamp packets.

use macrotick_sim::{CardModel, Delay, Network, World};
use macrotick_sync::Protocol;
use macrotick_timebase::{Rate, Span};

use crate::{briefly, follower, root, secs, settle, spread_over, time, under, untuned, view};

#[test]
fn five_warming_pi_5s_keep_within_250_ns_also_when_the_hosts_queue() {
    for (protocol, queueing) in [(Protocol::Auto, 0), (Protocol::Auto, 500), (Protocol::Tpsn, 0)] {
        let mut scenario = under(protocol, untuned(Network::Pi5Hardware));
        scenario.link.path = Delay::micros(0, queueing);
        briefly(&scenario, |world| {
            world.run_for(secs(60));
            let spread = spread_over(world, 240);
            assert!(spread < Span::from_nanos(250), "{spread}");
            // The kernels' stamps alone would give more than their delay of 75 µs.
            let bound = time(world, follower(world)).error;
            assert!(bound < Span::from_micros(70), "{bound}");
        });
    }
}

#[test]
fn compute_modules_use_their_late_and_lost_stamps_under_load() {
    let mut scenario = untuned(Network::Pi5Hardware);
    (scenario.link.card, scenario.link.path) = (Some(CardModel::PHY), Delay::micros(0, 500));
    briefly(&scenario, |world| {
        world.run_for(secs(60));
        let spread = spread_over(world, 120);
        assert!(spread < Span::from_micros(3), "{spread}");
    });
}

#[test]
fn the_kernels_take_over_when_the_cards_fall_silent() {
    briefly(&untuned(Network::Pi5Hardware), |world| {
        world.run_for(secs(40));
        world.link().card.as_mut().expect("a card").loss = 1.0;
        let spread = spread_over(world, 120);
        assert!(spread < Span::from_micros(3) && world.is_synchronised(), "{spread}");
    });
}

#[test]
fn a_node_with_a_card_becomes_the_root_without_a_step() {
    briefly(&untuned(Network::Pi5), |world| {
        world.run_for(secs(1));
        for host in [3, 4] {
            world.crash(host);
            world.set_link(host, Network::Pi5Hardware.model());
        }
        settle(world);
        let jumps = world.referee().jumps_between_timelines();
        [3, 4].into_iter().for_each(|host| world.start(host));
        world.run_for(secs(40));
        let timeline = time(world, 0).timeline;
        world.run_for(secs(60));
        assert!(root(world) >= 3 && world.is_synchronised() && time(world, 0).timeline == timeline);
        let apart = (time(world, 3).global - time(world, 4).global).abs();
        assert!(apart < Span::from_nanos(300), "{apart}");
        assert_eq!(world.referee().jumps_between_timelines(), jumps);
    });
}

#[test]
fn a_node_with_a_card_prefers_a_parent_with_one() {
    // Host 4 does not hear the root, and of the others only host 3 has a card.
    briefly(&untuned(Network::Pi5Hardware), |world| {
        [1, 2].into_iter().for_each(|host| world.set_link(host, Network::Pi5.model()));
        world.config(0).priority = 1;
        world.sever(0, 4);
        let parent = |world: &World| view(world, 4).parent.expect("a parent").to_string();
        world.run_for(secs(60));
        assert_eq!(parent(world), "n3");
    });
}

#[test]
fn cards_count_at_the_longest_interval() {
    let mut scenario = untuned(Network::Pi5Hardware);
    // The kernels' stamps alone would put the nodes 50 µs apart.
    (scenario.interval, scenario.link.path) = (secs(10), Delay::micros(0, 500));
    (scenario.warming, scenario.inspection_step) = (Rate::ZERO, secs(1));
    briefly(&scenario, |world| {
        world.run_for(secs(400));
        let spread = spread_over(world, 300);
        assert!(spread < Span::from_micros(2), "{spread}");
    });
}
