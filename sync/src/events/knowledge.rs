//! What a node has heard of events, and when, so that it can say what it knew at an earlier instant.

use std::collections::VecDeque;

use macrotick_timebase::{Counts, EventId, LocalTime, ScalarStrobe, SourceId};

/// How many changes can be undone. Of an earlier instant, nothing is known.
const UNDOABLE: usize = 1_024;

/// From an instant on, more was known than this.
#[derive(Clone, Copy)]
struct Change {
    at: LocalTime,
    before: EventId,
    scalar: ScalarStrobe,
}

pub(super) struct Knowledge {
    pub counts: Counts,
    pub scalar: ScalarStrobe,
    changes: VecDeque<Change>,
    /// The latest of the changes that are no longer kept.
    forgotten: LocalTime,
}

/// The knowledge without what came after an instant.
pub(super) struct AsOf<'a> {
    counts: Option<&'a Counts>,
    later: Vec<EventId>,
    pub scalar: ScalarStrobe,
}

impl Knowledge {
    pub fn new() -> Self {
        let (counts, scalar, changes) = Default::default();
        Self { counts, scalar, changes, forgotten: LocalTime::MIN }
    }

    /// Notes that an event, and those of its source before it, had happened by `at`.
    pub fn learn(&mut self, at: LocalTime, event: EventId, scalar: ScalarStrobe) {
        let before = EventId { number: self.counts.get(event.source), ..event };
        if self.counts.raise(event.source, event.number) || scalar > self.scalar {
            self.changes.push_front(Change { at, before, scalar: self.scalar });
            self.scalar = self.scalar.max(scalar);
        }
        if self.changes.len() > UNDOABLE {
            let oldest = self.changes.pop_back().map(|change| change.at);
            self.forgotten = oldest.into_iter().fold(self.forgotten, Ord::max);
        }
    }

    pub fn as_of(&self, instant: LocalTime) -> AsOf<'_> {
        let later = self.changes.iter().filter(|change| change.at > instant);
        let scalar = later.clone().map(|change| change.scalar).fold(self.scalar, Ord::min);
        let known = instant >= self.forgotten;
        AsOf {
            counts: known.then_some(&self.counts),
            later: later.map(|change| change.before).collect(),
            scalar: if known { scalar } else { ScalarStrobe::default() },
        }
    }
}

impl AsOf<'_> {
    pub fn count(&self, source: SourceId) -> u64 {
        let before = self.later.iter().filter(|id| id.source == source).map(|id| id.number);
        before.fold(self.counts.map_or(0, |counts| counts.get(source)), Ord::min)
    }
}
