//! One order, as one node holds it.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};

use super::duty::Duty;
use super::relay::Relay;
use crate::packet::Partner;
use crate::service::Context;
use crate::wire::{Answer, Command, Due, FireOrder, OrderId, Outcome};

/// How long answers are awaited once it is too late to act. It outlasts a failover.
pub(super) const ANSWER_WINDOW: Span = Span::from_secs(4);
/// The most orders that a node holds. It takes no further one, and is silent to it.
pub(super) const MAX_ORDERS: usize = 1_024;

pub(super) type Firings = BTreeMap<OrderId, Firing>;

pub(super) struct Firing {
    pub order: FireOrder,
    pub duty: Duty,
    pub relay: Relay,
    /// When to stop spreading the order and its answers.
    pub closes: LocalTime,
    /// This node's.
    command: Option<Command>,
}

impl Firing {
    pub fn new(
        now: LocalTime,
        node: &Context<'_>,
        order: FireOrder,
        due: LocalTime,
        upstream: Option<Partner>,
    ) -> Self {
        let mut relay = Relay::default();
        relay.restart(upstream);
        // Tells the origin to wait for this node, even if it has never heard of it.
        relay.add(own_answer(node, None, Outcome::Armed));
        let closes = due + order.tolerance + order.wait + ANSWER_WINDOW;
        Self { order, duty: Duty::new(now, due), relay, closes, command: None }
    }

    /// Issues the order anew. Only its origin may.
    pub fn revise(&mut self) {
        self.order.revision = self.order.revision.saturating_add(1);
        self.relay.restart(None);
    }

    pub fn answer(&mut self, node: &Context<'_>, due: Option<Due>, outcome: Outcome) {
        let command = self.command.clone().filter(|_| matches!(outcome, Outcome::Fired { .. }));
        self.relay.add(Answer { command, ..own_answer(node, due, outcome) });
    }

    /// The news may come before this node's answer, or after it.
    pub fn on_command(&mut self, node: &Context<'_>, command: Command) {
        self.command = Some(command);
        let own = self.relay.answers().find(|answer| answer.id == node.member.id).cloned();
        own.into_iter().for_each(|own| self.answer(node, own.due, own.outcome));
    }

    pub fn relay(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        if now >= self.closes {
            return LocalTime::MAX;
        }
        if !node.member.is_idle(now) {
            self.relay.advance(now, node, &self.order, self.duty.due);
        }
        // Retries, new neighbours and new segments of the mapping are all found by looking.
        self.duty.deadline(now).min(now + node.config.interval / 10)
    }
}

fn own_answer(node: &Context<'_>, due: Option<Due>, outcome: Outcome) -> Answer {
    let level = node.member.tree.attachment.as_ref().map(|attachment| attachment.level);
    Answer {
        id: node.member.id,
        name: node.config.name.clone(),
        level,
        due,
        outcome,
        command: None,
    }
}
