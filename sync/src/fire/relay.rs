//! Carries one order outward and its answers back, hop by hop, until each hop is acknowledged.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, Span};

use super::known::MAX_NODES;
use crate::identity::NodeId;
use crate::membership::Neighbour;
use crate::packet::Partner;
use crate::service::Context;
use crate::wire::{self, Answer, FireMessage as Message, FireOrder};

/// So many of the longest answers fit in a packet.
const ANSWERS_IN_PACKET: usize = 4;
/// Keeps a large subtree's answers from overrunning a socket's buffer.
const PACKETS_AT_ONCE: usize = 16;

/// When to send something again.
#[derive(Clone, Copy)]
struct Retry {
    next: LocalTime,
    tries: u8,
}

impl Retry {
    const AT_ONCE: Self = Self { next: LocalTime::MIN, tries: 0 };
    const NEVER: Self = Self { next: LocalTime::MAX, tries: 0 };

    /// Says whether to send now. Tries come quickly while loss is the likely cause, and slow down
    /// once a dead neighbour is.
    fn poll(&mut self, now: LocalTime, interval: Span) -> bool {
        let due = now >= self.next;
        if due {
            self.tries = self.tries.saturating_add(1);
            self.next = now + interval / 10 * (i64::from(self.tries) - 4).clamp(1, 10);
        }
        due
    }
}

#[derive(Default)]
pub(super) struct Relay {
    /// Who first brought the newest revision. That neighbour had it earlier, so following these
    /// leads to the origin without a loop.
    upstream: Option<Partner>,
    told: BTreeMap<NodeId, Retry>,
    answers: BTreeMap<NodeId, (Answer, Retry)>,
}

impl Relay {
    /// Starts to spread a new revision, which came from `upstream` unless this is the origin.
    pub fn restart(&mut self, upstream: Option<Partner>) {
        if upstream.map(|new| new.id) != self.upstream.map(|old| old.id) {
            self.answers.values_mut().for_each(|(_, retry)| *retry = Retry::AT_ONCE);
        }
        self.upstream = upstream;
        self.told.clear();
    }

    pub fn on_order_heard(&mut self, by: NodeId) {
        if self.told.len() < MAX_NODES {
            self.told.insert(by, Retry::NEVER);
        }
    }

    /// Says whether the answer is news.
    pub fn add(&mut self, answer: Answer) -> bool {
        let is_news = match self.answers.get(&answer.id) {
            Some((old, _)) => progress(&answer) > progress(old),
            None => self.answers.len() < MAX_NODES,
        };
        if is_news {
            self.answers.insert(answer.id, (answer, Retry::AT_ONCE));
        }
        is_news
    }

    pub fn on_answers_heard(
        &mut self,
        by: NodeId,
        nodes: &[(NodeId, bool)],
        ended: Option<&[NodeId]>,
    ) {
        if self.upstream.is_none_or(|upstream| upstream.id != by) {
            return;
        }
        for (node, was_final) in nodes {
            if let Some((answer, retry)) = self.answers.get_mut(node)
                && answer.outcome.is_final() == *was_final
                && ended.is_none_or(|ended| ended.contains(node) == answer.has_ended())
            {
                *retry = Retry::NEVER;
            }
        }
    }

    pub fn answers(&self) -> impl Iterator<Item = &Answer> {
        self.answers.values().map(|(answer, _)| answer)
    }

    pub fn advance(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        order: &FireOrder,
        due: LocalTime,
    ) {
        let interval = node.config.interval;
        for target in targets(node) {
            if self.told.entry(target.id).or_insert(Retry::AT_ONCE).poll(now, interval) {
                send(node, target, Message::Order { order: order.clone(), remaining: due - now });
            }
        }
        let Some(upstream) = self.upstream else { return };
        let unheard: Vec<_> = (self.answers.values_mut())
            .filter_map(|(answer, retry)| retry.poll(now, interval).then(|| answer.clone()))
            .take(ANSWERS_IN_PACKET * PACKETS_AT_ONCE)
            .collect();
        // An error output takes the room of another answer.
        let halved = usize::from(unheard.iter().any(Answer::has_ended));
        for answers in unheard.chunks(ANSWERS_IN_PACKET >> halved) {
            send(node, upstream, Message::Answers { id: order.id, answers: answers.to_vec() });
        }
    }
}

fn progress(answer: &Answer) -> (bool, bool) {
    (answer.outcome.is_final(), answer.has_ended())
}

/// The edges of the tree, and every neighbour that the tree does not reach.
fn targets(node: &Context<'_>) -> Vec<Partner> {
    let tree = &node.member.tree;
    let reached_otherwise = |neighbour: &Neighbour| {
        neighbour.position().is_some_and(|position| {
            let in_tree = position.attached() && Some(position.timeline.id) == tree.timeline();
            let kin = tree.parent() == Some(neighbour.id) || tree.is_child(position);
            tree.attached() && in_tree && !kin
        })
    };
    node.member
        .neighbours
        .fresh()
        .filter(|n| !reached_otherwise(n))
        .map(Neighbour::partner)
        .collect()
}

pub(super) fn send(node: &mut Context<'_>, to: Partner, message: Message) {
    node.transport.send(Some(to.id), to.route, wire::Message::Fire(message));
}
