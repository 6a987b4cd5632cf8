//! Reference Broadcast Synchronization (Elson, Girod and Estrin, 2002).
//!
//! 1. The nodes of a broadcast domain take turns to send a reference, which carries no time.
//! 2. Each receiver stamps it, and asks its parent for the parent's stamps of the same references.
//! 3. Those pairs give the offset and skew of the two receivers. The sender's
//!    clock, and whatever delayed its packet, play no part.
//! 4. A gateway is a child in one domain and a parent in the next, and so converts between them.
//!
//! All this rests on the premise that a broadcast reaches its receivers at once, which nothing
//! guarantees. So the hard bound comes from two-way exchanges, which also test the premise, and
//! keep the time where there is no third node to send references.

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{LocalTime, Span, Stamp};
use serde::{Deserialize, Serialize};

use super::two_way::TwoWay;
use super::{Context, Incoming, Method, View};
use crate::config::{Config, Estimation, Profile, Protocol};
use crate::estimator::{Basis, Overheard};
use crate::exchange::{FULL_BURST, Measurement};
use crate::identity::NodeId;
use crate::overview::Warning;
use crate::packet::Endpoint;
use crate::sample::Crossing;
use crate::wire::{OwnMessage, Summary, Unknown};

/// References whose stamps are kept, and sent to a child, for each domain.
const KEPT: usize = 12;
/// One burst in so many is a full one. The others are one exchange, which keeps the tree alive.
const FULL_EVERY: u32 = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Message {
    Reference {
        serial: u32,
    },
    AskForStamps,
    /// Oldest first.
    Stamps(Vec<Reception>),
}

impl OwnMessage for Message {
    const KIND: u32 = 6;
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Reception {
    sender: NodeId,
    serial: u32,
    at: LocalTime,
}

/// What this node has heard in one broadcast domain.
struct Domain {
    /// Oldest first.
    receptions: VecDeque<Reception>,
    /// References by others since this node's last.
    waited: u16,
    /// When it sends the next, unless another node does first.
    turn: LocalTime,
}

impl Domain {
    /// Whoever has waited longest pauses least, so the sender rotates without a schedule.
    fn await_turn(&mut self, now: LocalTime, node: &mut Context<'_>) {
        let slot = node.config.interval / 3;
        let jitter = node.jitter(slot / 20);
        self.turn = now + slot + slot / (1 + i64::from(self.waited)) + jitter;
    }
}

/// The references that this node shares with its parent.
struct Shared {
    parent: NodeId,
    /// When the parent was first asked for them.
    since: LocalTime,
    /// When the latest came.
    newest: Option<LocalTime>,
    /// Those that are to go with the next burst.
    fresh: Vec<Crossing>,
}

#[derive(Default)]
pub(super) struct Rbs {
    domains: BTreeMap<Endpoint, Domain>,
    serial: u32,
    shared: Option<Shared>,
    two_way: TwoWay,
    bursts: u32,
    /// How unequally references were last proven to reach this node and its parent, and when.
    broadcast_skew: Option<(Span, LocalTime)>,
}

impl Method for Rbs {
    fn profile(&self, config: &Config) -> Profile {
        Profile { estimation: Estimation::References, ..Profile::new(Protocol::Rbs, config) }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.send_references(now, node);
        if let Some(parent) = self.two_way.take_turn(now, node) {
            self.shared.take_if(|shared| shared.parent != parent);
            self.shared.get_or_insert(Shared {
                parent,
                since: now,
                newest: None,
                fresh: Vec::new(),
            });
            node.send(parent, Message::AskForStamps);
            self.bursts = self.bursts.wrapping_add(1);
            let full = self.bursts.is_multiple_of(FULL_EVERY)
                || node.view().link().is_none_or(|link| link.basis == Basis::Exchanges);
            node.start_burst(parent, if full { FULL_BURST } else { 1 }, None);
        }
        self.domains.values().map(|domain| domain.turn).fold(self.two_way.deadline(node), Ord::min)
    }

    fn on_message(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        incoming: Incoming,
    ) -> Result<(), Unknown> {
        let (Incoming { from, stamp, .. }, message) = (&incoming, incoming.message.read()?);
        let Some(domain) = self.domains.get_mut(&from.route.via) else { return Ok(()) };
        match message {
            Message::Reference { serial } => {
                if domain.receptions.len() == KEPT {
                    domain.receptions.pop_front();
                }
                domain.receptions.push_back(Reception { sender: from.id, serial, at: stamp.at });
                domain.waited = domain.waited.saturating_add(1);
                domain.await_turn(now, node);
            }
            Message::AskForStamps => {
                let stamps = Message::Stamps(domain.receptions.iter().copied().collect());
                node.reply(*from, stamps);
            }
            Message::Stamps(stamps) => {
                let Some(shared) = self.shared.as_mut().filter(|s| s.parent == from.id) else {
                    return Ok(());
                };
                for theirs in stamps {
                    let same = |mine: &&Reception| {
                        (mine.sender, mine.serial) == (theirs.sender, theirs.serial)
                    };
                    let mine = domain.receptions.iter().find(same);
                    if let Some(mine) = mine.filter(|mine| Some(mine.at) > shared.newest) {
                        let [here, there] = [mine.at, theirs.at].map(Stamp::exact);
                        shared.newest = Some(mine.at);
                        shared.fresh.retain(|old| mine.at - old.here.at < node.config.timeout());
                        shared.fresh.push(Crossing { here, there });
                    }
                }
            }
        }
        Ok(())
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        let shared = self.shared.as_mut().filter(|shared| shared.parent == measurement.partner);
        let references = shared.map(|shared| std::mem::take(&mut shared.fresh)).unwrap_or_default();
        let overheard = Overheard { references, ..Overheard::default() };
        self.two_way.pass_on(now, node, measurement, overheard);
        if let Some(skew) = node.view().link().and_then(|link| link.broadcast_skew) {
            self.broadcast_skew = Some((skew, now));
        }
    }

    fn using(&self, now: LocalTime, node: View<'_>) -> Option<Protocol> {
        (!self.is_working(now, node.config)).then_some(Protocol::Tpsn)
    }

    fn summarise(&self, now: LocalTime, config: &Config, summary: &mut Summary) {
        let recent =
            self.broadcast_skew.filter(|&(_, proven)| now - proven < config.timeout() * 10);
        summary.broadcast_skew = recent.map(|(skew, _)| skew);
    }

    fn warnings(&self, now: LocalTime, node: View<'_>) -> Vec<Warning> {
        let too_few = match (&self.shared, node.tree.parent()) {
            (Some(Shared { since, .. }), Some(_)) => {
                now - *since > node.config.timeout() && !self.is_working(now, node.config)
            }
            _ => node.tree.is_root() && node.neighbours.fresh().count() == 1,
        };
        too_few.then_some(Warning::TooFewForRbs).into_iter().collect()
    }
}

impl Rbs {
    fn send_references(&mut self, now: LocalTime, node: &mut Context<'_>) {
        let routes = node.broadcast_routes();
        self.domains.retain(|via, _| routes.iter().any(|route| route.via == *via));
        for route in routes {
            let new = || Domain { receptions: VecDeque::new(), waited: 0, turn: now };
            let domain = self.domains.entry(route.via).or_insert_with(new);
            if now < domain.turn {
                continue;
            }
            domain.waited = 0;
            domain.await_turn(now, node);
            // A reference is of use only to two receivers.
            if node.view().neighbours.fresh().nth(1).is_some() {
                self.serial = self.serial.wrapping_add(1);
                node.broadcast(route, Message::Reference { serial: self.serial });
            }
        }
    }

    /// Whether this node and its parent have lately heard the same reference.
    fn is_working(&self, now: LocalTime, config: &Config) -> bool {
        let newest = self.shared.as_ref().and_then(|shared| shared.newest);
        newest.is_some_and(|newest| now - newest < config.timeout() * 3)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::samples::{assert_released, local};

    #[test]
    fn messages_stay_as_released() {
        assert_released("rbs-reference", Message::Reference { serial: 141 });
        assert_released("rbs-ask", Message::AskForStamps);
        let reception = Reception { sender: NodeId(142), serial: 143, at: local(144) };
        assert_released("rbs-stamps", Message::Stamps(vec![reception]));
    }
}
