//! Counts what the judge finds in the demo's samples, for the summary.

use std::collections::VecDeque;

use macrotick_judge::{Advance, Discontinuity, Group, Judge};
use macrotick_timebase::{RawTime, Span};

use super::sample::Sample;

/// The true precision is the largest spread within this much of the last agreeing sample.
const WINDOW: Span = Span::from_secs(1);

#[derive(Default)]
pub struct Tally {
    /// Pairs of readings of one instant on one timeline.
    pub comparisons: u64,
    /// Those that lay further apart than the sum of their bounds.
    pub bound_violations: u64,
    pub backward_steps: u64,
    /// The largest spread at any time when all nodes were synchronised.
    pub worst_spread: Option<Span>,
    /// Since the root was killed: the most that a node's time gained or lost on the host's clock
    /// from one sample to the next, and how far apart those samples were.
    pub largest_jump: Option<(Span, Span)>,
    spreads: VecDeque<(RawTime, Span)>,
    judge: Judge,
}

impl Tally {
    pub fn check(&mut self, sample: &Sample) {
        let mut timed = Vec::new();
        for (node, reading) in sample.readings.iter().enumerate() {
            match reading.filter(|reading| reading.time.is_some()) {
                Some(reading) => timed.push((node, reading)),
                // A failover is measured from one sample to the next, and not across a gap.
                None => self.judge.forget(node),
            }
        }
        let verdict = self.judge.examine(sample.raw, timed);
        for group in verdict.groups.values() {
            self.comparisons += group.pairs() as u64;
            self.bound_violations += group.conflicts().count() as u64;
        }
        for advance in &verdict.advances {
            self.count(advance, sample.readings.contains(&None));
        }
        let shared = sample.shared_timeline().and_then(|timeline| verdict.groups.get(&timeline));
        if let Some(spread) = shared.and_then(Group::spread) {
            self.worst_spread = self.worst_spread.max(Some(spread));
            self.spreads.push_back((sample.raw, spread));
            self.spreads.retain(|&(raw, _)| sample.raw - raw <= WINDOW);
        }
    }

    /// The largest spread in the last second during which all nodes were synchronised.
    pub fn true_precision(&self) -> Option<Span> {
        self.spreads.iter().map(|&(_, spread)| spread).max()
    }

    /// A node may step when it first joins a timeline, but a failover must carry time over.
    fn count(&mut self, advance: &Advance, failing_over: bool) {
        let backward = if failing_over {
            self.largest_jump =
                self.largest_jump.max(Some((advance.gain().abs(), advance.elapsed)));
            advance.is_backward()
        } else {
            advance.discontinuity() == Some(Discontinuity::Backward)
        };
        self.backward_steps += u64::from(backward);
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{GlobalTime, Granularity, Reading, State, TimelineId, Timestamp};

    use super::*;

    fn reading(timeline: u64, global: i64) -> Option<Reading> {
        let mut reading = Reading::without_time(Granularity::DEFAULT);
        reading.state = State::Synchronised;
        reading.time = Some(Timestamp {
            timeline: TimelineId(timeline),
            global: GlobalTime::from_nanos(global),
            error: Span::from_nanos(5),
        });
        Some(reading)
    }

    fn judge(samples: &[[Option<Reading>; 2]]) -> Tally {
        let mut tally = Tally::default();
        for readings in samples {
            tally.check(&Sample { raw: RawTime::default(), readings: readings.into() });
        }
        tally
    }

    #[test]
    fn a_bound_is_broken_only_on_one_timeline() {
        let tally = judge(&[
            [reading(1, 0), reading(2, 99)],
            [reading(1, 0), reading(1, 10)],
            [reading(1, 0), reading(1, 11)],
        ]);
        assert_eq!((tally.comparisons, tally.bound_violations), (2, 1));
        assert_eq!(tally.backward_steps, 0);
        assert_eq!(tally.true_precision(), Some(Span::from_nanos(11)));
    }

    #[test]
    fn a_failover_may_not_step_back() {
        let tally = judge(&[[reading(1, 9), None], [reading(1, 8), None], [reading(2, 1), None]]);
        assert_eq!(tally.backward_steps, 2);
        assert_eq!(tally.largest_jump, Some((Span::from_nanos(7), Span::ZERO)));
    }
}
