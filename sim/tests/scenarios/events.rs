//! Sensed events reach every node, and their order never contradicts the truth.

use std::collections::{BTreeMap, BTreeSet};

use macrotick_sync::events::News;
use macrotick_sync::{Output, Protocol, Reason, Rejection};
use macrotick_timebase::{Event, EventId, HoldBack, Order, Schedule, Stamp, State, Value, merge};

use super::*;

const STEP: Span = Span::from_millis(10);

/// What a program on one host has received.
struct Watcher {
    events: Vec<Event>,
    lost: u64,
    hold_back: HoldBack<Event>,
    agreed: Vec<EventId>,
    late: usize,
}

#[derive(Default)]
struct Programs {
    /// In their true order.
    sensed: Vec<Event>,
    states: Vec<State>,
    watchers: BTreeMap<usize, Watcher>,
}

impl Programs {
    fn sense(&mut self, world: &mut World, host: usize) {
        let (name, value) = ("x".parse().expect("a name"), Some(Value::Integer(1)));
        let sensed = world
            .with_node(host, |node, now| node.sense_in(now, None, name, value, Stamp::exact(now)));
        let sensed = sensed.expect("the daemon runs").expect("the value fits");
        self.states.push(sensed.reading.state);
        self.sensed.push(sensed.event);
        world.run_for(Span::from_micros(3));
    }

    fn run_for(&mut self, world: &mut World, span: Span) {
        for _ in 0..span.as_nanos() / STEP.as_nanos() {
            world.run_for(STEP);
            for host in Vec::from_iter(world.running()) {
                let watcher = self.watchers.entry(host).or_insert_with(|| Watcher {
                    events: Vec::new(),
                    lost: 0,
                    hold_back: HoldBack::new(secs(2)),
                    agreed: Vec::new(),
                    late: 0,
                });
                world.with_node(host, |node, now| {
                    while let Some(output) = node.poll() {
                        match output {
                            Output::News(News::Event(sensed)) => {
                                watcher.events.push(sensed.event.clone());
                                watcher.late += usize::from(
                                    watcher.hold_back.push(now, sensed.event).is_some(),
                                );
                            }
                            Output::News(News::Gap(gap)) => watcher.lost += gap.count,
                            other => unreachable!("{other:?} is no news"),
                        }
                    }
                    watcher.agreed.extend(watcher.hold_back.poll(now).iter().map(|event| event.id));
                });
            }
        }
    }

    /// Every running host senses in each round, all within microseconds.
    fn race(&mut self, world: &mut World, rounds: usize, pause: Span) {
        for _ in 0..rounds {
            Vec::from_iter(world.running()).into_iter().for_each(|host| self.sense(world, host));
            self.run_for(world, pause);
        }
    }

    /// The first hosts take turns to sense so many events a second in all.
    fn stream(&mut self, world: &mut World, sources: usize, rate: usize, seconds: usize) {
        for _ in 0..seconds * 100 {
            (0..rate / 100).for_each(|_| self.sense(world, self.sensed.len() % sources));
            self.run_for(world, STEP);
        }
    }

    /// Runs until every host has had each event or a gap for it, and says how long that took.
    fn catch_up(&mut self, world: &mut World) -> Span {
        let (start, all) = (world.now(), self.sensed.len() as u64);
        let behind = |watcher: &Watcher| watcher.events.len() as u64 + watcher.lost < all;
        while world.running().any(|host| behind(&self.watchers[&host])) {
            assert!(world.now() - start < secs(100), "a host is still behind");
            self.run_for(world, STEP);
        }
        world.now() - start
    }

    #[track_caller]
    fn assert_complete(&self) {
        for (host, watcher) in &self.watchers {
            assert_eq!((watcher.events.len(), watcher.lost), (self.sensed.len(), 0), "host {host}");
        }
    }

    #[track_caller]
    fn assert_truthful(&self) {
        assert_eq!(merge(&self.sensed).contradictions, 0);
        for (index, first) in self.sensed.iter().enumerate() {
            assert!(
                self.sensed[index + 1..]
                    .iter()
                    .all(|later| !matches!(first.order(later), Order::After(_)))
            );
        }
    }
}

#[test]
fn all_nodes_deliver_every_event_in_one_order_over_lossy_hops() {
    for protocol in [Protocol::Tpsn, Protocol::Strobe, Protocol::OnDemand] {
        let mut scenario = under(protocol, chain(4));
        (scenario.link.loss, scenario.link.duplication) = (0.1, 0.05);
        faultless(&scenario, |world| {
            let mut programs = Programs::default();
            programs.run_for(world, secs(5));
            programs.race(world, 20, STEP * 5);
            programs.run_for(world, secs(5));
            programs.assert_complete();
            programs.assert_truthful();
            let first = &programs.watchers[&0].agreed;
            assert!(
                programs.watchers.values().all(|w| w.agreed == *first && w.late == 0),
                "{protocol}"
            );
        });
    }
}

#[test]
fn events_of_all_phases_of_a_cut_merge_truthfully_and_the_delayed_ones_are_late() {
    faultless(&lan(3), |world| {
        settle(world);
        let (mut programs, cut) = (Programs::default(), follower(world));
        programs.race(world, 2, secs(1));
        world.partition(&[cut]);
        programs.race(world, 10, secs(3));
        world.heal();
        programs.race(world, 3, secs(2));
        programs.assert_complete();
        programs.assert_truthful();
        let mut phases: Vec<_> = programs.states.iter().copied().skip(cut).step_by(3).collect();
        phases.dedup();
        assert_eq!(
            phases,
            [State::Synchronised, State::Holdover, State::Strobe, State::Synchronised]
        );
        assert!(programs.watchers.values().all(|watcher| watcher.late > 0));
    });
}

#[test]
fn a_hundred_nodes_sense_and_restart_without_physical_time() {
    let mut world = World::new(&under(Protocol::Strobe, lan(100)));
    let mut programs = Programs::default();
    programs.run_for(&mut world, secs(3));
    programs.race(&mut world, 2, secs(1));
    assert_eq!(programs.sensed[199].vector.0.iter().len(), 100);
    assert!(matches!(programs.sensed[0].order(&programs.sensed[199]), Order::Before(_)));
    for host in 0..60 {
        world.start(host);
        programs.watchers.remove(&host);
    }
    programs.run_for(&mut world, secs(3));
    programs.race(&mut world, 2, secs(2));
    programs.assert_complete();
    programs.assert_truthful();
    let view = view(&world, 99);
    assert_eq!((view.reason, view.reading.time), (Reason::StrobesOnly, None));
    assert_eq!(view.packets.dropped(Rejection::Malformed), 0);
}

#[test]
fn events_come_once_after_more_runs_than_a_node_tracks() {
    let (mut world, mut programs) = (World::new(&lan(3)), Programs::default());
    for _ in 0..1_100 {
        world.start(2);
        // Long enough for a second challenge, or the event could die with its daemon.
        programs.run_for(&mut world, STEP * 6);
        programs.sense(&mut world, 2);
        programs.run_for(&mut world, STEP);
    }
    programs.run_for(&mut world, secs(3));
    let ids = |events: &[Event]| BTreeSet::from_iter(events.iter().map(|event| event.id));
    for host in [0, 1] {
        let Watcher { events, lost, .. } = &programs.watchers[&host];
        assert_eq!((events.len(), *lost), (programs.sensed.len(), 0));
        assert_eq!(ids(events), ids(&programs.sensed));
    }
}

#[test]
fn what_nobody_keeps_any_more_is_reported_as_a_gap() {
    let mut world = World::new(&under(Protocol::Strobe, lan(2)));
    let mut programs = Programs::default();
    programs.run_for(&mut world, secs(1));
    world.partition(&[0]);
    (0..5_000).for_each(|_| programs.sense(&mut world, 0));
    world.heal();
    programs.run_for(&mut world, secs(3));
    assert_eq!((programs.watchers[&1].events.len(), programs.watchers[&1].lost), (4_096, 904));
}

/// A link that loses 30% of what comes to the last host, or to every host.
fn lose(world: &mut World, everywhere: bool) {
    let mut link = *world.link();
    link.loss = 0.3;
    match world.running().last().filter(|_| !everywhere) {
        Some(host) => world.set_link(host, link),
        None => *world.link() = link,
    }
}

#[test]
fn repair_keeps_up_with_a_stream_over_a_lossy_link() {
    let cases = [
        (lan(2), 1, false),
        (lan(2), 1, true),
        (lan(4), 4, true),
        (chain(3), 2, true),
        (lan(2).on(Network::PiWifiDtim), 2, true),
    ];
    for (scenario, sources, everywhere) in cases {
        for rate in [200, 1_000] {
            some_seeds(1, &scenario, |world| {
                let mut programs = Programs::default();
                programs.run_for(world, secs(3));
                lose(world, everywhere);
                let before = world.packets();
                programs.stream(world, sources, rate, 5);
                let late = programs.catch_up(world);
                let (packets, hosts) = (world.packets() - before, world.running().count());
                assert!(late < secs(3), "{late} late at {rate} a second from {sources}");
                programs.assert_complete();
                let copies = programs.sensed.len() * (hosts - 1);
                assert!(packets < 3 * copies as u64, "{packets} packets for {copies} copies");
            });
        }
    }
}

#[test]
fn the_holes_that_a_dead_source_leaves_are_given_up_together_after_bounded_traffic() {
    some_seeds(2, &under(Protocol::Strobe, lan(2)), |world| {
        let mut programs = Programs::default();
        programs.run_for(world, secs(1));
        lose(world, false);
        (0..2_000).for_each(|_| programs.sense(world, 0));
        world.kill(0);
        let before = world.packets();
        programs.run_for(world, secs(8));
        let Watcher { events, lost, .. } = &programs.watchers[&1];
        assert!(events.len() > 1_300 && *lost > 500, "{} and {lost} lost", events.len());
        let (packets, rounds) = (world.packets() - before, 20 * 8);
        assert!(packets < 128 * rounds, "{packets} packets");
    });
}

#[test]
fn a_gap_at_the_supplier_costs_no_event_before_it() {
    each_seed(&under(Protocol::Strobe, lan(3)), |world| {
        let mut programs = Programs::default();
        programs.run_for(world, secs(1));
        world.partition(&[2]);
        programs.stream(world, 1, 100, 1);
        world.partition(&[0]);
        programs.sense(world, 0);
        world.run_for(STEP);
        world.heal();
        world.partition(&[2]);
        programs.sense(world, 0);
        world.kill(0);
        programs.run_for(world, secs(5));
        world.heal();
        lose(world, false);
        programs.catch_up(world);
        assert_eq!([1, 2].map(|host| programs.watchers[&host].lost), [1, 1]);
    });
}

#[test]
fn an_edge_that_is_handled_late_does_not_follow_what_was_heard_meanwhile() {
    faultless(&under(Protocol::Strobe, lan(2)), |world| {
        let mut programs = Programs::default();
        programs.run_for(world, secs(1));
        let edge = world.with_node(0, |_, now| Stamp::exact(now)).expect("it runs");
        programs.run_for(world, STEP);
        programs.sense(world, 1);
        programs.run_for(world, STEP);
        let name = "edge".parse().expect("a name");
        let sensed = world.with_node(0, |node, now| node.sense_in(now, None, name, None, edge));
        let edge = sensed.expect("it runs").expect("it has no value").event;
        assert_eq!(edge.order(&programs.sensed[0]), Order::Concurrent);
    });
}

#[test]
fn on_demand_falls_silent_again_after_an_event() {
    faultless(&under(Protocol::OnDemand, lan(3)), |world| {
        let mut programs = Programs::default();
        programs.run_for(world, secs(1));
        programs.race(world, 1, secs(5));
        programs.assert_complete();
        let packets = world.packets();
        world.run_for(secs(100));
        assert_eq!(world.packets(), packets);
    });
}

#[test]
fn a_node_with_another_schedule_gives_no_ticks() {
    faultless(&lan(3), |world| {
        settle(world);
        let odd = follower(world);
        world.config(odd).schedule = Schedule::new(1, 9).expect("a schedule");
        world.start(odd);
        world.run_for(secs(5));
        assert!(matches!(view(world, odd).reason, Reason::OtherSchedule(..)));
        assert_eq!(view(world, odd).reading.macrotick(), None);
    });
}

#[test]
fn edges_that_are_read_in_the_wrong_order_are_ordered_by_their_stamps() {
    for protocol in [Protocol::Tpsn, Protocol::Strobe] {
        faultless(&under(protocol, lan(2)), |world| {
            world.run_for(secs(3));
            let mut sense = |ago| {
                let sensed = world.with_node(0, |node, now| {
                    let stamp = Stamp {
                        at: now - Span::from_micros(ago),
                        uncertainty: Span::from_micros(50),
                    };
                    node.sense_in(now, None, "edge".parse().expect("a name"), None, stamp)
                });
                sensed.expect("it runs").expect("it has no value").event
            };
            let [late, early, near] = [500, 2_000, 450].map(&mut sense);
            let by_time = Order::Before(macrotick_timebase::Basis::Physical);
            let expected = if protocol == Protocol::Strobe { Order::Concurrent } else { by_time };
            assert_eq!((early.order(&late), late.order(&near)), (expected, Order::Concurrent));
        });
    }
}
