//! A seeded world whose truth is known: three switches, each sensed by its own node.

use std::collections::BTreeSet;

use fastrand::Rng;
use macrotick_timebase::{
    Event, EventId, GlobalTime, SourceId, Span, StrobeClock, TimelineId, Timestamp, Value,
};

use super::truth::{Onset, Truth};

pub const NODES: [&str; 3] = ["a", "b", "c"];
pub const PREDICATE: &str = "a.on == 1 && b.on == 1 && c.on == 1";
const TIMELINE: TimelineId = TimelineId(1);

/// What the clocks have to work with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Network {
    /// The mean. Each message takes from half of it to one and a half times it.
    pub delay: Span,
    /// The share of strobes that each receiver misses.
    pub loss: f64,
    /// Each node's bound. Its true error is anywhere within it.
    pub clock_error: Span,
}

impl Network {
    /// Events further apart than this are in no race: the longest delay, and twice the skew.
    pub fn reach(self) -> Span {
        self.delay * 3 / 2 + self.clock_error * 4
    }
}

struct Toggle {
    at: Span,
    node: usize,
    on: bool,
}

pub struct World {
    seed: u64,
    toggles: Vec<Toggle>,
}

/// The wait for the next event of a Poisson process.
pub fn poisson_gap(rng: &mut Rng, events_per_s: f64) -> Span {
    Span::from_secs_f64(-(1.0 - rng.f64()).ln() / events_per_s).max(Span::from_nanos(1))
}

impl World {
    /// One seed gives the same events at every rate, on another scale of time.
    pub fn new(seed: u64, events_per_s: f64, events: usize) -> Self {
        let (mut rng, mut at, mut on) = (Rng::with_seed(seed), Span::ZERO, [false; NODES.len()]);
        let toggle = |_| {
            at += poisson_gap(&mut rng, events_per_s);
            let node = rng.usize(..NODES.len());
            on[node] = !on[node];
            Toggle { at, node, on: on[node] }
        };
        Self { seed, toggles: (0..events).map(toggle).collect() }
    }

    /// The events as the nodes stamp them, with what really happened.
    pub fn sense(&self, network: Network) -> Truth {
        let stamp = |toggle: &Toggle| Timestamp {
            timeline: TIMELINE,
            global: GlobalTime::from_nanos(0) + toggle.at,
            error: Span::ZERO,
        };
        let times = self.toggles.iter().map(stamp).collect();
        Truth { events: self.stamp(network), times, onsets: self.onsets(), reach: network.reach() }
    }

    /// Worked out without the detector, which is on trial.
    fn onsets(&self) -> Vec<Onset> {
        let (mut on, mut held) = ([false; NODES.len()], Vec::new());
        for (index, toggle) in self.toggles.iter().enumerate() {
            on[toggle.node] = toggle.on;
            if on.iter().all(|&on| on) {
                let end = self.toggles.get(index + 1).map_or(Span::MAX, |end| end.at);
                held.push((index, toggle.at, end));
            }
        }
        let gap = |after: usize| Some(held.get(after + 1)?.1 - held.get(after)?.2);
        let onset = |(n, &(event, start, end)): (usize, &(usize, Span, Span))| {
            let lengths = [Some(end - start), n.checked_sub(1).and_then(gap), gap(n)];
            Onset { event, certain: true, margin: lengths.into_iter().flatten().min() }
        };
        held.iter().enumerate().map(onset).collect()
    }

    fn stamp(&self, network: Network) -> Vec<Event> {
        let mut rng = Rng::with_seed(!self.seed);
        let sources = [1, 2, 3].map(SourceId::from_bits);
        let mut clocks = sources.map(StrobeClock::new);
        let mut in_flight: BTreeSet<(Span, usize, usize)> = BTreeSet::new();
        let mut events: Vec<Event> = Vec::with_capacity(self.toggles.len());
        let scaled = |span: Span, by: f64| Span::from_secs_f64(span.as_secs_f64() * by);
        for (index, &Toggle { at, node, on }) in self.toggles.iter().enumerate() {
            while let Some(&(_, receiver, sent)) = in_flight.first().filter(|next| next.0 <= at) {
                in_flight.pop_first();
                clocks[receiver].receive(events[sent].scalar, &events[sent].vector);
            }
            for receiver in (0..NODES.len()).filter(|&receiver| receiver != node) {
                let delay = scaled(network.delay, 0.5 + rng.f64());
                if rng.f64() >= network.loss {
                    in_flight.insert((at + delay, receiver, index));
                }
            }
            let (scalar, vector) = clocks[node].sense();
            let error = network.clock_error;
            let global = GlobalTime::from_nanos(0) + at + scaled(error, rng.f64() * 2.0 - 1.0);
            events.push(Event {
                id: EventId { source: sources[node], number: vector.0.get(sources[node]) },
                node: NODES[node].into(),
                name: "on".into(),
                value: Some(Value::Integer(on.into())),
                time: Some(Timestamp { timeline: TIMELINE, global, error }),
                scalar,
                vector,
            });
        }
        events
    }
}
