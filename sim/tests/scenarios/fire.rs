//! Firing an action everywhere at once.
#![cfg(test)]

use std::num::NonZeroU64;

use macrotick_sync::fire::{Deed, Outcome, Refusal, Report, Request, Shot, Update, When};
use macrotick_sync::{Input, Output, Protocol};
use macrotick_timebase::RawTime;

use super::*;

const STEP: Span = Span::from_millis(10);
const ALWAYS_AWAKE: [Protocol; 3] = [Protocol::Tpsn, Protocol::Rbs, Protocol::Berkeley];

/// Plays the daemons' part, and notes what happens in true time.
#[derive(Default)]
struct Hosts {
    waiting: Vec<(usize, Shot)>,
    fired: Vec<(usize, RawTime, Shot)>,
    reports: Vec<Report>,
    open: usize,
}

impl Hosts {
    fn new(world: &mut World) -> Self {
        world.run_for(secs(1));
        Vec::from_iter(world.running()).into_iter().for_each(|host| equip(world, host));
        Self::default()
    }

    fn ask(&mut self, world: &mut World, host: usize, request: Request) {
        world.with_node(host, |node, now| node.fire(now, request)).unwrap().unwrap();
        self.open += 1;
    }

    fn step(&mut self, world: &mut World) {
        world.run_for(STEP);
        for host in Vec::from_iter(world.running()) {
            while let Some(output) = world.with_node(host, |node, _| node.poll()).flatten() {
                match output {
                    Output::Shot(shot) => self.waiting.push((host, shot)),
                    Output::Receipt(receipt) => {
                        let receipt = receipt.on_raw_clock(|t| RawTime::from_nanos(t.as_nanos()));
                        world
                            .with_node(host, |node, now| node.handle(now, Input::Receipt(receipt)));
                    }
                    Output::Fire(_, Update::Report(report)) => self.reports.push(report),
                    Output::Fire(_, Update::Ended(result)) => {
                        self.open -= result.map(|()| 1).unwrap()
                    }
                    Output::Fire(_, Update::Postponed(_)) => {}
                    other => unreachable!("{other:?} is no part of firing"),
                }
            }
        }
        for (host, shot) in std::mem::take(&mut self.waiting) {
            let at = world.true_time(host, shot.due);
            if at > world.now() {
                self.waiting.push((host, shot));
                continue;
            }
            let deed = Deed::Acted(shot.due, shot.due);
            world.with_node(host, |node, now| node.handle(now, Input::Shot(shot.id, deed)));
            self.fired.push((host, at, shot));
        }
    }

    fn run_for(&mut self, world: &mut World, span: Span) {
        (0..span.as_nanos() / STEP.as_nanos()).for_each(|_| self.step(world));
    }

    #[track_caller]
    fn finish(&mut self, world: &mut World) {
        let limit = world.now() + secs(60);
        while self.open > 0 {
            assert!(world.now() < limit, "a request never ended");
            self.step(world);
        }
    }

    /// Each report is of one firing on each of `nodes` hosts, together within their bounds.
    #[track_caller]
    fn assert_all_fired(&self, nodes: usize) {
        assert!(!self.reports.is_empty());
        for report in &self.reports {
            assert_eq!(fired(report), nodes, "{report:#?}");
            let shots = self.fired.iter().filter(|(.., shot)| shot.action == report.action);
            let near = |(_, at, _): &&(_, RawTime, _)| {
                let own = shots.clone().min_by_key(|(.., s)| (s.time.global - report.at).abs());
                (*at - own.unwrap().1).abs() < Span::from_millis(20)
            };
            let shots = Vec::from_iter(shots.clone().filter(near));
            assert_eq!(shots.len(), nodes, "{shots:#?}");
            for ((_, a, first), (_, b, second)) in shots.iter().zip(&shots[1..]) {
                // Hosts may have used successive timelines, which part by a little.
                let slack = i64::from(first.time.timeline != second.time.timeline) * 100;
                let allowed = first.time.error + second.time.error + Span::from_micros(slack + 1);
                assert!((*a - *b).abs() <= allowed, "{shots:#?}");
            }
        }
    }
}

fn equip(world: &mut World, host: usize) {
    let actions = ["mark", "other"].map(|name| name.parse().unwrap());
    world.with_node(host, |node, now| node.handle(now, Input::Actions(&actions)));
}

fn after(action: &str, millis: i64) -> Request {
    Request::new(action.parse().unwrap(), When::In(Span::from_millis(millis)))
}

fn fired(report: &Report) -> usize {
    report.nodes.iter().filter(|node| matches!(node.outcome, Outcome::Fired { .. })).count()
}

fn ready(world: &mut World, protocol: Protocol) -> Hosts {
    if protocol != Protocol::OnDemand {
        settle(world);
    }
    Hosts::new(world)
}

#[test]
fn every_node_fires_once_under_every_protocol() {
    for protocol in ALWAYS_AWAKE.into_iter().chain([Protocol::OnDemand]) {
        faultless(&under(protocol, lan(5)), |world| {
            let mut hosts = ready(world, protocol);
            hosts.ask(world, 3, after("mark", 500));
            hosts.finish(world);
            hosts.assert_all_fired(5);
            assert_eq!((hosts.fired.len(), hosts.reports[0].nodes.len()), (5, 5));
        });
    }
}

#[test]
fn an_order_crosses_four_hops_that_lose_and_duplicate() {
    for protocol in [Protocol::Tpsn, Protocol::OnDemand] {
        faultless(&under(protocol, chain(5)), |world| {
            let mut hosts = ready(world, protocol);
            (world.link().loss, world.link().duplication) = (0.2, 0.2);
            hosts.ask(world, 4, after("mark", 6_000));
            hosts.finish(world);
            hosts.assert_all_fired(5);
            assert_eq!(hosts.fired.len(), 5);
        });
    }
}

#[test]
fn an_order_survives_the_loss_of_the_root() {
    for delay in [1_000, 2_500, 6_000] {
        faultless(&lan(5), |world| {
            let mut hosts = ready(world, Protocol::Tpsn);
            hosts.ask(world, follower(world), after("mark", delay));
            hosts.run_for(world, Span::from_millis(500));
            world.crash(root(world));
            hosts.finish(world);
            hosts.assert_all_fired(4);
            assert!(hosts.reports[0].nodes.iter().any(|node| node.outcome == Outcome::Armed));
        });
    }
}

#[test]
fn a_node_that_restarts_around_the_instant_fires_at_most_once_and_is_listed_once() {
    for restart in [500, 2_950, 3_000, 3_010, 3_100] {
        each_seed(&lan(4), |world| {
            let mut hosts = ready(world, Protocol::Tpsn);
            let (asker, victim) = (root(world), follower(world));
            hosts.ask(world, asker, after("mark", 3_000));
            hosts.run_for(world, Span::from_millis(restart));
            hosts.waiting.retain(|&(host, _)| host != victim);
            world.start(victim);
            equip(world, victim);
            hosts.finish(world);
            hosts.run_for(world, secs(5));
            let times = hosts.fired.iter().filter(|&&(host, ..)| host == victim).count();
            assert!(times == 1 || (times == 0 && restart > 500), "{times} after {restart} ms");
            assert_eq!(hosts.reports[0].nodes.len(), 4, "{:#?}", hosts.reports);
        });
    }
}

#[test]
fn two_orders_for_one_instant_fire_once() {
    faultless(&lan(4), |world| {
        let mut hosts = ready(world, Protocol::Tpsn);
        let mut request = after("mark", 0);
        request.when = When::At(time(world, 0).global + secs(1));
        hosts.ask(world, 0, request.clone());
        hosts.ask(world, 1, request);
        hosts.finish(world);
        hosts.assert_all_fired(4);
        assert_eq!((hosts.fired.len(), hosts.reports.len()), (4, 2));
    });
}

#[test]
fn two_nodes_wake_a_cluster_at_once_and_it_falls_silent_again() {
    each_seed(&under(Protocol::OnDemand, chain(5)), |world| {
        let mut hosts = Hosts::new(world);
        for round in 1..=2 {
            hosts.ask(world, 0, after("mark", 100));
            hosts.ask(world, 4, after("other", 100));
            hosts.finish(world);
            hosts.assert_all_fired(5);
            assert_eq!(hosts.fired.len(), round * 10);
            assert!(hosts.reports.iter().all(|report| report.postponed > Span::ZERO));
            hosts.run_for(world, secs(6));
            let packets = world.packets();
            world.run_for(secs(300));
            assert_eq!(world.packets(), packets);
        }
    });
}

#[test]
fn a_node_that_died_while_the_cluster_slept_is_silent() {
    each_seed(&under(Protocol::OnDemand, lan(3)), |world| {
        let mut hosts = Hosts::new(world);
        hosts.ask(world, 0, after("mark", 100));
        hosts.finish(world);
        world.run_for(secs(10));
        world.crash(2);
        world.run_for(secs(600));
        hosts.ask(world, 1, after("mark", 100));
        hosts.finish(world);
        assert_eq!(fired(&hosts.reports[1]), 2, "{:#?}", hosts.reports);
        assert_eq!(hosts.reports[1].nodes[2].outcome, Outcome::Silent);
    });
}

#[test]
fn a_lone_node_fires_by_itself() {
    for protocol in ALWAYS_AWAKE.into_iter().chain([Protocol::OnDemand]) {
        each_seed(&under(protocol, lan(1)), |world| {
            let mut hosts = Hosts::new(world);
            for _ in 0..2 {
                hosts.ask(world, 0, after("mark", 100));
                hosts.finish(world);
                hosts.assert_all_fired(1);
                world.run_for(secs(600));
            }
        });
    }
}

#[test]
fn a_series_keeps_exact_multiples_through_a_failover() {
    faultless(&lan(4), |world| {
        let mut hosts = ready(world, Protocol::Tpsn);
        let (period, mut request) = (Span::from_millis(100), after("mark", 500));
        (request.every, request.count) = (Some(period), NonZeroU64::new(60));
        hosts.ask(world, follower(world), request);
        world.crash(root(world));
        hosts.finish(world);
        assert_eq!(hosts.reports.len(), 60);
        for (index, report) in (0..).zip(&hosts.reports) {
            assert_eq!(report.at, hosts.reports[0].at + period * index);
        }
        assert_eq!(fired(&hosts.reports[59]), 3);
    });
}

#[test]
fn refusals_say_why() {
    faultless(&lan(3), |world| {
        let mut hosts = ready(world, Protocol::Tpsn);
        let mut refusal = |request| {
            hosts.ask(world, root(world), request);
            hosts.finish(world);
            match hosts.reports.pop().unwrap().nodes.remove(follower(world)).outcome {
                Outcome::Refused(why) => why,
                other => panic!("{other:?}"),
            }
        };
        assert_eq!(refusal(after("unheard-of", 200)), Refusal::UnknownAction);
        assert!(matches!(refusal(after("mark", 0)), Refusal::TooLate(_)));
        let mut strict = after("mark", 200);
        strict.max_error = Some(Span::from_nanos(1));
        assert!(matches!(refusal(strict), Refusal::BoundTooWide(..)));
    });
}

#[test]
#[expect(deprecated, reason = "released hosts call it")]
fn a_host_may_still_leave_its_raw_clock_to_the_node() {
    faultless(&lan(2), |world| {
        let mut hosts = ready(world, Protocol::Tpsn);
        let raw = RawTime::from_nanos(42);
        world.with_node(1, |node, _| node.equip(["mark".parse().unwrap()], move |_| raw));
        hosts.ask(world, 0, after("mark", 500));
        hosts.finish(world);
        hosts.assert_all_fired(2);
        assert_eq!(hosts.reports[0].nodes[1].due.map(|due| due.raw), Some(raw));
    });
}
