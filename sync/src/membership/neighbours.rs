//! The nodes that this one hears directly.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Span};

use super::Departures;
use super::delay::{CABLE, Delay, clearly_shorter};
use super::reach::Reach;
use crate::config::Dialect;
use crate::exchange::{Fate, Persistence};
use crate::identity::NodeId;
use crate::interface::Interface;
use crate::packet::{Card, Endpoint, Framing, Partner, Route};
use crate::wire::{Advert, Position, Role};

/// A newcomer beyond these is ignored until one of them is forgotten.
const MAX_NEIGHBOURS: usize = 4_096;
/// A link is steady once it has lost next to nothing for so many timeouts.
const STEADY: i64 = 33;
/// On a link with no more delay than this, an answer that is late is likely to be lost.
const PROMPT: Span = Span::from_millis(2);
/// To a node whose card stamps packets, a neighbour without one counts as so much further away.
const WITHOUT_CARD: Span = Span::from_micros(250);
/// The former ways to one neighbour whose delays are remembered.
const FORMER: usize = 4;

pub(crate) struct Neighbour {
    pub id: NodeId,
    pub route: Route,
    pub advert: Advert,
    /// What it has said of its interface on that route.
    pub interface: Option<Interface>,
    /// When the advert arrived.
    pub heard: LocalTime,
    /// When it last failed as a parent.
    pub failed: LocalTime,
    pub reach: Reach,
    route_heard: LocalTime,
    /// This node's card stamps the packets to it, and its own does not.
    lacks_card: bool,
    pub(super) delay: Delay,
    /// Its other addresses that have been in use, with their delays. The latest is first.
    former: Vec<(SocketAddr, Span)>,
}

impl Neighbour {
    /// Whether another way to it is known to be clearly shorter than the one in use, or is worth a try.
    fn would_gain(&self, route: Route) -> bool {
        let Some(delay) = self.delay().filter(|_| self.delay.is_sure()) else { return false };
        match self.former.iter().find(|(address, _)| *address == route.address) {
            Some(&(_, known)) => clearly_shorter(known, delay),
            None => {
                delay > CABLE && route.address != self.route.address && self.former.len() < FORMER
            }
        }
    }

    pub fn partner(&self) -> Partner {
        Partner { id: self.id, route: self.route }
    }

    /// The revision of the wire format that it speaks. Later messages must not be sent to it.
    pub fn revision(&self) -> u32 {
        self.advert.extras.speaks.as_ref().map_or(0, |speaks| speaks.revision)
    }

    /// The word for its protocol, which this release may not know.
    pub fn protocol(&self) -> String {
        let Advert { extras, dialect, .. } = &self.advert;
        match (&extras.speaks, dialect.protocol()) {
            (Some(speaks), _) => speaks.protocol.to_string(),
            (None, Some(protocol)) => protocol.to_string(),
            (None, None) => format!("number {}", dialect.0),
        }
    }

    pub fn position(&self) -> Option<&Position> {
        self.advert.position.as_ref()
    }

    pub fn has_auto_granularity(&self) -> bool {
        self.advert.extras.speaks.as_ref().is_some_and(|speaks| speaks.auto_granularity)
    }

    /// The usual delay of the link to it, one way.
    pub fn delay(&self) -> Option<Span> {
        self.delay.median
    }

    /// Whether it is unfit as a parent. There is no way round a root.
    pub(super) fn is_to_be_avoided(&self) -> bool {
        self.advert.extras.unfit
            && self.position().is_none_or(|position| position.role != Role::Root)
    }

    /// The least delay to it in the last few seconds.
    pub fn recent_delay(&self) -> Option<Span> {
        self.delay.lately()
    }

    /// The delays on the way through it to its root, added. They are what a bound consists of.
    pub fn distance(&self) -> Option<Span> {
        let onward = match self.position()?.role {
            Role::Root => Span::ZERO,
            _ => self.advert.extras.links?.distance?,
        };
        Some(self.delay()? + onward + WITHOUT_CARD * self.lacks_card.into())
    }
}

pub(crate) struct Neighbours {
    table: BTreeMap<NodeId, Neighbour>,
    /// This node's own.
    pub cards: Vec<(Endpoint, Card)>,
    dialect: Dialect,
    timeout: Span,
    /// The instant that the advertised ages have been brought up to.
    now: LocalTime,
}

impl Neighbours {
    pub fn new(now: LocalTime, dialect: Dialect, timeout: Span) -> Self {
        Self { table: BTreeMap::new(), cards: Vec::new(), dialect, timeout, now }
    }

    pub fn hear(&mut self, heard: LocalTime, from: Partner, mut advert: Advert) {
        if let Some(position) = &mut advert.position {
            position.age += self.now - heard;
        }
        let Partner { id, route } = from;
        let (failed, delay) = (LocalTime::MIN, Delay::default());
        let mut new = Neighbour {
            interface: advert.extras.interface.take(),
            id,
            route,
            advert,
            heard,
            failed,
            reach: Reach::default(),
            route_heard: heard,
            lacks_card: false,
            delay,
            former: Vec::new(),
        };
        if let Some(old) = self.table.get_mut(&id) {
            (new.failed, new.reach) = (old.failed, old.reach);
            // A full packet has no room to repeat it.
            let speaks = &mut new.advert.extras.speaks;
            *speaks = speaks.take().or_else(|| old.advert.extras.speaks.clone());
            // Of several ways to a neighbour, keep to one while it works and is no worse: their delays differ.
            let works = heard - old.route_heard < self.timeout / 2;
            if old.route != route && works && !old.would_gain(route) {
                (new.route, new.route_heard, new.interface) = (old.route, old.route_heard, None);
            }
            new.former = std::mem::take(&mut old.former);
            if new.route == old.route {
                new.delay = std::mem::take(&mut old.delay);
                new.interface = new.interface.or(old.interface.take());
            } else if let Some(delay) = old.delay() {
                new.former.retain(|(address, _)| *address != old.route.address);
                new.former.truncate(FORMER - 1);
                new.former.insert(0, (old.route.address, delay));
            }
        } else if self.table.len() >= MAX_NEIGHBOURS {
            return;
        }
        let own = self.card(new.route).is_some_and(|card| card.proven);
        new.lacks_card = own && !new.advert.has_proven_card();
        self.table.insert(id, new);
    }

    fn card(&self, route: Route) -> Option<Card> {
        self.cards.iter().find(|&&(via, _)| via == route.via).map(|&(_, card)| card)
    }

    /// How packets to a neighbour must travel for both nodes' cards to stamp them, if they can.
    pub fn framing(&self, partner: Partner) -> Option<Framing> {
        self.card(partner.route)?.framing_with(self.get(partner.id)?.advert.extras.card?)
    }

    /// Ages the adverts, so that they compare with this node's own, and forgets the long gone.
    pub fn advance(&mut self, now: LocalTime) {
        let elapsed = now - std::mem::replace(&mut self.now, now);
        self.table.retain(|_, neighbour| {
            if let Some(position) = &mut neighbour.advert.position {
                position.age += elapsed;
            }
            now - neighbour.heard < self.timeout * 10
        });
    }

    pub fn forget(&mut self, departures: &Departures) {
        self.table.retain(|&id, other| !departures.covers(id, &other.advert.name, other.heard));
    }

    pub fn note_fate(&mut self, id: NodeId, fate: Fate) {
        match (self.table.get_mut(&id), fate) {
            (None, _) => {}
            (Some(other), Fate::Answered(lost)) => other.reach.on_answer(self.now, lost),
            (Some(other), Fate::Unanswered { began, brisk }) => {
                other.reach.on_silence(began, brisk)
            }
        }
    }

    /// What suits the link to a neighbour. Only the `parent` is worth giving up in a hurry.
    pub fn persistence(&self, id: NodeId, parent: bool) -> Persistence {
        let other = self.get(id).filter(|other| other.reach.is_responsive());
        let Some((other, delay)) = other.zip(other.and_then(Neighbour::recent_delay)) else {
            return Persistence::Patient;
        };
        match other.reach.is_clean(self.now, self.timeout * STEADY) {
            true if parent && delay <= CABLE => Persistence::Brisk,
            false if delay <= PROMPT => Persistence::Dogged,
            _ => Persistence::Patient,
        }
    }

    /// Those that have gone on sending since they ceased to answer.
    pub fn deaf(&self) -> impl Iterator<Item = &Neighbour> {
        // It has only its beacons to be heard by, and a few of those may be lost.
        let heard = self.table.values().filter(|other| self.now - other.heard < self.timeout * 3);
        heard.filter(|other| {
            let since = other.reach.silent_since().filter(|_| other.reach.is_deaf());
            since.is_some_and(|since| other.heard > since + self.timeout)
        })
    }

    /// One that may not hear this node: it has missed a burst, or has lost its parent although this
    /// node could be that. Those that are not yet known to be deaf come first.
    pub fn suspect(&self, rng: &mut Rng) -> Option<&Neighbour> {
        let orphan = |other: &Neighbour| {
            other
                .position()
                .is_some_and(|p| !p.attached() && p.age - p.timeline.beat > self.timeout * 2)
        };
        let suspects = self.fresh().filter(|n| n.reach.silent_since().is_some() || orphan(n));
        suspects.min_by_key(|other| (other.reach.is_deaf(), rng.u32(..)))
    }

    pub fn set_dialect(&mut self, dialect: Dialect) {
        self.dialect = dialect;
    }

    pub fn note_delay(&mut self, id: NodeId, one_way: Span) {
        if let Some(neighbour) = self.table.get_mut(&id) {
            neighbour.delay.add(self.now, one_way);
        }
    }

    /// Notes the `link_bias` that a neighbour has given in a burst.
    pub fn note_link_bias(&mut self, id: NodeId, bias: Span) {
        if let Some(neighbour) = self.table.get_mut(&id) {
            neighbour.interface.get_or_insert_default().link_bias = bias;
        }
    }

    /// The neighbour whose delay is longest overdue for a measurement, if any is.
    pub fn unsurveyed(&self) -> Option<&Neighbour> {
        let stale = |at: LocalTime| self.now - at > self.timeout * 100;
        let due = self.fresh().filter(|n| !n.delay.is_sure() || n.delay.measured.is_none_or(stale));
        due.min_by_key(|neighbour| neighbour.delay.measured)
    }

    pub fn blame(&mut self, id: NodeId) {
        if let Some(neighbour) = self.table.get_mut(&id) {
            neighbour.failed = self.now;
            neighbour.reach.on_silence(self.now - self.timeout / 2, true);
        }
    }

    pub fn get(&self, id: NodeId) -> Option<&Neighbour> {
        self.table.get(&id)
    }

    /// Those heard lately, whatever they speak.
    pub fn audible(&self) -> impl Iterator<Item = &Neighbour> + Clone {
        self.table.values().filter(|neighbour| self.now - neighbour.heard < self.timeout)
    }

    /// Those heard lately that speak this node's dialect.
    pub fn fresh(&self) -> impl Iterator<Item = &Neighbour> + Clone {
        self.audible().filter(|neighbour| neighbour.advert.dialect == self.dialect)
    }

    /// Those of them that answer, as far as is known.
    pub fn responsive(&self) -> impl Iterator<Item = &Neighbour> + Clone {
        self.fresh().filter(|neighbour| neighbour.reach.is_responsive())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packet::Endpoint;
    use crate::wire::samples;

    fn table() -> Neighbours {
        Neighbours::new(LocalTime::default(), samples::advert().dialect, Span::from_secs(2))
    }

    fn partner(id: u64) -> Partner {
        let route = Route { via: Endpoint(0), address: "127.0.0.1:1".parse().unwrap() };
        Partner { id: NodeId(id), route }
    }

    #[test]
    fn of_two_ways_the_shorter_is_found_kept_and_returned_to() {
        let way = |number: u32| {
            let route = Route {
                via: Endpoint(number),
                address: format!("127.0.0.{number}:1").parse().unwrap(),
            };
            Partner { id: NodeId(1), route }
        };
        let (cable, air, mut neighbours, mut now) = (way(1), way(2), table(), LocalTime::default());
        let mut after = |ways: &[Partner]| {
            let used = Vec::from_iter((0..20).map(|_| {
                now = now + Span::from_millis(300);
                neighbours.advance(now);
                ways.iter().for_each(|&way| neighbours.hear(now, way, samples::advert()));
                let on_cable = neighbours.get(NodeId(1)).unwrap().route == cable.route;
                neighbours
                    .note_delay(NodeId(1), Span::from_micros(if on_cable { 70 } else { 900 }));
                on_cable
            }));
            used[10..].iter().filter(|&&on_cable| on_cable).count()
        };
        assert_eq!([&[air, cable][..], &[air], &[air, cable]].map(&mut after), [10, 0, 10]);
    }

    #[test]
    fn a_full_table_keeps_its_neighbours_and_ignores_newcomers() {
        let (mut neighbours, now) = (table(), LocalTime::default());
        let later = now + Span::from_secs(1);
        for (id, heard) in (0..5_000).map(|id| (id, now)).chain([(0, later)]) {
            neighbours.hear(heard, partner(id), samples::advert());
        }
        assert_eq!(neighbours.table.len(), MAX_NEIGHBOURS);
        assert_eq!(neighbours.get(NodeId(0)).unwrap().heard, later);
    }

    #[test]
    fn what_a_neighbour_speaks_outlasts_an_advert_without_it() {
        let (mut neighbours, now) = (table(), LocalTime::default());
        let mut speaks = |advert| {
            neighbours.hear(now, partner(1), advert);
            neighbours.get(NodeId(1)).map(|neighbour| (neighbour.revision(), neighbour.protocol()))
        };
        assert_eq!(speaks(samples::advert()), Some((0, "berkeley".into())));
        assert_eq!(speaks(samples::advert_with_extras()), Some((9, "later".into())));
        assert_eq!(speaks(samples::advert()), Some((9, "later".into())));
    }
}
