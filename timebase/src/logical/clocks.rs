//! Lamport's, Mattern's and Fidge's, and hybrid clocks.

use core::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::{Counts, GlobalTime, SourceId, Span};

/// A Lamport stamp. A cause has a lower one than its effect, but the converse does not hold.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct LamportTime(pub u64);

/// Lamport's scalar clock.
#[derive(Clone, Debug, Default)]
pub struct LamportClock(LamportTime);

impl LamportClock {
    /// Stamps a local event, or a message to send.
    pub fn tick(&mut self) -> LamportTime {
        self.0.0 = self.0.0.saturating_add(1);
        self.0
    }

    /// Stamps the receipt of a message.
    pub fn receive(&mut self, sent: LamportTime) -> LamportTime {
        self.0 = self.0.max(sent);
        self.tick()
    }
}

/// A vector stamp. One is less than another exactly if its event could have caused the other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct VectorTime(pub Counts);

impl PartialOrd for VectorTime {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let within =
            |a: &Self, b: &Self| a.0.iter().all(|(source, count)| count <= b.0.get(source));
        containment(within(self, other), within(other, self))
    }
}

/// The order of two vectors, from whether the first is within the second, and the second within it.
pub(super) fn containment(first: bool, second: bool) -> Option<Ordering> {
    (first || second).then(|| second.cmp(&first))
}

/// Mattern's and Fidge's vector clock.
#[derive(Clone, Debug)]
pub struct VectorClock {
    source: SourceId,
    time: VectorTime,
}

impl VectorClock {
    /// The clock of a process that has just started.
    pub fn new(source: SourceId) -> Self {
        Self { source, time: VectorTime::default() }
    }

    /// Stamps a local event, or a message to send.
    pub fn tick(&mut self) -> VectorTime {
        self.time.0.raise(self.source, self.time.0.get(self.source).saturating_add(1));
        self.time.clone()
    }

    /// Stamps the receipt of a message.
    pub fn receive(&mut self, sent: &VectorTime) -> VectorTime {
        self.time.0.merge(&sent.0);
        self.tick()
    }
}

/// A hybrid stamp: ordered like a Lamport stamp, and close to global time.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct HybridTime {
    /// The latest global time known of.
    pub physical: GlobalTime,
    /// Orders events that share it.
    pub counter: u64,
}

/// A stamp that is so far ahead that it would pull a hybrid clock away from global time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the stamp is {0} ahead of this clock; its sender may be on another timeline")]
pub struct TooFarAhead(pub Span);

/// The hybrid logical clock of Kulkarni and others.
#[derive(Clone, Debug)]
pub struct HybridClock {
    time: HybridTime,
    tolerance: Span,
}

impl HybridClock {
    /// A clock that refuses stamps more than `tolerance` ahead. The guaranteed Π is enough.
    pub fn new(tolerance: Span) -> Self {
        Self { time: HybridTime { physical: GlobalTime::MIN, counter: 0 }, tolerance }
    }

    /// Stamps a local event, or a message to send.
    pub fn tick(&mut self, now: GlobalTime) -> HybridTime {
        let next = HybridTime { counter: self.time.counter.saturating_add(1), ..self.time };
        self.time = next.max(HybridTime { physical: now, counter: 0 });
        self.time
    }

    /// Stamps the receipt of a message.
    pub fn receive(
        &mut self,
        now: GlobalTime,
        sent: HybridTime,
    ) -> Result<HybridTime, TooFarAhead> {
        if sent.physical - now > self.tolerance {
            return Err(TooFarAhead(sent.physical - now));
        }
        self.time = self.time.max(sent);
        Ok(self.tick(now))
    }
}
