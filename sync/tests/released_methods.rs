//! A program that was written against the released methods of `Node` still works.
#![cfg(test)]
#![expect(deprecated, reason = "these methods are what is tested")]

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use macrotick_sync::events::News;
use macrotick_sync::fire::{Deed, Outcome, Request, Update, When};
use macrotick_sync::{ClusterKey, Config, Contact, Datagram, Endpoint, Name, Node, Route, Start};
use macrotick_timebase::{GlobalTime, LocalTime, RawTime, Span, Stamp, State};

const ROUTE: Route =
    Route { via: Endpoint(0), address: SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 1) };
const DELAY: Span = Span::from_micros(30);
/// How far each host's local clock is ahead of true time.
const AHEAD: [Span; 2] = [Span::ZERO, Span::from_secs(1_000)];

fn mark() -> Name {
    "mark".parse().unwrap()
}

/// Two hosts on a virtual link. Their raw clocks read true time.
struct Pair {
    nodes: [Node; 2],
    now: LocalTime,
    updates: Vec<Update>,
}

impl Pair {
    fn synchronised() -> Self {
        let nodes = [0, 1].map(|host| {
            let (now, system) = (LocalTime::default() + AHEAD[host], GlobalTime::default());
            // They can talk only if `set_keys` works.
            let config = Config::new(mark(), ClusterKey([u8::from(host == 0); 32]));
            let mut node =
                Node::new(config, Start { now, system, seed: host as u64, resumed: None });
            node.set_keys(&ClusterKey([7; 32]), &[]);
            node.set_contacts(now, &[Contact::Broadcast(ROUTE)]);
            node.set_actions([mark()]);
            node
        });
        let mut pair = Self { nodes, now: LocalTime::default(), updates: Vec::new() };
        pair.run_for(Span::from_secs(5));
        pair
    }

    fn run_for(&mut self, span: Span) {
        let end = self.now + span;
        while self.now < end {
            self.now = self.now + Span::from_millis(1);
            (0..2).for_each(|host| self.serve(host));
            while self.carry(0) | self.carry(1) {}
        }
    }

    fn serve(&mut self, host: usize) {
        let (node, now) = (&mut self.nodes[host], self.now + AHEAD[host]);
        if now >= node.deadline() {
            node.on_timer(now);
        }
        while let Some(shot) = node.poll_shot() {
            node.on_shot(now, shot.id, Deed::Acted(shot.due, shot.due));
        }
        while let Some(receipt) = node.poll_receipt() {
            let raw = |local: LocalTime| RawTime::from_nanos((local - AHEAD[host]).as_nanos());
            node.on_receipt(now, receipt.on_raw_clock(raw));
        }
        self.updates.extend(std::iter::from_fn(|| node.poll_fire()).map(|(_, update)| update));
        if let Some(segment) = node.plan_segment(now) {
            node.on_published(segment);
        }
    }

    /// Says whether the host had anything to send.
    fn carry(&mut self, from: usize) -> bool {
        let Some(packet) = self.nodes[from].poll_transmit() else { return false };
        if let Some(token) = packet.token {
            self.nodes[from].on_sent(token, Stamp::exact(self.now + AHEAD[from]));
        }
        self.now = self.now + DELAY;
        let now = self.now + AHEAD[1 - from];
        let datagram = Datagram { from: ROUTE, bytes: &packet.bytes, stamp: Stamp::exact(now) };
        self.nodes[1 - from].on_datagram(now, datagram);
        true
    }
}

#[test]
fn it_synchronises() {
    let pair = Pair::synchronised();
    let readings = [0, 1].map(|host| pair.nodes[host].read(pair.now + AHEAD[host]));
    assert_eq!(readings.map(|reading| reading.state), [State::Synchronised; 2]);
    let [a, b] = readings.map(|reading| reading.time.unwrap());
    assert_eq!(a.timeline, b.timeline);
    assert!((a.global - b.global).abs() < DELAY, "{a:?} {b:?}");
}

#[test]
fn it_fires() {
    let mut pair = Pair::synchronised();
    let request = Request::new(mark(), When::In(Span::from_millis(500)));
    pair.nodes[0].fire(pair.now, request).unwrap();
    pair.run_for(Span::from_secs(5));
    let [Update::Report(report), Update::Ended(Ok(()))] = &pair.updates[..] else {
        panic!("{:?}", pair.updates);
    };
    let fired = Vec::from_iter(report.nodes.iter().map(|answer| match answer.outcome {
        Outcome::Fired { raw, .. } => raw,
        _ => panic!("{answer:?}"),
    }));
    assert!(fired.len() == 2 && (fired[0] - fired[1]).abs() < DELAY, "{fired:?}");
}

#[test]
fn news_waits_while_other_outputs_are_taken() {
    let mut pair = Pair::synchronised();
    let sensed = pair.nodes[0].sense(pair.now, mark(), None, Stamp::exact(pair.now)).unwrap();
    pair.run_for(Span::from_secs(1));
    for node in &mut pair.nodes {
        let Some(News::Event(heard)) = node.poll_news() else { panic!("no event") };
        assert_eq!((heard.event, node.poll_news()), (sensed.event.clone(), None));
    }
}
