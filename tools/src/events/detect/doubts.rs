//! Where missing or late events forbid a definite verdict.
//!
//! A missing event may have set any variable of its node. So the doubt starts at the node's last
//! event before the loss, and lasts until each of its variables in the predicate has been set again
//! by an event that is known to follow the loss. One of another run, or of a namesake, need not.

use std::collections::{BTreeMap, BTreeSet};

use macrotick_timebase::predicate::{Occurrence, Variable};
use macrotick_timebase::{Counts, Event, EventId, merge};

use super::precedes;

/// A stretch of doubt. An end that is absent lies as far off as can be.
struct Hole {
    from: Option<Event>,
    until: Option<Event>,
}

#[derive(Default)]
struct Node {
    variables: BTreeSet<String>,
    /// Those whose value may have been lost.
    stale: BTreeSet<String>,
    /// The last event of each source that has been lost since they were last all set.
    lost: Counts,
    last: Option<Event>,
    /// In the node's own order.
    holes: Vec<Hole>,
}

/// What is known of events, by id.
#[derive(Default)]
struct Ledger {
    seen: Counts,
    /// Events known to exist, from vector strobes and gaps.
    heard: Counts,
    gap_ends: BTreeSet<EventId>,
    late: BTreeSet<EventId>,
}

pub struct Doubts {
    nodes: BTreeMap<String, Node>,
    ledger: Ledger,
}

impl Doubts {
    pub fn new(variables: &[Variable]) -> Self {
        let mut nodes = BTreeMap::<_, Node>::new();
        for Variable { node, name } in variables {
            nodes.entry(node.clone()).or_default().variables.insert(name.clone());
        }
        Self { nodes, ledger: Ledger::default() }
    }

    /// Starts from the latest event of each variable, which need not be `complete`.
    pub fn start_from(&mut self, events: &[Event], complete: bool) {
        for event in merge(events).sequence.into_iter().map(|index| &events[index]) {
            self.ledger.seen.raise(event.id.source, event.id.number);
            if let Some(node) = self.nodes.get_mut(&event.node) {
                node.last = Some(event.clone());
            }
        }
        if !complete {
            self.nodes.values_mut().for_each(|node| node.lose(None));
        }
    }

    pub fn has_seen(&self, id: EventId) -> bool {
        self.ledger.seen.get(id.source) >= id.number
    }

    /// Notes a reported gap by its last event.
    pub fn gap(&mut self, last: EventId) {
        self.ledger.heard.raise(last.source, last.number);
        self.ledger.gap_ends.insert(last);
    }

    /// Notes that an event, which is still to be observed, may not be judged in its place.
    pub fn late(&mut self, id: EventId) {
        self.ledger.late.insert(id);
    }

    /// Takes the events that the detector is about to get, each once and in any order.
    pub fn observe(&mut self, events: &[Event]) {
        events.iter().for_each(|event| self.ledger.heard.merge(&event.vector.0));
        for (name, node) in &mut self.nodes {
            let own: Vec<&Event> = events.iter().filter(|event| event.node == *name).collect();
            node.observe(merge(&own).sequence.into_iter().map(|i| own[i]), &mut self.ledger);
        }
    }

    /// Whether a stretch of doubt may meet the time that an occurrence rests on.
    pub fn touch(&self, Occurrence { event, since, .. }: &Occurrence) -> bool {
        since.iter().chain([event]).any(|first| self.lie_between(first, event))
    }

    fn lie_between(&self, first: &Event, last: &Event) -> bool {
        let is_over = |hole: &Hole| hole.until.as_ref().is_some_and(|end| precedes(end, first));
        let is_ahead = |hole: &Hole| hole.from.as_ref().is_some_and(|start| precedes(last, start));
        self.nodes.values().any(|Node { holes, .. }| {
            holes.get(holes.partition_point(is_over)).is_some_and(|hole| !is_ahead(hole))
        })
    }

    /// Joins the older holes, so that an endless run needs bounded memory.
    pub fn compact(&mut self) {
        const KEPT: usize = 1024;
        for Node { holes, .. } in self.nodes.values_mut().filter(|node| node.holes.len() > KEPT) {
            let from = holes.drain(..KEPT / 2).next().and_then(|oldest| oldest.from);
            holes[0].from = from;
        }
        let Ledger { gap_ends, seen, .. } = &mut self.ledger;
        gap_ends.retain(|end| seen.get(end.source) == 0);
    }
}

impl Node {
    fn observe<'a>(&mut self, events: impl Iterator<Item = &'a Event>, ledger: &mut Ledger) {
        let carried = self.last.take();
        let mut last = carried.as_ref();
        for event in events {
            if ledger.lacks_between(last.map(|last| last.id), event.id) {
                last.into_iter().for_each(|last| self.note_tail(last, ledger));
                self.lose(last);
            } else if ledger.late.contains(&event.id) {
                self.open(last);
            }
            ledger.late.remove(&event.id);
            ledger.seen.raise(event.id.source, event.id.number);
            if self
                .lost
                .iter()
                .all(|(id, last)| id == event.id.source || event.vector.0.get(id) >= last)
            {
                self.stale.remove(&event.name);
            }
            if self.stale.is_empty() {
                self.lost = Counts::default();
            }
            if let Some(hole) = self.holes.last_mut().filter(|_| self.stale.is_empty()) {
                hole.until.get_or_insert_with(|| event.clone());
            }
            last = Some(event);
        }
        if let Some(tail) = last.filter(|last| ledger.lacks_after(last.id)) {
            self.note_tail(tail, ledger);
            self.lose(last);
        }
        self.last = last.cloned();
    }

    fn note_tail(&mut self, last: &Event, ledger: &Ledger) {
        if ledger.lacks_after(last.id) {
            self.lost.raise(last.id.source, ledger.heard.get(last.id.source));
        }
    }

    fn lose(&mut self, last: Option<&Event>) {
        self.open(last);
        self.stale.clone_from(&self.variables);
    }

    fn open(&mut self, last: Option<&Event>) {
        if self.holes.last().is_none_or(|hole| hole.until.is_some()) {
            self.holes.push(Hole { from: last.cloned(), until: None });
        }
    }
}

impl Ledger {
    fn lacks_after(&self, last: EventId) -> bool {
        self.heard.get(last.source) > self.seen.get(last.source)
    }

    fn lacks_between(&self, last: Option<EventId>, next: EventId) -> bool {
        let before = EventId { number: next.number.saturating_sub(1), ..next };
        // A log may start anywhere, so what precedes a node's first event is no loss by itself.
        let Some(last) = last else { return self.gap_ends.contains(&before) };
        before.number > self.seen.get(next.source)
            || last.source != next.source && self.lacks_after(last)
    }
}
