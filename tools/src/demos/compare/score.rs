//! Counts what one kind of clock gets wrong.

use macrotick_timebase::predicate::{Detector, Predicate, Verdict};
use macrotick_timebase::{Clocks, Order, Span};
use serde::Serialize;

use super::matching::pair_up;
use super::truth::Truth;

pub const CLOCKS: [(&str, Clocks); 3] =
    [("physical", Clocks::Physical), ("vector", Clocks::Vector), ("scalar", Clocks::Scalar)];
/// Each event is paired with this many that follow it. Distant pairs would only dilute the count.
const NEIGHBOURS: usize = 4;

#[derive(Clone, Default, Serialize)]
pub struct Score {
    pub occurrences: usize,
    pub false_positives: usize,
    pub false_negatives: usize,
    /// The widest margin among the missed occurrences, where margins are known.
    pub widest_missed_ns: Option<Span>,
    /// Nearby events of different nodes whose true order is known.
    pub pairs: usize,
    pub misordered: usize,
    pub undecided: usize,
}

impl Score {
    pub fn of(truth: &Truth, predicate: Option<&Predicate>, clocks: Clocks) -> Self {
        let mut score = Self::default();
        score.count_pairs(truth, clocks);
        if let Some(predicate) = predicate {
            score.count_detections(truth, predicate, clocks);
        }
        score
    }

    /// The share of occurrences that were missed.
    pub fn missed(&self) -> f64 {
        self.false_negatives as f64 / self.occurrences.max(1) as f64
    }

    fn count_pairs(&mut self, Truth { events, times, .. }: &Truth, clocks: Clocks) {
        for (first, a) in events.iter().enumerate() {
            for (second, b) in events.iter().enumerate().skip(first + 1).take(NEIGHBOURS) {
                if a.node != b.node && times[first].certain_order(&times[second]).is_some() {
                    let order = clocks.order(a, b);
                    self.pairs += 1;
                    self.misordered += usize::from(matches!(order, Order::After(_)));
                    self.undecided += usize::from(order == Order::Concurrent);
                }
            }
        }
    }

    fn count_detections(&mut self, truth: &Truth, predicate: &Predicate, clocks: Clocks) {
        let places = truth.places();
        let found = Detector::new(predicate.clone(), clocks).feed(&truth.events);
        let definite = found.iter().filter(|found| found.verdict == Verdict::Definitely);
        let triggers = Vec::from_iter(definite.filter_map(|d| places.get(&d.event.id).copied()));
        let owners = pair_up(truth, &triggers);
        self.false_positives = triggers.len() - owners.iter().flatten().count();
        for (onset, owner) in truth.onsets.iter().zip(owners).filter(|(onset, _)| onset.certain) {
            self.occurrences += 1;
            if owner.is_none() {
                self.false_negatives += 1;
                self.widest_missed_ns = self.widest_missed_ns.max(onset.margin);
            }
        }
    }
}
