//! The Timing-sync Protocol for Sensor Networks (Ganeriwal, Kumar and Srivastava, 2003).
//!
//! 1. Level discovery. The root is at level 0, and each node takes the shallowest neighbour as its
//!    parent. Every protocol needs that tree, so it lives in [`crate::membership`].
//! 2. Synchronisation. Each node makes two-way exchanges with its parent, and so, hop by hop, with
//!    the root.

use macrotick_timebase::{Line, LocalTime, Span, TimelineId};

use super::Method;
use crate::NodeId;
use crate::estimator::{Fences, Limits, Link, Relation};
use crate::exchange::{FULL_BURST, Outcome, Purpose};
use crate::node::Core;

/// Another method's time may lie this far outside what the exchanges allow, as it does where a
/// broadcast is copied in turn. Further out, its regression has failed.
const LARGEST_BIAS: Span = Span::from_millis(20);

#[derive(Default)]
pub(super) struct Tpsn {
    upstream: Option<(NodeId, TimelineId)>,
    link: Link,
    due: LocalTime,
}

impl Method for Tpsn {
    fn advance(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        if let Some(parent) = self.take_turn(now, core) {
            core.start_burst(now, parent, Purpose::Synchronise, FULL_BURST);
        }
        self.deadline(core)
    }

    fn on_burst(&mut self, now: LocalTime, core: &mut Core, outcome: Outcome) {
        if let Some(relation) = self.relate(&outcome) {
            self.follow(now, core, outcome, relation, None);
        }
    }
}

impl Tpsn {
    /// The parent, if a burst with it is due.
    pub fn take_turn(&mut self, now: LocalTime, core: &Core) -> Option<NodeId> {
        let (parent, timeline) = core.upstream()?;
        match self.upstream.replace((parent, timeline)) {
            Some(old) if old == (parent, timeline) => {}
            // What is known of the parent's oscillator outlives a change of timeline.
            Some((old, _)) if old == parent => self.due = now,
            _ => (self.link, self.due) = (Link::default(), now),
        }
        (now >= self.deadline(core)).then(|| {
            self.due = now + core.config.interval;
            parent
        })
    }

    pub fn deadline(&self, core: &Core) -> LocalTime {
        let free = core.upstream().is_some_and(|(parent, _)| !core.is_exchanging(parent));
        if free { self.due } else { LocalTime::MAX }
    }

    /// What the bursts so far say of the parent's clock, if this one was with the parent.
    pub fn relate(&mut self, outcome: &Outcome) -> Option<Relation> {
        let with_parent = self.upstream.is_some_and(|(parent, _)| parent == outcome.partner);
        with_parent.then(|| self.link.add(&outcome.sample))
    }

    /// Follows the parent. The burst gives the bound, and `relation` the time, unless another
    /// method has a `better` one.
    pub fn follow(
        &mut self,
        now: LocalTime,
        core: &mut Core,
        Outcome { partner, sample, preamble }: Outcome,
        relation: Relation,
        better: Option<Relation>,
    ) {
        if let Some((position, source)) = preamble.advert.position.zip(preamble.source) {
            let (fences, theirs) = (Fences::of(&sample, &source.estimate), source.estimate.line);
            core.follow(now, partner, &position, fences, |limits| {
                let translate =
                    |relation: Relation| relation.translate(&theirs, limits.middle_rate());
                let better = better.and_then(|better| credible(translate(better), limits));
                better.unwrap_or_else(|| limits.confine(translate(relation)))
            });
            self.due = sample.at() + core.pause(self.link.baseline().min(core.proven()));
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
