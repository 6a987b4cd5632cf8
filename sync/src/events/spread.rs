//! Floods strobes, and repairs what the flood missed.

use std::collections::BTreeMap;

use macrotick_timebase::{EventId, LocalTime, SourceId, Span, Stamp, Value};
use serde::{Deserialize, Serialize};

use super::Sensed;
use super::sensor::{Sensor, Strobe};
use super::store::Store;
use crate::exchange::Partner;
use crate::jitter::jitter;
use crate::node::Core;
use crate::{Contact, Endpoint, Name, Route, wire};

/// Sources in one digest.
const DIGEST: usize = 64;
/// Strobes supplied for one request.
const SUPPLY: usize = 32;
/// Sources asked for at a time, so that the answers fit a socket's buffer.
const REQUESTS: usize = 16;
/// So many neighbours' digests that say as much make this node's own redundant.
const ENOUGH: u8 = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Message {
    /// `everyone` is set if the others on that link have had it too.
    Strobe { strobe: Box<Strobe>, everyone: bool },
    /// The sender has these, and what came before them from the same sources.
    Digest(Vec<EventId>),
    /// Asks for this event and those after it, up to a number.
    Want(EventId, u64),
    /// The sender has had the source's events up to this one, and no longer keeps them.
    Gone(EventId),
}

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

    pub(super) fn sense(
        &mut self,
        now: LocalTime,
        core: &mut Core,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
    ) -> Sensed {
        let strobe = self.sensor.sense(core, name, value, stamp, &self.store.recent());
        let sensed = strobe.to_sensed();
        self.accept(now, core, &strobe, |_| true);
        sensed
    }

    /// Keeps a new strobe, and passes it on wherever `needs` says.
    fn accept(
        &mut self,
        now: LocalTime,
        core: &mut Core,
        strobe: &Strobe,
        needs: impl Fn(Contact) -> bool,
    ) {
        for channel in core.discovery.channels(now).into_iter().filter(|&channel| needs(channel)) {
            let everyone = matches!(channel, Contact::Broadcast(_));
            send(
                core,
                channel.route(),
                Message::Strobe { strobe: Box::new(strobe.clone()), everyone },
            );
        }
        self.store.add(now, strobe);
        self.busy_until = now + core.config.timeout();
        self.next_digest = self.next_digest.min(now + pause(core, 1));
    }

    pub fn on_message(&mut self, now: LocalTime, core: &mut Core, from: Partner, message: Message) {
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
                self.accept(now, core, &strobe, |channel| match channel {
                    Contact::Broadcast(route) => !(everyone && route.via == from.route.via),
                    Contact::Peer(route) => route.address != from.route.address,
                });
                // The last of a batch has come, so the next need not wait.
                if self.suppliers.get(&id.source).is_some_and(|&(_, asked)| asked == id.number) {
                    self.request(core, Some(id.source));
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
            Message::Want(first, last) => self.supply(core, from.route, first, last),
            Message::Gone(last) => self.store.deliver(now, last.source, last.number),
        }
    }

    fn learn(&mut self, now: LocalTime, from: Partner, id: EventId) {
        if id.source != self.me && id.number > self.store.done(id.source) {
            self.store.expect(now, id);
            self.suppliers.entry(id.source).or_insert((from, 0)).0 = from;
        }
    }

    fn supply(&self, core: &mut Core, route: Route, first: EventId, last: u64) {
        let held = self.store.held(first.source, first.number..=u64::MAX).next();
        let gone = held.map_or(u64::MAX, |held| held.number - 1).min(self.store.done(first.source));
        if gone >= first.number {
            send(core, route, Message::Gone(EventId { number: gone, ..first }));
        }
        let wanted = self.store.held(first.source, first.number..=last).take(SUPPLY);
        for strobe in wanted.filter_map(|id| self.store.strobe(id)) {
            send(core, route, Message::Strobe { strobe: Box::new(strobe), everyone: true });
        }
    }

    /// Asks for what is missing of one source, or of several.
    fn request(&mut self, core: &mut Core, only: Option<SourceId>) {
        let mut missing: Vec<_> =
            self.store.missing().filter(|(id, _)| only.is_none_or(|only| only == *id)).collect();
        core.rng.shuffle(&mut missing);
        for (source, numbers) in missing.into_iter().take(REQUESTS) {
            let Some((supplier, asked)) = self.suppliers.get_mut(&source) else { continue };
            let (first, last) = numbers.into_inner();
            *asked = last.min(first.saturating_add(SUPPLY as u64 - 1));
            send(core, supplier.route, Message::Want(EventId { source, number: first }, last));
        }
    }

    /// Does what is due, and says when it next wants to be called.
    pub fn advance(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        let incomplete = self.store.missing().next().is_some();
        if !incomplete {
            self.suppliers.clear();
        } else if now >= self.next_repair {
            self.store.give_up(now, core.config.timeout() * 2);
            self.request(core, None);
            self.next_repair = now + core.config.interval / 6;
        }
        if now >= self.next_digest {
            let busy = now < self.busy_until;
            if busy || !core.is_idle(now) {
                self.send_digests(now, core);
            }
            self.next_digest = now + pause(core, if busy { 1 } else { 15 });
        }
        if incomplete { self.next_digest.min(self.next_repair) } else { self.next_digest }
    }

    fn send_digests(&mut self, now: LocalTime, core: &mut Core) {
        let (digest, redundant) = (self.store.digest(), std::mem::take(&mut self.redundant));
        for channel in core.discovery.channels(now) {
            if matches!(channel, Contact::Broadcast(route) if redundant.get(&route.via) >= Some(&ENOUGH))
            {
                continue;
            }
            for part in digest.chunks(DIGEST) {
                send(core, channel.route(), Message::Digest(part.to_vec()));
            }
        }
    }
}

/// A random time between so many sixths and so many thirds of an interval.
fn pause(core: &mut Core, count: i64) -> Span {
    let most = core.config.interval / 3 * count;
    most - jitter(&mut core.rng, most / 2)
}

fn send(core: &mut Core, route: Route, message: Message) {
    core.transport.send(None, route, wire::Message::Events(message));
}
