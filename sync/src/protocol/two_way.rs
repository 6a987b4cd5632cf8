//! Regular bursts with the parent, which most protocols build on.

use macrotick_timebase::{Line, LocalTime, Span, TimelineId};

use super::Context;
use super::card_link::{CardLink, tightest};
use crate::estimator::{Fences, Filter, Limits, Relation, Tracker};
use crate::exchange::{FULL_BURST, Measurement};
use crate::identity::NodeId;

/// Another method's time may lie this far outside what the exchanges allow, as it does where a
/// broadcast is copied in turn. Further out, its regression has failed.
const LARGEST_BIAS: Span = Span::from_millis(20);

#[derive(Default)]
pub(super) struct TwoWay<F = Tracker> {
    upstream: Option<(NodeId, TimelineId)>,
    pub filter: F,
    pub cards: CardLink,
    due: LocalTime,
}

impl<F: Filter + Default> TwoWay<F> {
    /// Starts a full burst if one is due, and says when the next is.
    pub fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        if let Some(parent) = self.take_turn(now, node) {
            node.start_burst(parent, FULL_BURST);
        }
        self.deadline(node)
    }

    /// Follows the parent by the bursts alone.
    pub fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        if let Some(relation) = self.relate(&measurement) {
            self.follow(now, node, measurement, relation, None);
        }
    }

    /// The parent, if a burst with it is due.
    pub fn take_turn(&mut self, now: LocalTime, node: &Context<'_>) -> Option<NodeId> {
        let (parent, timeline) = node.upstream()?;
        match self.upstream.replace((parent, timeline)) {
            Some(old) if old == (parent, timeline) => {}
            // What is known of the parent's oscillator outlives a change of timeline.
            Some((old, _)) if old == parent => self.due = now,
            _ => (self.filter, self.cards, self.due) = (F::default(), CardLink::default(), now),
        }
        (now >= self.deadline(node)).then(|| {
            self.due = now + node.config.interval;
            parent
        })
    }

    pub fn deadline(&self, node: &Context<'_>) -> LocalTime {
        let free = node.upstream().is_some_and(|(parent, _)| !node.is_exchanging(parent));
        if free { self.due } else { LocalTime::MAX }
    }

    /// What the bursts so far say of the parent's clock, if this one was with the parent.
    pub fn relate(&mut self, measurement: &Measurement) -> Option<Relation> {
        self.upstream.filter(|&(parent, _)| parent == measurement.partner)?;
        measurement.by_cards.iter().for_each(|samples| self.cards.add(samples));
        self.filter.add_burst(&measurement.samples);
        self.filter.relation(measurement.samples.fastest.at())
    }

    /// Follows the parent. The burst gives the bound, and `relation` the time, unless another
    /// method has a `better` one, or the network cards have one.
    pub fn follow(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        Measurement { partner, samples, preamble, by_cards, bias, .. }: Measurement,
        relation: Relation,
        better: Option<Relation>,
    ) {
        if let Some((position, source)) = preamble.advert.position.zip(preamble.source) {
            let (sample, cards) = (samples.fastest, self.cards.relation(now));
            let (relation, better) = cards.map_or((relation, better), |cards| (cards, None));
            // While the rate is vague, an older crossing is worth little.
            let older = by_cards.filter(|_| node.proven() > node.config.timeout());
            let wander = node.config.wander * 2;
            let limit =
                older.map_or(sample, |old| tightest(sample, old.fastest, &relation, wander));
            let (fences, theirs) = (Fences::of(&limit, &source.estimate), source.estimate.line);
            let theirs = Line { global: theirs.global - bias, ..theirs };
            node.follow(now, (partner, &position), fences, |limits| {
                let translate =
                    |relation: Relation| relation.translate(&theirs, limits.middle_rate());
                let better = better.and_then(|better| credible(translate(better), limits));
                better.unwrap_or_else(|| limits.confine(translate(relation)))
            });
            self.due = sample.out.here.at + node.pause(self.filter.baseline().min(node.proven()));
        }
    }
}

/// Another method's `line`, at a rate that the exchanges allow, unless it is absurd.
fn credible(line: Line, limits: &Limits) -> Option<Line> {
    let allowed = limits.confine(line);
    let global = line.at(allowed.local);
    ((global - allowed.global).abs() <= LARGEST_BIAS).then_some(Line { global, ..allowed })
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{GlobalTime, Rate, Stamp};

    use super::*;
    use crate::estimator::Corridor;

    #[test]
    fn another_method_may_be_biased_but_not_absurd() {
        let (local, global) = (LocalTime::default(), GlobalTime::default());
        let mut corridor = Corridor::default();
        let [_, limits] = [Span::from_secs(-1), Span::ZERO].map(|later| {
            let stamp = Stamp { at: local + later, uncertainty: Span::from_micros(5) };
            corridor.add(Fences::around(stamp, global + later), Rate::from_ppm(20)).unwrap()
        });
        let off_by = |millis| {
            let line = Line { local, global: global + Span::from_millis(millis), rate: Rate::ZERO };
            credible(line, &limits.unwrap()).map(|line| line.at(local) - global)
        };
        assert_eq!([-1_000, 1, 1_000].map(off_by), [None, Some(Span::from_millis(1)), None]);
    }
}
