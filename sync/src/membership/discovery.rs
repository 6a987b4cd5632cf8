//! When and where to send beacons.
//!
//! As in Trickle (RFC 6206), a node keeps quiet on a link where enough others have said the same,
//! so the traffic there does not grow with the cluster.

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Span};

use crate::jitter::jitter;
use crate::packet::{Contact, Endpoint, Route};

/// So many beacons in one period make a node's own redundant.
const ENOUGH: u32 = 3;
/// News that no other node can give is sent so often, in case a beacon is lost.
const REPEATS: u8 = 3;

/// For so many intervals a node that has called is taken to be there.
const CALLER_LIFE: i64 = 30;

pub(crate) struct Discovery {
    /// With the number of beacons heard there that make this node's redundant.
    contacts: Vec<(Contact, u32)>,
    /// Nodes that have this one as a peer, and when each last called.
    callers: Vec<(Route, LocalTime)>,
    interval: Span,
    rng: Rng,
    last: LocalTime,
    /// So many of the next beacons are never redundant.
    repeats: u8,
    pub due: LocalTime,
}

impl Discovery {
    pub fn new(now: LocalTime, interval: Span, rng: Rng) -> Self {
        Self {
            contacts: Vec::new(),
            callers: Vec::new(),
            interval,
            rng,
            last: LocalTime::MIN,
            repeats: 0,
            due: now,
        }
    }

    pub fn contacts(&self) -> impl Iterator<Item = Contact> + Clone {
        self.contacts.iter().map(|&(contact, _)| contact)
    }

    /// Every way that leads to other nodes: the contacts, and back to those who have called lately.
    pub fn channels(&self, now: LocalTime) -> Vec<Contact> {
        let unlisted =
            |route: &Route| self.contacts().all(|contact| contact.route().address != route.address);
        let callers = self
            .callers
            .iter()
            .filter(|(route, at)| now - *at < self.interval * CALLER_LIFE && unlisted(route));
        self.contacts().chain(callers.map(|&(route, _)| Contact::Peer(route))).collect()
    }

    pub fn called(&mut self, now: LocalTime, from: Route) {
        self.callers.retain(|&(route, at)| route != from && now - at < self.interval * CALLER_LIFE);
        self.callers.push((from, now));
    }

    pub fn set_contacts(&mut self, now: LocalTime, contacts: &[Contact]) {
        if !self.contacts().eq(contacts.iter().copied()) {
            self.contacts = contacts.iter().map(|&contact| (contact, 0)).collect();
            self.hurry(now);
        }
    }

    pub fn heard_redundant(&mut self, via: Endpoint) {
        for (contact, heard) in &mut self.contacts {
            if matches!(contact, Contact::Broadcast(route) if route.via == via) {
                *heard = heard.saturating_add(1);
            }
        }
    }

    /// Brings the next beacon forward, because somebody needs to hear it.
    pub fn hurry(&mut self, now: LocalTime) {
        let soon =
            now.max(self.last + self.interval / 3) + jitter(&mut self.rng, self.interval / 10);
        if soon + self.interval / 10 < self.due {
            self.due = soon;
            self.contacts.iter_mut().for_each(|(_, heard)| *heard = 0);
        }
    }

    /// Sends the next few beacons whatever the others say, because they hold news of this node.
    pub fn insist(&mut self, now: LocalTime) {
        self.repeats = REPEATS;
        self.hurry(now);
    }

    /// Where a beacon is due now. A node that is not `settled` sends three times as often.
    pub fn poll(&mut self, now: LocalTime, settled: bool) -> Vec<Contact> {
        if now < self.due {
            return Vec::new();
        }
        let period = self.interval * if settled { 3 } else { 1 };
        self.last = now;
        self.due = now + period - jitter(&mut self.rng, period / 4);
        if self.repeats > 0 {
            self.repeats -= 1;
            self.contacts.iter_mut().for_each(|(_, heard)| *heard = 0);
        }
        (self.contacts.iter_mut())
            .filter_map(|(contact, heard)| (std::mem::take(heard) < ENOUGH).then_some(*contact))
            .collect()
    }
}
