//! Cuts a live stream into batches, each of which certainly happened after those before it.

use std::collections::BTreeMap;

use macrotick_timebase::predicate::Variable;
use macrotick_timebase::{Event, EventId, HoldBack, LocalTime, SourceId, Span};

use super::precedes;

/// A run of concurrent events is split once so many are due, or it has waited this long.
pub const MAX_BATCH: usize = 4096;
pub const MAX_WAIT: Span = Span::from_secs(10);

pub struct Batch {
    pub events: Vec<Event>,
    /// It was split from events that may be concurrent with it.
    pub split: bool,
}

pub struct Batches {
    variables: Vec<Variable>,
    hold_back: HoldBack<Event>,
    /// The events in `hold_back` that set one of `variables`. Only such events can race.
    held: BTreeMap<EventId, Event>,
    /// Released by `hold_back`, and waiting for those that are concurrent with them.
    due: Vec<Event>,
    waiting_since: Option<LocalTime>,
    /// Each source's last event in a batch that set one of `variables`.
    given: BTreeMap<SourceId, Event>,
    after_split: bool,
}

impl Batches {
    pub fn new(variables: &[Variable], hold: Span) -> Self {
        Self {
            variables: variables.to_vec(),
            hold_back: HoldBack::new(hold),
            held: BTreeMap::new(),
            due: Vec::new(),
            waiting_since: None,
            given: BTreeMap::new(),
            after_split: false,
        }
    }

    /// Takes an event, and says whether it is too late for the batch that it belongs in.
    pub fn push(&mut self, now: LocalTime, event: Event) -> bool {
        let id = event.id;
        let late = self.matters(&event) && !self.given.values().all(|old| precedes(old, &event));
        if self.matters(&event) {
            self.held.insert(id, event.clone());
        }
        if let Some(unplaced) = self.hold_back.push(now, event) {
            self.held.remove(&id);
            self.due.push(unplaced);
        }
        late
    }

    /// The next batch, which may be empty.
    pub fn poll(&mut self, now: LocalTime) -> Batch {
        for event in self.hold_back.poll(now) {
            self.held.remove(&event.id);
            self.due.push(event);
        }
        let clean = self.clean_cut();
        let since = self.waiting_since.filter(|_| clean == 0).unwrap_or(now);
        let split = clean < self.due.len()
            && (self.due.len() - clean >= MAX_BATCH || now - since >= MAX_WAIT);
        let events: Vec<_> = self.due.drain(..if split { self.due.len() } else { clean }).collect();
        self.waiting_since = (!self.due.is_empty()).then_some(since);

        let racing = events.iter().filter(|event| self.matters(event));
        let lasts: BTreeMap<_, _> = racing.map(|event| (event.id.source, event)).collect();
        let follows_split = !lasts.is_empty() && std::mem::replace(&mut self.after_split, split);
        self.given.extend(lasts.into_iter().map(|(source, event)| (source, event.clone())));
        Batch { events, split: split || follows_split }
    }

    /// How many of the due events certainly precede all the others that are due or held.
    fn clean_cut(&self) -> usize {
        // A source's earliest event beyond the cut stands for its later ones.
        let mut beyond: BTreeMap<_, _> =
            self.held.values().rev().map(|e| (e.id.source, e)).collect();
        let mut cut = self.due.len();
        for (index, event) in self.due.iter().enumerate().rev() {
            if self.matters(event) && !beyond.values().all(|next| precedes(event, next)) {
                let moved = self.due[index..cut].iter().rev().filter(|event| self.matters(event));
                beyond.extend(moved.map(|event| (event.id.source, event)));
                cut = index;
            }
        }
        cut
    }

    fn matters(&self, event: &Event) -> bool {
        self.variables.iter().any(|variable| variable.is_set_by(event))
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::predicate::Predicate;
    use macrotick_timebase::{ScalarStrobe, VectorStrobe};

    use super::*;

    /// An event of node `a` (0) or `b` (1), with the counts that it has heard of.
    fn event(node: usize, counts: [u64; 2]) -> Event {
        let sources = [1, 2].map(SourceId::from_bits);
        Event {
            id: EventId { source: sources[node], number: counts[node] },
            node: ["a", "b"][node].into(),
            name: "x".into(),
            value: None,
            time: None,
            scalar: ScalarStrobe(counts.iter().sum()),
            vector: VectorStrobe(sources.into_iter().zip(counts).collect()),
        }
    }

    fn batches(hold: Span) -> Batches {
        Batches::new("a.x == b.x".parse::<Predicate>().unwrap().variables(), hold)
    }

    fn at(millis: i64) -> LocalTime {
        LocalTime::default() + Span::from_millis(millis)
    }

    #[test]
    fn an_event_waits_for_those_that_are_concurrent_with_it() {
        let mut batches = batches(Span::from_secs(1));
        assert!(!batches.push(at(0), event(0, [1, 0])));
        assert!(!batches.push(at(10), event(0, [2, 0])));
        assert!(!batches.push(at(500), event(1, [1, 1])));
        assert_eq!(batches.poll(at(1100)).events, [event(0, [1, 0])]);
        let rest = batches.poll(at(1500));
        assert_eq!((rest.events.len(), rest.split), (2, false));
    }

    #[test]
    fn an_event_concurrent_with_a_past_batch_is_late_and_still_delivered() {
        let mut batches = batches(Span::from_secs(1));
        assert!(!batches.push(at(0), event(0, [1, 0])));
        assert_eq!(batches.poll(at(1000)).events.len(), 1);
        assert!(batches.push(at(2000), event(1, [0, 1])));
        assert_eq!(batches.poll(at(3000)).events, [event(1, [0, 1])]);
    }

    #[test]
    fn both_sides_of_a_forced_split_are_marked() {
        let mut batches = batches(Span::from_secs(60));
        assert!(!batches.push(at(0), event(0, [1, 0])));
        assert!(!batches.push(at(50_000), event(1, [0, 1])));
        assert!(batches.poll(at(60_000)).events.is_empty());
        for now in [70_000, 110_000] {
            let batch = batches.poll(at(now));
            assert_eq!((batch.events.len(), batch.split), (1, true));
        }
    }
}
