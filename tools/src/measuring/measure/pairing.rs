//! Finds the reference node's edge of the pulse that another node saw.

use std::collections::VecDeque;

use macrotick_timebase::{Span, Timestamp};

use super::record::nearest;

/// Edges of the reference node that are kept for news that comes late.
const KEPT: usize = 256;
/// A gap between edges counts until this many more have been seen.
const GAPS: usize = 32;

pub struct Pairing {
    period: Span,
    /// The reference node's edges with their places on the grid, newest first.
    edges: VecDeque<(i64, Timestamp)>,
    gaps: VecDeque<Span>,
}

impl Pairing {
    pub fn new(period: Span) -> Self {
        Self { period, edges: VecDeque::new(), gaps: VecDeque::new() }
    }

    /// Notes two successive edges of any one node, which show how close pulses can be.
    pub fn note_gap(&mut self, before: Timestamp, after: Timestamp) {
        if before.timeline == after.timeline {
            self.gaps.truncate(GAPS - 1);
            self.gaps.push_front((after.global - before.global).abs());
        }
    }

    pub fn add_reference(&mut self, edge: Timestamp) {
        // Counting on from the last pulse keeps a source that drifts across the middle between two
        // places from taking one of them twice.
        let pulse = match self.edges.front().filter(|(_, last)| last.timeline == edge.timeline) {
            Some(&(pulse, last)) => pulse + nearest(edge.global - last.global, self.period).0,
            None => nearest(Span::from_nanos(edge.global.as_nanos()), self.period).0,
        };
        self.edges.truncate(KEPT - 1);
        self.edges.push_front((pulse, edge));
    }

    /// The window is a quarter of the pulses' spacing, and not the bound under test, so that a
    /// broken bound shows. Bounds that could reach from there to another pulse pair nothing.
    pub fn counterpart(&self, edge: Timestamp) -> Option<(i64, Timestamp)> {
        let spacing = self.period.min(*self.gaps.iter().min()?);
        self.edges.iter().copied().find(|(_, theirs)| {
            theirs.timeline == edge.timeline
                && (edge.global - theirs.global).abs() < spacing / 4
                && edge.error + theirs.error < spacing / 2
        })
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{GlobalTime, TimelineId};

    use super::*;

    fn at(millis: i64) -> Timestamp {
        let global = GlobalTime::default() + Span::from_millis(millis);
        Timestamp { timeline: TimelineId(1), global, error: Span::from_micros(10) }
    }

    fn seen(times: &[i64]) -> impl Fn(Timestamp) -> Option<i64> {
        let mut pairing = Pairing::new(Span::from_secs(1));
        times.iter().for_each(|&time| pairing.add_reference(at(time)));
        times.windows(2).for_each(|pair| pairing.note_gap(at(pair[0]), at(pair[1])));
        move |edge| pairing.counterpart(edge).map(|(pulse, _)| pulse)
    }

    #[test]
    fn pairs_only_one_pulse_on_one_timeline() {
        let pulse = seen(&[1_000, 2_000, 4_000]);
        assert_eq!(pulse(at(2_030)), Some(2), "a broken bound is evidence");
        assert_eq!(pulse(at(3_000)), None, "the reference missed it");
        assert_eq!(pulse(Timestamp { timeline: TimelineId(2), ..at(2_000) }), None);
        assert_eq!(pulse(Timestamp { error: Span::from_secs(1), ..at(2_000) }), None);
    }

    #[test]
    fn pulses_faster_than_the_period_are_not_mixed_up() {
        assert_eq!(seen(&[1_000, 1_100, 1_300])(at(1_200)), None);
    }

    #[test]
    fn a_source_half_way_between_seconds_keeps_count() {
        let (times, pulse) = ([1_499, 2_501, 3_499], seen(&[1_499, 2_501, 3_499]));
        assert_eq!(times.map(|time| pulse(at(time))), [Some(1), Some(2), Some(3)]);
    }
}
