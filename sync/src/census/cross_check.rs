//! Measures the precision with bursts that the estimator never sees.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span, Track};

use crate::estimator::Edges;
use crate::sample::Sample;
use crate::wire::{Edge, Source};

/// Intervals between one node's checks.
const PAUSE: i64 = 10;
/// Intervals for which a check counts as recent.
const RECENT: i64 = 35;

pub(crate) struct CrossChecks {
    interval: Span,
    pub due: LocalTime,
    offsets: VecDeque<(LocalTime, Span)>,
    /// The same from pulses on a shared wire, which also see asymmetry.
    wire: VecDeque<(LocalTime, Span)>,
}

impl CrossChecks {
    /// For a node that has just come onto a timeline.
    pub fn new(now: LocalTime, interval: Span) -> Self {
        Self { interval, due: now + interval * 2, offsets: VecDeque::new(), wire: VecDeque::new() }
    }

    /// Whether to start a check now. Until one succeeds they follow each other more closely.
    pub fn poll(&mut self, now: LocalTime) -> bool {
        for results in [&mut self.offsets, &mut self.wire] {
            results.retain(|&(at, _)| now - at < self.interval * RECENT);
        }
        let due = now >= self.due;
        if due {
            self.due = now + self.interval * if self.offsets.is_empty() { 2 } else { PAUSE };
        }
        due
    }

    /// Compares what the programs of both nodes read.
    pub fn record(&mut self, sample: &Sample, mine: &Track, theirs: &Source) {
        let Some(shown) = theirs.shown else { return };
        let (here, there) = (sample.at(), sample.at() + sample.offset());
        let time = mine.timestamp(here);
        // A check that is coarser than the bounds would measure a queue, not the clocks.
        if sample.round_trip() / 2 <= time.error + theirs.estimate.error(there) {
            self.offsets.push_back((here, (shown.at(there) - time.global).abs()));
            self.due = here + self.interval * PAUSE;
        }
    }

    /// Compares what the programs of both nodes read at the same pulses.
    pub fn compare_edges(&mut self, now: LocalTime, mine: &Edges, theirs: &[Edge]) {
        let Some(newest) = mine.newest() else { return };
        for (edge, there) in theirs.iter().filter_map(|edge| Some((edge, edge.shown?))) {
            let offset = |edge: &Edge| {
                edge.shown
                    .filter(|here| here.timeline == there.timeline)
                    .map(|here| here.global - there.global)
            };
            // Twice what the bounds allow, so that a broken bound would show.
            let claimed = newest.shown.map_or(Span::ZERO, |here| here.error) + there.error;
            let window = (claimed + newest.stamp.uncertainty + edge.stamp.uncertainty) * 2;
            let Some(same) = mine.counterpart(now, edge, window, offset) else { continue };
            let offset = offset(&same).unwrap_or_default().abs();
            match self.wire.iter_mut().find(|(at, _)| *at == same.stamp.at) {
                Some((_, largest)) => *largest = offset.max(*largest),
                None => self.wire.push_back((same.stamp.at, offset)),
            }
        }
    }

    /// A wire is the better witness, so it speaks alone where there is one.
    pub fn largest(&self) -> Option<Span> {
        let largest =
            |results: &VecDeque<(LocalTime, Span)>| results.iter().map(|result| result.1).max();
        largest(&self.wire).or(largest(&self.offsets))
    }
}
