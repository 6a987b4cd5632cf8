//! Agreement on one order of events that were sensed in dense time.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::borrow::Borrow;

use super::{Event, merge};
use crate::{LocalTime, SourceId, Span};

/// So many of the last events delivered are remembered, to recognise a late one.
const REMEMBERED: usize = 32;
/// So is the last event of each of so many sources. Every restart of a node makes a new source.
const SOURCES: usize = 1_024;

/// Holds each event for a fixed time, and delivers in the order of [`merge`].
///
/// Whatever precedes an event in that order was sensed before its node heard of that event. So if
/// every strobe reaches every node within half the hold, all nodes have the same predecessors by the
/// time that they deliver it, and deliver the same sequence. No leader or further message is needed.
pub struct HoldBack<E> {
    hold: Span,
    /// With the time at which each is ripe.
    pending: Vec<(E, LocalTime)>,
    recent: VecDeque<Event>,
    last_of: BTreeMap<SourceId, Event>,
}

impl<E: Borrow<Event>> HoldBack<E> {
    /// Delays every event by `hold`.
    pub fn new(hold: Span) -> Self {
        Self { hold, pending: Vec::new(), recent: VecDeque::new(), last_of: BTreeMap::new() }
    }

    /// Takes an event as it arrives. It comes back at once if it is too late: its place was before
    /// one that has been delivered, so it has none in this node's sequence.
    #[must_use]
    pub fn push(&mut self, now: LocalTime, event: E) -> Option<E> {
        let new = event.borrow();
        let precedes =
            |old: &Event| !new.has_heard_of(old.id) && merge(&[new, old]).sequence == [0, 1];
        if self.recent.iter().chain(self.last_of.values()).any(precedes) {
            return Some(event);
        }
        self.pending.push((event, now + self.hold));
        None
    }

    /// The events whose turn has come, in the agreed order.
    pub fn poll(&mut self, now: LocalTime) -> Vec<E> {
        if self.pending.first().is_none_or(|&(_, ripe)| ripe > now) {
            return Vec::new();
        }
        let events: Vec<&Event> = self.pending.iter().map(|(event, _)| event.borrow()).collect();
        let sequence = merge(&events).sequence;
        let count = sequence
            .iter()
            .rposition(|&index| self.pending[index].1 <= now)
            .map_or(0, |last| last + 1);
        let mut slots: Vec<_> = self.pending.drain(..).map(Some).collect();
        let mut ordered = sequence.into_iter().filter_map(|index| slots[index].take());
        let delivered: Vec<E> = ordered.by_ref().take(count).map(|(event, _)| event).collect();
        self.pending.extend(ordered);
        self.pending.sort_by_key(|&(_, ripe)| ripe);
        for event in delivered.iter().map(Borrow::borrow) {
            self.recent.truncate(REMEMBERED - 1);
            self.recent.push_front(event.clone());
            self.last_of.insert(event.id.source, event.clone());
            if self.last_of.len() > SOURCES {
                self.forget_idlest();
            }
        }
        delivered
    }

    fn forget_idlest(&mut self) {
        let idlest = self.last_of.values().min_by_key(|last| last.scalar);
        if let Some(source) = idlest.map(|last| last.id.source) {
            self.last_of.remove(&source);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{EventId, StrobeClock};

    #[test]
    fn restarts_cost_no_more_than_the_limit_of_sources() {
        let (mut held, now) = (HoldBack::new(Span::ZERO), LocalTime::default());
        let source = |run: usize| SourceId::from_bits(run as u64);
        let mut heard = None;
        for run in 0..=SOURCES {
            let mut clock = StrobeClock::new(source(run));
            heard.inspect(|&scalar| clock.receive(scalar, &Default::default()));
            let (scalar, vector) = clock.sense();
            heard = Some(scalar);
            let (id, name) = (EventId { source: source(run), number: 1 }, "x".into());
            let event =
                Event { id, node: "a".into(), name, value: None, time: None, scalar, vector };
            held.pending.push((event, now));
            assert_eq!(held.poll(now).len(), 1);
        }
        assert!(held.last_of.keys().copied().eq((1..=SOURCES).map(source)));
    }
}
