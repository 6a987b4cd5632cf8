//! Fires an action on every node at one instant.
//!
//! 1. The asker issues an order for an instant on its timeline, and revises it if that changes.
//! 2. The order spreads from neighbour to neighbour, with retries until each has acknowledged it.
//! 3. Each node follows the instant on its own mapping, and hands its host a [`Shot`] just before.
//! 4. The answers return the way that the order came, and the asker gathers them in a [`Report`].

mod answer;
mod api;
mod duty;
mod firing;
mod known;
mod order;
mod origin;
mod relay;
mod series;
mod trigger;

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{LocalTime, Span};

pub use answer::{Answer, Due, Outcome, Refusal, Report};
pub use api::{Deed, Error, Request, Shot, ShotId, Ticket, Update, When};
use firing::{ANSWER_WINDOW, Firing};
use known::Known;
pub(crate) use order::Message;
use order::{FireOrder, OrderId};
use origin::Pending;
use series::Series;
use trigger::Trigger;

use crate::exchange::Partner;
use crate::node::Core;

/// The most orders that a node holds. It takes no further one, and is silent to it.
const MAX_ORDERS: usize = 1_024;
/// No order goes out earlier than this, postponement included.
const FURTHEST: Span = Span::from_secs(300);
/// A closed order is kept this long, so that a straggling copy is known for what it is.
const KEPT: Span = Span::from_secs(2);

#[derive(Default)]
pub(crate) struct Dispatcher {
    firings: BTreeMap<OrderId, Firing>,
    trigger: Trigger,
    known: Known,
    series: BTreeMap<Ticket, Series>,
    pending: Vec<Pending>,
    updates: VecDeque<(Ticket, Update)>,
    /// Numbers tickets and orders.
    serial: u64,
    /// When the node last woke. `None` while it sleeps.
    woke: Option<LocalTime>,
}

impl Dispatcher {
    pub fn advance(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        let was_idle = core.is_idle(now);
        self.woke = (!was_idle).then(|| self.woke.unwrap_or(now));
        self.known.advance(now, core);
        self.revise(now, core);
        let mut deadline = self.issue(now, core);
        for firing in self.firings.values_mut() {
            deadline = deadline.min(firing.advance(now, core, &mut self.trigger));
        }
        let unreported = self.pending.len();
        self.report(now, core);
        self.firings.retain(|_, firing| now < firing.closes + KEPT);
        self.trigger.forget(now - ANSWER_WINDOW - KEPT);
        // A report may have ended its request, and a demand concerns the rest of the node.
        let again = self.pending.len() < unreported || (was_idle && !core.is_idle(now));
        if again { now } else { deadline }
    }

    pub fn on_message(&mut self, now: LocalTime, core: &mut Core, from: Partner, message: Message) {
        let reply = match message {
            Message::Order { order, remaining } => self.on_order(now, core, from, order, remaining),
            Message::OrderHeard { id, revision } => {
                let firing = self.firings.get_mut(&id);
                if let Some(firing) = firing.filter(|firing| firing.order.revision <= revision) {
                    firing.relay.on_order_heard(from.id);
                }
                None
            }
            Message::Answers { id, answers } => Some(self.on_answers(now, id, answers)),
            Message::AnswersHeard { id, nodes } => {
                if let Some(firing) = self.firings.get_mut(&id) {
                    firing.relay.on_answers_heard(from.id, &nodes);
                }
                None
            }
        };
        if let Some(reply) = reply.filter(|_| !core.is_idle(now)) {
            relay::send(core, from, reply);
        }
    }

    fn on_order(
        &mut self,
        now: LocalTime,
        core: &Core,
        from: Partner,
        order: FireOrder,
        remaining: Span,
    ) -> Option<Message> {
        let (id, revision) = (order.id, order.revision);
        if remaining > FURTHEST || !Request::TOLERANCES.contains(&order.tolerance) {
            return None;
        }
        let full = self.firings.len() >= MAX_ORDERS;
        match self.firings.get_mut(&id) {
            Some(firing) if revision > firing.order.revision && id.origin != core.id => {
                firing.order = order;
                firing.relay.restart(Some(from));
            }
            Some(_) => {}
            None if full => return None,
            None if id.origin == core.id => {}
            None => {
                self.firings.insert(id, Firing::new(now, core, order, now + remaining, Some(from)));
            }
        }
        if let Some(firing) = self.firings.get_mut(&id).filter(|f| f.order.revision == revision) {
            firing.relay.on_order_heard(from.id);
        }
        Some(Message::OrderHeard { id, revision })
    }

    fn on_answers(&mut self, now: LocalTime, id: OrderId, answers: Vec<Answer>) -> Message {
        let nodes = answers.iter().map(|answer| (answer.id, answer.outcome.is_final())).collect();
        if let Some(firing) = self.firings.get_mut(&id) {
            for answer in answers {
                let name = answer.name.clone();
                let node = answer.id;
                // A repeated answer is no sign that its node still runs.
                if firing.relay.add(answer) {
                    self.known.note(node, &name, now);
                }
            }
        }
        Message::AnswersHeard { id, nodes }
    }
}
