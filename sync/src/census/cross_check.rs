//! Measures the precision with bursts that the estimator never sees.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span, Track};

use super::offsets::{Finding, KEPT, Offsets};
use crate::estimator::Edges;
use crate::exchange::Measurement;
use crate::identity::NodeId;
use crate::sample::Sample;
use crate::wire::{Edge, Source};

/// Intervals between one node's checks, once the first few are done.
const PAUSE: i64 = 15;
/// Intervals for which a finding counts as recent.
const RECENT: i64 = 50;
/// A node turns to another partner after so many checks, or so many in a row that failed.
const TERM: u32 = 42;
const FAILURES: u32 = 3;

pub(crate) struct CrossChecks {
    interval: Span,
    due: LocalTime,
    /// Whom this node checks against, the checks made, and those in a row that have failed.
    partner: Option<(NodeId, u32, u32)>,
    offsets: Offsets,
    /// The latest finding, and when a check last succeeded.
    finding: Option<(Finding, LocalTime)>,
    /// The finding is the last partner's, and stands until the next is about as good.
    inherited: bool,
    /// Offsets at pulses on a shared wire, which also see asymmetry.
    wire: VecDeque<(LocalTime, Span)>,
}

impl CrossChecks {
    /// For a node that has just come onto a timeline.
    pub fn new(now: LocalTime, interval: Span) -> Self {
        let (partner, offsets, finding, inherited, wire) = Default::default();
        Self { interval, due: now + interval * 2, partner, offsets, finding, inherited, wire }
    }

    /// Whether to start a check now. Until one succeeds they follow each other more closely.
    pub fn poll(&mut self, now: LocalTime) -> bool {
        self.wire.retain(|&(at, _)| now - at < self.interval * RECENT);
        self.finding.take_if(|(_, at)| now - *at >= self.interval * RECENT);
        let due = now >= self.due;
        if due {
            let nothing = self.finding.is_none() && self.wire.is_empty();
            self.due = now + self.interval * if nothing { 2 } else { PAUSE };
        }
        due
    }

    /// The partner for the check that starts now: the last one if it is still `there`, or else `other`.
    pub fn partner(
        &mut self,
        there: impl Fn(NodeId) -> bool,
        other: impl FnOnce() -> Option<NodeId>,
    ) -> Option<NodeId> {
        let over =
            |&mut (id, made, failed): &mut _| made >= TERM || failed >= FAILURES || !there(id);
        if self.partner.take_if(over).is_some() {
            self.inherited = std::mem::take(&mut self.offsets).len() == KEPT;
        }
        let (id, made, failed) = self.partner.or_else(|| Some((other()?, 0, 0)))?;
        self.partner = Some((id, made + 1, failed + 1));
        Some(id)
    }

    /// Compares what the programs of both nodes read.
    pub fn record(&mut self, check: &Measurement, mine: &Track, theirs: &Source) {
        let Measurement { partner: from, samples, bias, .. } = check;
        let partner = self.partner.as_mut().filter(|(id, ..)| id == from);
        let Some((shown, (_, made, failed))) = theirs.shown.zip(partner) else { return };
        let (here, fastest) = (samples.fastest.at(), &samples.fastest);
        let bounds = mine.timestamp(here).error + theirs.estimate.error(here + fastest.offset());
        // A check that is coarser than the bounds would measure a queue, not the clocks.
        if fastest.round_trip() / 2 > bounds * 2 || samples.warm.is_empty() {
            return;
        }
        let offset = |s: &Sample| shown.at(s.at() + s.offset() - *bias) - mine.global(s.at());
        self.offsets.add(samples.warm.iter().map(offset));
        (*failed, self.due) = (0, here + self.interval * PAUSE.min(2 * i64::from(*made)));

        let (new, old) = (self.offsets.finding(), self.finding.map(|(finding, _)| finding));
        let resolved = new.is_some_and(|new| new.offset > new.floor * 2);
        self.inherited &= self.offsets.len() < KEPT && !resolved;
        self.finding = if self.inherited { old.or(new) } else { new }.map(|found| (found, here));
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

    /// The largest offset that this node has found, and the least that it could have. A wire is the
    /// better witness, so it speaks alone where there is one, and nothing is averaged.
    pub fn largest(&self) -> (Option<Span>, Option<Span>) {
        match (self.wire.iter().map(|result| result.1).max(), self.finding) {
            (None, Some((Finding { offset, floor }, _))) => (Some(offset.max(floor)), Some(floor)),
            (wire, _) => (wire, None),
        }
    }
}
