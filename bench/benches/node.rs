//! What the wire and the estimator cost, in two nodes that are joined by a virtual link.
#![allow(missing_docs, reason = "criterion's macros make a public function")]

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use criterion::{Criterion, criterion_group, criterion_main};
use fastrand::Rng;
use macrotick_sync::{
    ClusterKey, Config, Contact, Datagram, Endpoint, Input, Node, Output, Route, Start,
};
use macrotick_timebase::{GlobalTime, LocalTime, Span, Stamp, State};

const ROUTE: Route =
    Route { via: Endpoint(0), address: SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 1) };
const FOLLOWER: usize = 1;

/// A root and its follower, on one virtual clock.
struct Pair {
    nodes: [Node; 2],
    now: LocalTime,
    rng: Rng,
    /// The latest packet that the follower was sent.
    packet: Vec<u8>,
    /// The real time that the follower's latest new estimate took.
    estimating: Option<Duration>,
}

impl Pair {
    /// The follower has as many samples as it will ever keep.
    fn settled() -> Self {
        let now = LocalTime::default();
        let nodes = [1, 0].map(|priority| {
            let mut config = Config::new("node".parse().expect("a name"), ClusterKey([7; 32]));
            config.priority = priority;
            let start =
                Start { now, system: GlobalTime::default(), seed: priority.into(), resumed: None };
            let mut node = Node::new(config, start);
            node.handle(now, Input::Contacts(&[Contact::Broadcast(ROUTE)]));
            node
        });
        let rng = Rng::with_seed(1);
        let mut pair = Self { nodes, now, rng, packet: Vec::new(), estimating: None };
        while pair.now - now < Span::from_secs(120) {
            pair.step();
        }
        assert_eq!(pair.nodes[FOLLOWER].read(pair.now).state, State::Synchronised);
        pair
    }

    /// Runs the next timer, and carries the packets that follow from it.
    fn step(&mut self) {
        let due = usize::from(self.nodes[1].deadline() < self.nodes[0].deadline());
        let node = &mut self.nodes[due];
        self.now = self.now.max(node.deadline());
        let started = Instant::now();
        node.handle(self.now, Input::Timer);
        let took = started.elapsed();
        if let Some(segment) = node.plan_segment(self.now) {
            node.handle(self.now, Input::Published(segment));
            self.estimating = (due == FOLLOWER).then_some(took).or(self.estimating);
        }
        while self.carry(0) | self.carry(1) {}
    }

    /// Says whether the node had anything to send.
    fn carry(&mut self, from: usize) -> bool {
        let Some(Output::Transmit(transmit, _)) = self.nodes[from].poll() else { return false };
        if let Some(token) = transmit.token {
            self.nodes[from].handle(self.now, Input::Sent(token, Stamp::exact(self.now)));
        }
        self.now = self.now + Span::from_nanos(self.rng.i64(30_000..32_000));
        self.deliver(1 - from, &transmit.bytes);
        if from != FOLLOWER {
            self.packet = transmit.bytes;
        }
        true
    }

    fn deliver(&mut self, to: usize, bytes: &[u8]) {
        let datagram = Datagram { from: ROUTE, bytes, stamp: Stamp::exact(self.now) };
        self.nodes[to].handle(self.now, Input::Datagram(datagram, None));
    }

    fn next_estimate(&mut self) -> Duration {
        loop {
            self.step();
            if let Some(took) = self.estimating.take() {
                return took;
            }
        }
    }
}

fn node(criterion: &mut Criterion) {
    let mut pair = Pair::settled();
    criterion.bench_function("estimator: take in a burst", |bencher| {
        bencher.iter_custom(|bursts| (0..bursts).map(|_| pair.next_estimate()).sum());
    });
    criterion.bench_function("both nodes: all of one burst", |bencher| {
        bencher.iter(|| pair.next_estimate());
    });

    // A repeated packet is authenticated and decoded in full before it is dropped.
    let repeated = pair.packet.clone();
    let forged = Vec::from_iter(repeated.iter().copied().chain([0]));
    for (name, bytes) in [("wire: open a packet", repeated), ("wire: refuse a forgery", forged)] {
        criterion.bench_function(name, |bencher| bencher.iter(|| pair.deliver(FOLLOWER, &bytes)));
    }
}

criterion_group!(benches, node);
criterion_main!(benches);
