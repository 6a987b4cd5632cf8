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

use super::Method;
use super::tpsn::Tpsn;
use crate::estimator::{Coincidences, Relation};
use crate::exchange::{FULL_BURST, Outcome, Partner, Purpose, Sample};
use crate::jitter::jitter;
use crate::node::Core;
use crate::{Contact, Endpoint, NodeId, Warning, wire};

/// References whose stamps are kept, and sent to a child, for each domain.
const KEPT: usize = 12;
/// Fewer pairs cannot outvote outliers, and may have come too close together to show the skew.
const MIN_PAIRS: usize = 12;
/// One burst in so many is a full one. The others are one exchange, which keeps the tree alive.
const FULL_EVERY: u32 = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Message {
    Reference {
        serial: u32,
    },
    AskForStamps,
    /// Oldest first.
    Stamps(Vec<Reception>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reception {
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
    fn await_turn(&mut self, now: LocalTime, core: &mut Core) {
        let slot = core.config.interval / 3;
        let jitter = jitter(&mut core.rng, slot / 20);
        self.turn = now + slot + slot / (1 + i64::from(self.waited)) + jitter;
    }
}

#[derive(Default)]
pub(super) struct Rbs {
    domains: BTreeMap<Endpoint, Domain>,
    serial: u32,
    /// The parent, since when it has been asked, and the stamps shared with it.
    shared: Option<(NodeId, LocalTime, Coincidences)>,
    two_way: Tpsn,
    bursts: u32,
}

impl Method for Rbs {
    fn advance(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        self.send_references(now, core);
        if let Some(parent) = self.two_way.take_turn(now, core) {
            self.shared.take_if(|(id, ..)| *id != parent);
            self.shared.get_or_insert_with(|| (parent, now, Coincidences::new(MIN_PAIRS)));
            core.send_to(parent, wire::Message::Rbs(Message::AskForStamps));
            self.bursts = self.bursts.wrapping_add(1);
            let full = self.bursts.is_multiple_of(FULL_EVERY)
                || !self.is_working(now, core)
                || !self.shared.as_ref().is_some_and(|s| s.2.are_enough());
            core.start_burst(now, parent, Purpose::Synchronise, if full { FULL_BURST } else { 1 });
        }
        self.domains.values().map(|domain| domain.turn).fold(self.two_way.deadline(core), Ord::min)
    }

    fn on_message(
        &mut self,
        now: LocalTime,
        core: &mut Core,
        from: Partner,
        message: wire::Message,
        stamp: Stamp,
    ) {
        let wire::Message::Rbs(message) = message else { return };
        let Some(domain) = self.domains.get_mut(&from.route.via) else { return };
        match message {
            Message::Reference { serial } => {
                if domain.receptions.len() == KEPT {
                    domain.receptions.pop_front();
                }
                domain.receptions.push_back(Reception { sender: from.id, serial, at: stamp.at });
                domain.waited = domain.waited.saturating_add(1);
                domain.await_turn(now, core);
            }
            Message::AskForStamps => {
                let stamps = Message::Stamps(domain.receptions.iter().copied().collect());
                core.transport.send(Some(from.id), from.route, wire::Message::Rbs(stamps));
            }
            Message::Stamps(stamps) => {
                let Some((.., pairs)) = self.shared.as_mut().filter(|s| s.0 == from.id) else {
                    return;
                };
                for theirs in stamps {
                    let same = |mine: &&Reception| {
                        (mine.sender, mine.serial) == (theirs.sender, theirs.serial)
                    };
                    if let Some(mine) = domain.receptions.iter().find(same) {
                        pairs.add(mine.at, theirs.at);
                    }
                }
            }
        }
    }

    fn on_burst(&mut self, now: LocalTime, core: &mut Core, outcome: Outcome) {
        let relation = (self.shared.as_ref())
            .filter(|(parent, ..)| *parent == outcome.partner && self.is_working(now, core))
            .and_then(|(.., pairs)| pairs.relation(now));
        let trusted = relation.filter(|_| self.shared.as_ref().is_some_and(|s| s.2.are_many()));
        if let Some(skew) = trusted.and_then(|relation| proven_skew(&relation, &outcome.sample)) {
            core.broadcast_skew = Some((skew, now));
        }
        if let Some(two_way) = self.two_way.relate(&outcome) {
            self.two_way.follow(now, core, outcome, two_way, relation);
        }
    }

    fn warnings(&self, now: LocalTime, core: &Core) -> Vec<Warning> {
        let too_few = match (&self.shared, core.tree.parent()) {
            (Some((_, since, _)), Some(_)) => {
                now - *since > core.config.timeout() && !self.is_working(now, core)
            }
            _ => core.tree.is_root() && core.neighbours.fresh().count() == 1,
        };
        too_few.then_some(Warning::TooFewForRbs).into_iter().collect()
    }
}

impl Rbs {
    fn send_references(&mut self, now: LocalTime, core: &mut Core) {
        let routes: Vec<_> = (core.discovery.contacts())
            .filter_map(|contact| match contact {
                Contact::Broadcast(route) => Some(route),
                Contact::Peer(_) => None,
            })
            .collect();
        self.domains.retain(|via, _| routes.iter().any(|route| route.via == *via));
        for route in routes {
            let new = || Domain { receptions: VecDeque::new(), waited: 0, turn: now };
            let domain = self.domains.entry(route.via).or_insert_with(new);
            if now < domain.turn {
                continue;
            }
            domain.waited = 0;
            domain.await_turn(now, core);
            // A reference is of use only to two receivers.
            if core.neighbours.fresh().nth(1).is_some() {
                self.serial = self.serial.wrapping_add(1);
                let reference = Message::Reference { serial: self.serial };
                core.transport.send(None, route, wire::Message::Rbs(reference));
            }
        }
    }

    /// Whether this node and its parent have lately heard the same reference.
    fn is_working(&self, now: LocalTime, core: &Core) -> bool {
        let newest = self.shared.as_ref().and_then(|(.., pairs)| pairs.newest());
        newest.is_some_and(|newest| now - newest < core.config.timeout() * 3)
    }
}

/// How unequally references must have reached the two nodes, at the least, for `relation` to lie
/// where causality rules it out.
fn proven_skew(relation: &Relation, Sample { out, back }: &Sample) -> Option<Span> {
    let too_high = relation.offset(out.here.at) - (out.difference() + out.uncertainty());
    let too_low = (back.difference() - back.uncertainty()) - relation.offset(back.here.at);
    Some(too_high.max(too_low)).filter(|&skew| skew > Span::ZERO)
}
