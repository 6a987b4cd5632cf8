//! Holds all orders that this node knows of, its own and those of others.

use std::collections::VecDeque;

use macrotick_timebase::{LocalTime, Span};

use super::firing::{ANSWER_WINDOW, Firing, Firings, MAX_ORDERS};
use super::origin::Origin;
use super::trigger::Trigger;
use super::{RawReceipt, Receipt, Request, ShotId, relay};
use crate::census::Roster;
use crate::packet::Partner;
use crate::service::Context;
use crate::wire::{Answer, Command, FireMessage as Message, FireOrder, OrderId};

/// No order goes out earlier than this, postponement included.
const FURTHEST: Span = Span::from_secs(300);
/// A closed order is kept this long, so that a straggling copy is known for what it is.
const KEPT: Span = Span::from_secs(2);

#[derive(Default)]
pub(crate) struct Dispatcher {
    pub origin: Origin,
    pub trigger: Trigger,
    /// This node's answers, which wait for the host to put them on its raw clock.
    pub receipts: VecDeque<Receipt>,
    firings: Firings,
}

impl Dispatcher {
    /// Issues the orders that are due, and does this node's part in all. Says when to come again.
    pub fn act(&mut self, now: LocalTime, node: &mut Context<'_>, roster: &Roster) -> LocalTime {
        let was_idle = node.member.is_idle(now);
        let deadline = self.origin.advance(now, node, roster, &mut self.firings);
        for Firing { duty, order, .. } in self.firings.values_mut() {
            self.receipts.extend(duty.advance(now, node, order, &mut self.trigger));
        }
        // A demand concerns the rest of the node.
        if was_idle && !node.member.is_idle(now) { now } else { deadline }
    }

    pub fn on_receipt(&mut self, node: &Context<'_>, receipt: RawReceipt) {
        if let Some(firing) = self.firings.get_mut(&receipt.order) {
            firing.answer(node, receipt.due, receipt.outcome);
        }
    }

    pub fn on_command(&mut self, node: &Context<'_>, shot: ShotId, mut command: Command) {
        if let Command::Ended(_, output) = &mut command {
            let excess = output.len().saturating_sub(Command::LONGEST_OUTPUT);
            output.drain(..(excess..).find(|&at| output.is_char_boundary(at)).unwrap_or_default());
        }
        let served = self.firings.values_mut().filter(|firing| firing.duty.shot == Some(shot));
        served.for_each(|firing| firing.on_command(node, command.clone()));
    }

    /// Spreads orders and answers, and reports the firings that are over. Says when to come again.
    pub fn relay(&mut self, now: LocalTime, node: &mut Context<'_>, roster: &Roster) -> LocalTime {
        let deadline = self.firings.values_mut().map(|firing| firing.relay(now, node)).min();
        let reported = self.origin.report(now, node, roster, &self.firings);
        self.firings.retain(|_, firing| now < firing.closes + KEPT);
        self.receipts.retain(|receipt| self.firings.contains_key(&receipt.order));
        self.trigger.forget(now - ANSWER_WINDOW - KEPT);
        // A report may have ended its request.
        if reported { now } else { deadline.unwrap_or(LocalTime::MAX) }
    }

    pub fn on_message(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        from: Partner,
        message: Message,
    ) {
        let reply = match message {
            Message::Order { order, remaining } => self.on_order(now, node, from, order, remaining),
            Message::OrderHeard { id, revision } => {
                let firing = self.firings.get_mut(&id);
                if let Some(firing) = firing.filter(|firing| firing.order.revision <= revision) {
                    firing.relay.on_order_heard(from.id);
                }
                None
            }
            Message::Answers { id, answers } => Some(self.on_answers(now, id, answers)),
            Message::AnswersHeard { id, nodes, ended } => {
                if let Some(firing) = self.firings.get_mut(&id) {
                    firing.relay.on_answers_heard(from.id, &nodes, ended.as_deref());
                }
                None
            }
            Message::Unknown => None,
        };
        if let Some(reply) = reply.filter(|_| !node.member.is_idle(now)) {
            relay::send(node, from, reply);
        }
    }

    fn on_order(
        &mut self,
        now: LocalTime,
        node: &Context<'_>,
        from: Partner,
        order: FireOrder,
        remaining: Span,
    ) -> Option<Message> {
        let (id, revision) = (order.id, order.revision);
        let sound =
            Request::TOLERANCES.contains(&order.tolerance) && Request::WAITS.contains(&order.wait);
        if remaining > FURTHEST || !sound {
            return None;
        }
        let full = self.firings.len() >= MAX_ORDERS;
        match self.firings.get_mut(&id) {
            Some(firing) if revision > firing.order.revision && id.origin != node.member.id => {
                firing.order = order;
                firing.relay.restart(Some(from));
            }
            Some(_) => {}
            None if full => return None,
            None if id.origin == node.member.id => {}
            None => {
                self.firings.insert(id, Firing::new(now, node, order, now + remaining, Some(from)));
            }
        }
        if let Some(firing) = self.firings.get_mut(&id).filter(|f| f.order.revision == revision) {
            firing.relay.on_order_heard(from.id);
        }
        Some(Message::OrderHeard { id, revision })
    }

    fn on_answers(&mut self, now: LocalTime, id: OrderId, answers: Vec<Answer>) -> Message {
        let nodes = answers.iter().map(|answer| (answer.id, answer.outcome.is_final())).collect();
        let ended =
            Some(answers.iter().filter(|a| a.has_ended()).map(|answer| answer.id).collect());
        if let Some(firing) = self.firings.get_mut(&id) {
            for answer in answers {
                let name = answer.name.clone();
                let node = answer.id;
                // A repeated answer is no sign that its node still runs.
                if firing.relay.add(answer) {
                    self.origin.known.note(node, &name, now);
                }
            }
        }
        Message::AnswersHeard { id, nodes, ended }
    }
}
