//! What a change of root does to the rate, and to the followers' time.

use std::cell::Cell;

use macrotick_sim::{Network, World};
use macrotick_sync::{Input, Protocol};
use macrotick_timebase::{Rate, Span};

use crate::{
    briefly, follower, root, secs, some_seeds, spread_over, synchronise, under, untuned, view,
};

/// The rate of the root's timeline against true time.
fn rate(world: &World, root: usize) -> Rate {
    view(world, root).rate.expect("the root has a time").compose(world.drift(root))
}

#[test]
fn a_failover_keeps_the_rate() {
    for (protocol, network) in [
        (Protocol::Auto, Network::Pi4),
        (Protocol::Auto, Network::PiWifi),
        (Protocol::Berkeley, Network::Pi5),
    ] {
        let mut scenario = under(protocol, untuned(network));
        scenario.warming = Rate::ZERO;
        briefly(&scenario, |world| {
            world.run_for(secs(60));
            let (old, heir) = (root(world), follower(world));
            let (before, timeline) = (rate(world, old), crate::time(world, heir).timeline);
            world.crash(old);
            let founded = |world: &World| {
                world.root().is_some_and(|new| crate::time(world, new).timeline != timeline)
            };
            assert!(world.run_until(secs(10), founded).is_some());
            let step = rate(world, root(world)) - before;
            assert!(step.abs().as_ppm() < 0.3, "{step}");
        });
    }
}

#[test]
fn followers_stay_together_while_they_learn_their_new_links() {
    let sum = Cell::new(Span::ZERO);
    some_seeds(32, &untuned(Network::Pi4), |world| {
        world.run_for(secs(60));
        world.crash(root(world));
        world.run_for(secs(1));
        sum.set(sum.get() + spread_over(world, 5));
        assert!(world.is_synchronised());
    });
    // The first exchanges alone would put them 10 µs apart.
    assert!(sum.get() / 32 < Span::from_micros(5), "{}", sum.get() / 32);
}

#[test]
fn many_short_roots_add_up_to_no_drift() {
    let mut scenario = under(Protocol::OnDemand, untuned(Network::Wifi));
    (scenario.nodes, scenario.drift, scenario.swing) = (3, Rate::from_ppm(5), Rate::ZERO);
    briefly(&scenario, |world| {
        let mut rates = Vec::new();
        for asker in (0..3).cycle().take(600) {
            world.with_node(asker, |node, now| node.handle(now, Input::Demand(secs(2))));
            world.run_for(secs(1));
            if world.root() == Some(asker) {
                rates.push(rate(world, asker).abs());
            }
            world.run_for(secs(3));
        }
        // Each guess is tens of ppm off, so a random walk would be at hundreds by now.
        let late = &rates[rates.len() / 2..];
        let mean = late.iter().map(|rate| rate.as_ppm()).sum::<f64>() / late.len() as f64;
        assert!(late.len() > 200 && mean < 60.0, "{mean} ppm over {} roots", late.len());
        world.with_node(0, |node, now| node.handle(now, Input::Demand(secs(30))));
        synchronise(world, 30);
    });
}
