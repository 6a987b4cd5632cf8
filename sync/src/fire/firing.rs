//! One order, as one node holds it.

use macrotick_timebase::{LocalTime, Span};

use super::duty::Duty;
use super::order::FireOrder;
use super::relay::Relay;
use super::trigger::Trigger;
use super::{Answer, Due, Outcome};
use crate::exchange::Partner;
use crate::node::Core;

/// How long answers are awaited once it is too late to act. It outlasts a failover.
pub(super) const ANSWER_WINDOW: Span = Span::from_secs(4);

pub(super) struct Firing {
    pub order: FireOrder,
    pub duty: Duty,
    pub relay: Relay,
    /// When to stop spreading the order and its answers.
    pub closes: LocalTime,
}

impl Firing {
    pub fn new(
        now: LocalTime,
        core: &Core,
        order: FireOrder,
        due: LocalTime,
        upstream: Option<Partner>,
    ) -> Self {
        let mut relay = Relay::default();
        relay.restart(upstream);
        // Tells the origin to wait for this node, even if it has never heard of it.
        relay.add(own_answer(core, None, Outcome::Armed));
        let closes = due + order.tolerance + ANSWER_WINDOW;
        Self { order, duty: Duty::new(now, due), relay, closes }
    }

    /// Issues the order anew. Only its origin may.
    pub fn revise(&mut self) {
        self.order.revision = self.order.revision.saturating_add(1);
        self.relay.restart(None);
    }

    pub fn advance(&mut self, now: LocalTime, core: &mut Core, trigger: &mut Trigger) -> LocalTime {
        if let Some((due, outcome)) = self.duty.advance(now, core, &self.order, trigger) {
            self.relay.add(own_answer(core, due, outcome));
        }
        if now >= self.closes {
            return LocalTime::MAX;
        }
        if !core.is_idle(now) {
            self.relay.advance(now, core, &self.order, self.duty.due);
        }
        // Retries, new neighbours and new segments of the mapping are all found by looking.
        self.duty.deadline(now).min(now + core.config.interval / 10)
    }
}

fn own_answer(core: &Core, due: Option<Due>, outcome: Outcome) -> Answer {
    let level = core.tree.attachment.as_ref().map(|attachment| attachment.level);
    Answer { id: core.id, name: core.config.name.clone(), level, due, outcome }
}
