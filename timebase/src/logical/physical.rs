//! A vector clock whose entries are physical times.

use alloc::collections::BTreeMap;
use core::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::{GlobalTime, SourceId, Span};

/// For each process, the time on its own clock of the latest of its events that is known.
///
/// One stamp is less than another exactly if its event could have caused the other. That holds
/// however wrong the clocks are, since entries of different processes are never compared.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PhysicalVectorTime(BTreeMap<SourceId, GlobalTime>);

impl PhysicalVectorTime {
    /// The time of the latest known event of `process`.
    pub fn get(&self, process: SourceId) -> Option<GlobalTime> {
        self.0.get(&process).copied()
    }

    /// How old the knowledge of `process` is at `now`. On one timeline, it is right to within the
    /// bounds of the two clocks.
    pub fn age(&self, process: SourceId, now: GlobalTime) -> Option<Span> {
        self.get(process).map(|heard| now - heard)
    }

    /// Every entry, by process.
    pub fn iter(&self) -> impl Iterator<Item = (SourceId, GlobalTime)> {
        self.0.iter().map(|(&process, &time)| (process, time))
    }
}

impl PartialOrd for PhysicalVectorTime {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let within = |a: &Self, b: &Self| a.iter().all(|(id, time)| Some(time) <= b.get(id));
        super::clocks::containment(within(self, other), within(other, self))
    }
}

/// A vector clock that also tells how old its knowledge is.
#[derive(Clone, Debug)]
pub struct PhysicalVectorClock {
    source: SourceId,
    time: PhysicalVectorTime,
}

impl PhysicalVectorClock {
    /// The clock of a process that has just started.
    pub fn new(source: SourceId) -> Self {
        Self { source, time: PhysicalVectorTime::default() }
    }

    /// Stamps a local event, or a message to send. If `now` has stood still or gone back, as it may
    /// on a new timeline, the entry advances by a nanosecond.
    pub fn tick(&mut self, now: GlobalTime) -> PhysicalVectorTime {
        let least = self.time.get(self.source).map(|last| last + Span::from_nanos(1));
        self.time.0.insert(self.source, least.map_or(now, |least| least.max(now)));
        self.time.clone()
    }

    /// Stamps the receipt of a message.
    pub fn receive(&mut self, now: GlobalTime, sent: &PhysicalVectorTime) -> PhysicalVectorTime {
        for (process, time) in sent.iter() {
            let known = self.time.0.entry(process).or_insert(time);
            *known = time.max(*known);
        }
        self.tick(now)
    }
}
