//! The stamps that network cards give to exchanges.
//!
//! A card's transmit stamp can come a tenth of a second late, or never. So nothing waits for one: each
//! side notes its own, and the answering side sends them with a later burst. An exchange counts once
//! all four of its stamps are known.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span, Stamp};

use crate::identity::NodeId;
use crate::packet::Token;
use crate::sample::{Crossing, Sample, Samples};
use crate::wire::Turnaround;

/// Enough for the children of a large switch. A forgotten exchange costs only itself.
const KEPT: usize = 1_024;
/// The most that one preamble lists.
const LISTED: usize = 8;

/// An exchange: with whom, in which burst, and which one there.
pub(super) type Key = (NodeId, u32, u8);

struct Entry {
    key: Key,
    began: LocalTime,
    token: Token,
    sent: Option<Stamp>,
    received: Option<Stamp>,
}

/// One side's stamps.
pub(super) struct Ledger {
    life: Span,
    /// Oldest first.
    entries: VecDeque<Entry>,
}

impl Ledger {
    pub fn new(interval: Span) -> Self {
        Self { life: interval * 3 + Span::from_millis(200), entries: VecDeque::new() }
    }

    /// Notes an exchange, whose packet from this side has `token`.
    pub fn open(&mut self, now: LocalTime, key: Key, token: Token, received: Option<Stamp>) {
        let stale = self.entries.partition_point(|entry| now - entry.began > self.life);
        self.entries.drain(..stale.max(usize::from(self.entries.len() >= KEPT)));
        self.entries.push_back(Entry { key, began: now, token, sent: None, received });
    }

    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        if let Some(entry) = self.entries.iter_mut().rfind(|entry| entry.token == token) {
            entry.sent = Some(stamp);
        }
    }

    pub fn on_received(&mut self, key: Key, stamp: Stamp) {
        if let Some(entry) = self.entries.iter_mut().rfind(|entry| entry.key == key) {
            entry.received = Some(stamp);
        }
    }

    /// Takes what the answering side has complete for a partner.
    pub fn report(&mut self, partner: NodeId) -> Vec<Turnaround> {
        let mut all = Vec::new();
        self.entries.retain(|&Entry { key: (id, round, index), received, sent, .. }| {
            let whole = received.zip(sent).filter(|_| id == partner && all.len() < LISTED);
            all.extend(whole.map(|(received, sent)| Turnaround { round, index, received, sent }));
            whole.is_none()
        });
        all
    }

    /// Joins the starting side's stamps to those that its partner has reported.
    pub fn complete(&mut self, partner: NodeId, theirs: &[Turnaround]) -> Option<Samples> {
        let mut join = |theirs: &Turnaround| {
            let key = (partner, theirs.round, theirs.index);
            let own = self.entries.remove(self.entries.iter().position(|own| own.key == key)?)?;
            let out = Crossing { here: own.sent?, there: theirs.received };
            Some(Sample { out, back: Crossing { here: own.received?, there: theirs.sent } })
        };
        let warm: Vec<Sample> = theirs.iter().filter_map(&mut join).collect();
        let fastest = Sample::fastest(warm.iter().map(|s| s.out), warm.iter().map(|s| s.back))?;
        Some(Samples { fastest, opening: Vec::new(), warm })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_stamp_waits_for_the_next_report_and_a_lost_one_costs_one_sample() {
        let [mut child, mut parent] = [(); 2].map(|()| Ledger::new(Span::from_millis(300)));
        let (now, id) = (LocalTime::default(), NodeId(1));
        let stamp =
            |index: u8, step| Stamp::exact(now + Span::from_micros(i64::from(index) * 100 + step));
        for index in 0..3 {
            let (key, token) = ((id, 7, index), Token(index.into()));
            child.open(now, key, token, None);
            parent.open(now, key, token, Some(stamp(index, 30)));
            child.on_received(key, stamp(index, 70));
        }
        [0, 2].into_iter().for_each(|index| child.on_sent(Token(index.into()), stamp(index, 0)));
        [0, 1].into_iter().for_each(|index| parent.on_sent(Token(index.into()), stamp(index, 40)));
        let first = child.complete(id, &parent.report(id)).unwrap();
        assert_eq!((first.warm.len(), first.fastest.round_trip()), (1, Span::from_micros(60)));

        parent.on_sent(Token(2), stamp(2, 40));
        assert_eq!(child.complete(id, &parent.report(id)).unwrap().warm[0].out.here, stamp(2, 0));
        assert!(parent.report(id).is_empty());
    }
}
