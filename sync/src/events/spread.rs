//! Floods strobes, and repairs what the flood missed.

use std::collections::BTreeMap;

use macrotick_timebase::{EventId, LocalTime, SourceId, Span, Stamp, Value};

use super::sensor::{self, Sensor};
use super::store::Store;
use super::{BadValue, Sensed};
use crate::identity::Name;
use crate::jitter::jitter;
use crate::packet::{Contact, Endpoint, Partner, Route};
use crate::service::Context;
use crate::wire::{self, EventMessage as Message, Strobe};

/// Sources in one digest.
const DIGEST: usize = 64;
/// Strobes supplied for one request.
const SUPPLY: usize = 32;
/// Sources asked for at a time, so that the answers fit a socket's buffer.
const REQUESTS: usize = 16;
/// So many neighbours' digests that say as much make this node's own redundant.
const ENOUGH: u8 = 2;

pub(crate) struct Spreader {
    pub store: Store,
    sensor: Sensor,
    me: SourceId,
    /// Who last showed that it has more of a source than this node, and what it was last asked for.
    suppliers: BTreeMap<SourceId, (Partner, u64)>,
    /// Digests heard on each link that said all that this node's would.
    redundant: BTreeMap<Endpoint, u8>,
    /// Digests are frequent until then.
    busy_until: LocalTime,
    next_digest: LocalTime,
    next_repair: LocalTime,
}

impl Spreader {
    pub fn new(me: SourceId) -> Self {
        Self {
            store: Store::default(),
            sensor: Sensor::new(me),
            me,
            suppliers: BTreeMap::new(),
            redundant: BTreeMap::new(),
            busy_until: LocalTime::MIN,
            next_digest: LocalTime::MAX,
            next_repair: LocalTime::MIN,
        }
    }

    pub fn sense(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
    ) -> Result<Sensed, BadValue> {
        if !value.as_ref().is_none_or(sensor::fits) {
            return Err(BadValue);
        }
        let strobe = self.sensor.sense(node, name, value, stamp, &self.store.recent());
        let sensed = strobe.to_sensed();
        self.accept(now, node, &strobe, |_| true);
        Ok(sensed)
    }

    /// Keeps a new strobe, and passes it on wherever `needs` says.
    fn accept(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        strobe: &Strobe,
        needs: impl Fn(Contact) -> bool,
    ) {
        for channel in
            node.member.discovery.channels(now).into_iter().filter(|&channel| needs(channel))
        {
            let everyone = matches!(channel, Contact::Broadcast(_));
            send(
                node,
                channel.route(),
                Message::Strobe { strobe: Box::new(strobe.clone()), everyone },
            );
        }
        self.store.add(now, strobe);
        self.busy_until = now + node.config.timeout();
        self.next_digest = self.next_digest.min(now + pause(node, 1));
    }

    pub fn on_message(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        from: Partner,
        message: Message,
    ) {
        match message {
            Message::Strobe { strobe, everyone } => {
                if !strobe.is_sound()
                    || strobe.id.source == self.me
                    || !self.store.is_new(strobe.id)
                {
                    return;
                }
                self.sensor.receive(now, &strobe);
                for (source, number) in strobe.vector.0.iter() {
                    self.learn(now, from, EventId { source, number });
                }
                let id = strobe.id;
                self.accept(now, node, &strobe, |channel| match channel {
                    Contact::Broadcast(route) => !(everyone && route.via == from.route.via),
                    Contact::Peer(route) => route.address != from.route.address,
                });
                // The last of a batch has come, so the next need not wait.
                if self.suppliers.get(&id.source).is_some_and(|&(_, asked)| asked == id.number) {
                    self.request(node, Some(id.source));
                }
            }
            Message::Digest(theirs) => {
                theirs.iter().for_each(|&id| self.learn(now, from, id));
                let covered = |mine: &EventId| {
                    theirs.iter().any(|id| id.source == mine.source && id.number >= mine.number)
                };
                let last = theirs.last().filter(|_| theirs.len() == DIGEST).map(|id| id.source);
                if self
                    .store
                    .digest()
                    .iter()
                    .filter(|mine| last.is_none_or(|last| mine.source <= last))
                    .all(covered)
                {
                    let heard = self.redundant.entry(from.route.via).or_default();
                    *heard = heard.saturating_add(1);
                }
            }
            Message::Want(first, last) => self.supply(node, from.route, first, last),
            Message::Gone(last) => self.store.deliver(now, last.source, last.number),
            Message::Unknown => {}
        }
    }

    fn learn(&mut self, now: LocalTime, from: Partner, id: EventId) {
        if id.source != self.me && id.number > self.store.done(id.source) {
            self.store.expect(now, id);
            self.suppliers.entry(id.source).or_insert((from, 0)).0 = from;
        }
    }

    fn supply(&self, node: &mut Context<'_>, route: Route, first: EventId, last: u64) {
        let held = self.store.held(first.source, first.number..=u64::MAX).next();
        let gone = held.map_or(u64::MAX, |held| held.number - 1).min(self.store.done(first.source));
        if gone >= first.number {
            send(node, route, Message::Gone(EventId { number: gone, ..first }));
        }
        let wanted = self.store.held(first.source, first.number..=last).take(SUPPLY);
        for strobe in wanted.filter_map(|id| self.store.strobe(id)) {
            send(node, route, Message::Strobe { strobe: Box::new(strobe), everyone: true });
        }
    }

    /// Asks for what is missing of one source, or of several.
    fn request(&mut self, node: &mut Context<'_>, only: Option<SourceId>) {
        let mut missing: Vec<_> =
            self.store.missing().filter(|(id, _)| only.is_none_or(|only| only == *id)).collect();
        node.rng.shuffle(&mut missing);
        for (source, numbers) in missing.into_iter().take(REQUESTS) {
            let Some((supplier, asked)) = self.suppliers.get_mut(&source) else { continue };
            let (first, last) = numbers.into_inner();
            *asked = last.min(first.saturating_add(SUPPLY as u64 - 1));
            send(node, supplier.route, Message::Want(EventId { source, number: first }, last));
        }
    }

    /// Does what is due, and says when it next wants to be called.
    pub fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        let incomplete = self.store.missing().next().is_some();
        if !incomplete {
            self.suppliers.clear();
        } else if now >= self.next_repair {
            self.store.give_up(now, node.config.timeout() * 2);
            self.request(node, None);
            self.next_repair = now + node.config.interval / 6;
        }
        if now >= self.next_digest {
            let busy = now < self.busy_until;
            if busy || !node.member.is_idle(now) {
                self.send_digests(now, node);
            }
            self.next_digest = now + pause(node, if busy { 1 } else { 15 });
        }
        if incomplete { self.next_digest.min(self.next_repair) } else { self.next_digest }
    }

    fn send_digests(&mut self, now: LocalTime, node: &mut Context<'_>) {
        let (digest, redundant) = (self.store.digest(), std::mem::take(&mut self.redundant));
        for channel in node.member.discovery.channels(now) {
            if matches!(channel, Contact::Broadcast(route) if redundant.get(&route.via) >= Some(&ENOUGH))
            {
                continue;
            }
            for part in digest.chunks(DIGEST) {
                send(node, channel.route(), Message::Digest(part.to_vec()));
            }
        }
    }
}

/// A random time between so many sixths and so many thirds of an interval.
fn pause(node: &mut Context<'_>, count: i64) -> Span {
    let most = node.config.interval / 3 * count;
    most - jitter(node.rng, most / 2)
}

fn send(node: &mut Context<'_>, route: Route, message: Message) {
    node.transport.send(None, route, wire::Message::Events(message));
}
