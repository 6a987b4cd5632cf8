//! Where the date comes from, and what may move it.

use macrotick_sim::{Network, Pin, World};
use macrotick_sync::{Input, Protocol, Reference, Warning};
use macrotick_timebase::{Date, Rate, Span};

use crate::{
    briefly, chain, follower, lan, root, secs, settle, spread_over, time, under, unmoved, untuned,
    view,
};

/// Boots the hosts an hour behind, with the settings that `init` writes.
fn after_a_power_cut(world: &mut World, hosts: usize) {
    for host in 0..hosts {
        let config = world.config(host);
        (config.reference, config.swing) = (Reference::Auto, Some(Rate::from_ppm(50)));
        world.step_system_clock(host, secs(-3_600));
    }
    settle(world);
}

fn error(world: &World, host: usize) -> Span {
    time(world, host).global - world.gps_time()
}

fn all_within(world: &World, limit: Span, date: Date) -> bool {
    let right = |host| error(world, host).abs() < limit && view(world, host).reading.date == date;
    world.is_synchronised() && world.running().all(right)
}

#[test]
fn one_nodes_ntp_gives_all_the_date_within_ten_seconds_and_it_outlives_that_source() {
    for scenario in
        [untuned(Network::Pi4), untuned(Network::Wifi), chain(5), under(Protocol::Rbs, lan(5))]
    {
        briefly(&scenario, |world| {
            after_a_power_cut(world, 5);
            world.run_for(secs(50));
            let (old_root, knower) = (root(world), follower(world));
            assert_eq!(view(world, knower).reading.date, Date::Unknown);
            world.discipline(knower, Some(Span::ZERO));
            let dated = |world: &World| all_within(world, Span::from_millis(10), Date::System);
            assert!(world.run_until(secs(10), dated).is_some());
            let name = world.config(knower).name.clone();
            assert_eq!((root(world), view(world, old_root).date_from), (old_root, Some(name)));
            world.discipline(knower, None);
            world.start(knower);
            settle(world);
            assert_eq!(view(world, old_root).reading.date, Date::System);
        });
    }
}

#[test]
fn a_small_error_is_steered_out_and_a_wobble_costs_no_precision() {
    let spread = |wobbles: bool| {
        let mut world = World::new(&untuned(Network::Pi5));
        after_a_power_cut(&mut world, 5);
        let knower = follower(&world);
        world.discipline(knower, Some(Span::from_millis(20)).filter(|_| wobbles));
        world.run_for(secs(40));
        let timeline = time(&world, 0).timeline;
        world.referee().reset_figures();
        for turn in 0..50 {
            world.discipline(knower, Some(Span::from_millis(turn * 5 % 7 - 3)).filter(|_| wobbles));
            world.run_for(secs(16));
        }
        assert_eq!(time(&world, 0).timeline, timeline);
        assert!(!wobbles || error(&world, 0).abs() < Span::from_millis(3), "{}", error(&world, 0));
        world.referee().spread().unwrap().p95
    };
    let (free, steered) = (spread(false), spread(true));
    assert!(steered < free * 6 / 5, "{steered} against {free}");
}

#[test]
fn sources_that_disagree_cause_a_warning_and_no_second_jump() {
    briefly(&lan(4), |world| {
        after_a_power_cut(world, 4);
        world.discipline(1, Some(Span::ZERO));
        world.run_for(secs(10));
        world.discipline(2, Some(secs(30)));
        world.step_system_clock(3, secs(900));
        unmoved(world, 0, |world| world.run_for(secs(200)));
        let disagree = |warning: &Warning| matches!(warning, Warning::SourcesDisagree(..));
        assert!(world.running().all(|host| view(world, host).warnings.iter().any(disagree)));
    });
}

#[test]
fn a_followers_pulse_outranks_ntp_and_gives_every_node_an_accuracy() {
    briefly(&untuned(Network::Pi4), |world| {
        after_a_power_cut(world, 5);
        let (old_root, knower) = (root(world), follower(world));
        world.discipline(old_root, Some(Span::from_millis(40)));
        world.run_for(secs(10));
        assert_eq!(view(world, 0).reading.accuracy, None);
        *world.gps(knower) = Some(Pin::default());
        world.run_for(secs(60));
        assert!(all_within(world, Span::from_micros(20), Date::Gps) && root(world) == old_root);
        let tight = |host| view(world, host).reading.accuracy.unwrap() < Span::from_micros(400);
        assert!(world.running().all(tight));
    });
}

#[test]
fn the_reference_system_jumps_only_to_a_synchronised_clock() {
    briefly(&lan(3), |world| {
        (0..3).for_each(|host| world.step_system_clock(host, secs(-3_600)));
        (world.config(0).reference, world.config(0).priority) = (Reference::System, 1);
        settle(world);
        world.step_system_clock(0, secs(1_000));
        unmoved(world, 1, |world| world.run_for(secs(20)));
        world.discipline(0, Some(Span::ZERO));
        assert!(
            world
                .run_until(secs(10), |w| all_within(w, Span::from_millis(1), Date::System))
                .is_some()
        );
    });
}

#[test]
fn a_node_with_the_date_replaces_a_root_that_takes_none() {
    briefly(&lan(3), |world| {
        (0..3).for_each(|host| world.step_system_clock(host, secs(-3_600)));
        settle(world);
        let knower = follower(world);
        world.config(knower).reference = Reference::Auto;
        world.start(knower);
        settle(world);
        world.discipline(knower, Some(Span::ZERO));
        assert!(
            world
                .run_until(secs(10), |w| all_within(w, Span::from_millis(1), Date::System))
                .is_some()
        );
    });
}

#[test]
fn a_host_that_asks_the_cluster_by_ntp_is_no_source() {
    briefly(&lan(3), |world| {
        after_a_power_cut(world, 3);
        let (server, client) = (root(world), follower(world));
        let name = world.config(client).name.clone();
        let peer = view(world, server).peers.into_iter().find(|peer| peer.name == name);
        let address = peer.and_then(|peer| peer.address).unwrap().ip();
        world.with_node(server, |node, now| {
            node.handle(now, Input::NtpClient { address, own: false })
        });
        world.discipline(client, Some(secs(-3_600)));
        world.run_for(secs(20));
        assert_eq!(view(world, server).reading.date, Date::Unknown);
        assert!(view(world, client).warnings.contains(&Warning::ClockFollowsCluster));
    });
}

#[test]
fn with_a_swing_a_bound_in_holdover_grows_linearly_and_holds() {
    let mut scenario = lan(2);
    scenario.inspection_step = secs(1);
    briefly(&scenario, |world| {
        after_a_power_cut(world, 2);
        world.run_for(secs(30));
        assert!(spread_over(world, 5) < Span::from_micros(50));
        let (stays, sleeps) = (root(world), follower(world));
        world.kill(sleeps);
        for _ in 0..5 {
            world.set_drift(stays, world.drift(stays) + Rate::from_ppm(8));
            world.set_drift(sleeps, world.drift(sleeps) - Rate::from_ppm(8));
            world.run_for(secs(300));
        }
        assert!(time(world, sleeps).error < Rate::from_ppm(150).over(secs(1_500)));
    });
}
