//! Regular bursts with the parent, which most protocols build on.

use macrotick_timebase::{LocalTime, Span, TimelineId};

use super::Context;
use crate::estimator::Overheard;
use crate::exchange::{FULL_BURST, Measurement};
use crate::identity::NodeId;

#[derive(Default)]
pub(super) struct TwoWay {
    upstream: Option<(NodeId, TimelineId)>,
    due: LocalTime,
    /// Added to the pause after a burst that is answered.
    pub delay: Span,
}

impl TwoWay {
    /// Starts a full burst if one is due, and says when the next is.
    pub fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        if let Some(parent) = self.take_turn(now, node) {
            node.start_burst(parent, FULL_BURST, None);
        }
        self.deadline(node)
    }

    /// Passes a burst on, with nothing beside it.
    pub fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        self.pass_on(now, node, measurement, Overheard::default());
    }

    /// The parent, if a burst with it is due.
    pub fn take_turn(&mut self, now: LocalTime, node: &Context<'_>) -> Option<NodeId> {
        let upstream = node.upstream()?;
        if self.upstream.replace(upstream) != Some(upstream) {
            self.due = now;
        }
        (now >= self.deadline(node)).then(|| {
            self.due = now + node.config.interval;
            upstream.0
        })
    }

    pub fn deadline(&self, node: &Context<'_>) -> LocalTime {
        let free = node.upstream().is_some_and(|(parent, _)| !node.is_exchanging(parent));
        if free { self.due } else { LocalTime::MAX }
    }

    /// Passes on a burst with the parent and the broadcasts that go with it, and plans the next.
    pub fn pass_on(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        measurement: Measurement,
        overheard: Overheard,
    ) {
        if self.upstream.is_some_and(|(parent, _)| parent == measurement.partner) {
            let began = measurement.samples.fastest.out.here.at;
            if let Some(baseline) = node.on_samples(now, measurement, overheard) {
                self.due = began + node.pause(baseline) + self.delay;
            }
        }
    }
}
