//! Reference Broadcast Synchronization (Elson, Girod and Estrin, 2002).
//!
//! 1. The nodes of a broadcast domain take turns to send a reference, which carries no time.
//! 2. Each receiver stamps it, and asks its parent for the parent's stamps of the same references.
//! 3. A regression over those pairs gives the offset and skew of the two receivers. The sender's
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
use crate::config::{Config, Profile, Protocol};
use crate::estimator::{Coincidences, Filter, Relation};
use crate::exchange::{FULL_BURST, Measurement};
use crate::identity::NodeId;
use crate::overview::Warning;
use crate::packet::Endpoint;
use crate::sample::Sample;
use crate::wire::{OwnMessage, Summary, Unknown};

/// References whose stamps are kept, and sent to a child, for each domain.
const KEPT: usize = 12;
/// Fewer pairs cannot outvote outliers, and may have come too close together to show the skew.
const MIN_PAIRS: usize = 12;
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

#[derive(Default)]
pub(super) struct Rbs {
    domains: BTreeMap<Endpoint, Domain>,
    serial: u32,
    /// The parent, since when it has been asked, and the stamps shared with it.
    shared: Option<(NodeId, LocalTime, Coincidences)>,
    two_way: TwoWay,
    bursts: u32,
    /// How unequally references were last proven to reach this node and its parent, and when.
    broadcast_skew: Option<(Span, LocalTime)>,
}

impl Method for Rbs {
    fn profile(&self, config: &Config) -> Profile {
        Profile::new(Protocol::Rbs, config)
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.send_references(now, node);
        if let Some(parent) = self.two_way.take_turn(now, node) {
            self.shared.take_if(|(id, ..)| *id != parent);
            self.shared.get_or_insert_with(|| (parent, now, Coincidences::new(MIN_PAIRS)));
            node.send(parent, Message::AskForStamps);
            self.bursts = self.bursts.wrapping_add(1);
            let full = self.bursts.is_multiple_of(FULL_EVERY)
                || !self.is_working(now, node.config)
                || !self.shared.as_ref().is_some_and(|s| s.2.are_enough());
            node.start_burst(parent, if full { FULL_BURST } else { 1 });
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
                let Some((.., pairs)) = self.shared.as_mut().filter(|s| s.0 == from.id) else {
                    return Ok(());
                };
                for theirs in stamps {
                    let same = |mine: &&Reception| {
                        (mine.sender, mine.serial) == (theirs.sender, theirs.serial)
                    };
                    if let Some(mine) = domain.receptions.iter().find(same) {
                        pairs.add(&Sample::coincidence(
                            Stamp::exact(mine.at),
                            Stamp::exact(theirs.at),
                        ));
                    }
                }
            }
        }
        Ok(())
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        let relation = (self.shared.as_ref())
            .filter(|(parent, ..)| {
                *parent == measurement.partner && self.is_working(now, node.config)
            })
            .and_then(|(.., pairs)| pairs.relation(now));
        let trusted = relation.filter(|_| self.shared.as_ref().is_some_and(|s| s.2.are_many()));
        if let Some(skew) =
            trusted.and_then(|relation| proven_skew(&relation, &measurement.samples.fastest))
        {
            self.broadcast_skew = Some((skew, now));
        }
        if let Some(two_way) = self.two_way.relate(&measurement) {
            self.two_way.follow(now, node, measurement, two_way, relation);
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
            (Some((_, since, _)), Some(_)) => {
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
        let newest = self.shared.as_ref().and_then(|(.., pairs)| pairs.newest());
        newest.is_some_and(|newest| now - newest < config.timeout() * 3)
    }
}

/// How unequally references must have reached the two nodes, at the least, for `relation` to lie
/// where causality rules it out.
fn proven_skew(relation: &Relation, Sample { out, back }: &Sample) -> Option<Span> {
    let too_high = relation.offset(out.here.at) - (out.difference() + out.uncertainty());
    let too_low = (back.difference() - back.uncertainty()) - relation.offset(back.here.at);
    Some(too_high.max(too_low)).filter(|&skew| skew > Span::ZERO)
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
