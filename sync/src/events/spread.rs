//! Floods strobes, and repairs what the flood missed.

use std::collections::BTreeMap;

use macrotick_timebase::{EventId, LocalTime, SourceId, Span, Stamp, State, Timestamp, Value};

use super::repair::{Repair, Request, SUPPLY};
use super::sensor::Sensor;
use super::store::Store;
use super::{BadValue, Heritage, Sensed, Series, strobe};
use crate::identity::{Name, NodeId};
use crate::jitter::jitter;
use crate::packet::{Contact, Endpoint, Partner, Route};
use crate::service::Context;
use crate::wire::{self, EventMessage as Message, Strobe};

/// The bytes of a strobe that are left for its vector when names and text are empty.
const VECTOR_ROOM: usize = 1_080;
/// Sources in one digest.
const DIGEST: usize = 64;
/// So many neighbours' digests that say as much make this node's own redundant.
const ENOUGH: u8 = 2;

pub(crate) struct Spreader {
    pub store: Store,
    sensor: Sensor,
    repair: Repair,
    /// Digests heard on each link that said all that this node's would.
    redundant: BTreeMap<Endpoint, u8>,
    /// Digests are frequent until then.
    busy_until: LocalTime,
    next_digest: LocalTime,
    next_repair: LocalTime,
}

impl Spreader {
    pub fn new(me: NodeId) -> Self {
        Self {
            store: Store::default(),
            sensor: Sensor::new(me),
            repair: Repair::default(),
            redundant: BTreeMap::new(),
            busy_until: LocalTime::MIN,
            next_digest: LocalTime::MAX,
            next_repair: LocalTime::MIN,
        }
    }

    /// The source of a node's events, but for those that overlap.
    pub fn source(node: NodeId) -> SourceId {
        Sensor::lane(node, 0)
    }

    pub fn inherit(&mut self, now: LocalTime, heritage: &Heritage) {
        self.sensor.inherit(now, heritage);
    }

    pub fn heritage(&self) -> Heritage {
        self.sensor.heritage()
    }

    pub fn sense(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        name: Name,
        value: Option<Value>,
        (stamp, series): (Stamp, Option<Series>),
    ) -> Result<Sensed, BadValue> {
        if !value.as_ref().is_none_or(strobe::fits) {
            return Err(BadValue);
        }
        let text = if let Some(Value::Text(text)) = &value { text.len() } else { 0 };
        let room = VECTOR_ROOM - node.config.name.as_str().len() - name.as_str().len() - text;
        let (id, scalar, vector) = self.sensor.sense((stamp, series), &self.store.recent(), room);
        let reading = node.time.mapping.read(stamp.at);
        // The timeline runs at another rate than the stamp's clock, and its bound changes with time.
        let reach = |end| {
            let (middle, there) = reading.time.zip(node.time.mapping.read(end).time)?;
            let apart = (there.global - middle.global).abs() + there.error - middle.error;
            (there.timeline == middle.timeline).then_some(apart)
        };
        let ends = [stamp.earliest(), stamp.latest()]
            .map(|end| reach(end).unwrap_or(stamp.uncertainty * 2));
        let uncertainty = ends.into_iter().fold(stamp.uncertainty, Ord::max);
        let time = reading.time.map(|time| Timestamp { error: time.error + uncertainty, ..time });
        let ticks = time.is_some_and(|time| reading.granularity.admits(time.error));
        let strobe = Strobe {
            id,
            node: node.config.name.clone(),
            name,
            value,
            time,
            date: reading.date,
            state: if ticks { reading.state } else { State::Strobe },
            granularity: reading.granularity,
            accuracy: reading.accuracy.map(|accuracy| accuracy + uncertainty),
            leap_seconds: reading.leap_seconds,
            scalar,
            vector,
            joints: node.time.joints.latest(),
        };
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
                    || self.sensor.owns(strobe.id.source)
                    || !self.store.is_new(strobe.id)
                {
                    return;
                }
                self.sensor.receive(now, &strobe);
                for (source, number) in strobe.vector.0.iter() {
                    let id = EventId { source, number };
                    if !self.store.is_hearsay(id) {
                        self.learn(now, from, id);
                    }
                }
                let id = strobe.id;
                self.accept(now, node, &strobe, |channel| match channel {
                    Contact::Broadcast(route) => !(everyone && route.via == from.route.via),
                    Contact::Peer(route) => route.address != from.route.address,
                });
                ask(node, self.repair.resume(&self.store, id));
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
            Message::Want(first, last) => self.supply(node, from, first, last),
            Message::Gone(last) => {
                if self.repair.is_first_hole_gone(last.source) {
                    self.store.deliver(now, last.source, last.number);
                }
            }
            Message::Unheld(first) => self.store.dismiss(first.source),
            Message::Unknown => {}
        }
    }

    fn learn(&mut self, now: LocalTime, from: Partner, id: EventId) {
        if !self.sensor.owns(id.source) && id.number > self.store.done(id.source) {
            self.store.expect(now, id);
            self.repair.offer(id.source, from);
        }
    }

    fn supply(&self, node: &mut Context<'_>, to: Partner, first: EventId, last: u64) {
        let held = self.store.held(first.source, first.number..=u64::MAX).next();
        let gone = held.map_or(u64::MAX, |held| held.number - 1).min(self.store.done(first.source));
        if gone >= first.number {
            reply(node, to, Message::Gone(EventId { number: gone, ..first }));
        } else if held.is_none()
            && !self.store.incomplete().any(|source| source == first.source)
            && node.member.neighbours.get(to.id).is_some_and(|asker| asker.revision() > 0)
        {
            reply(node, to, Message::Unheld(first));
        }
        let wanted = self.store.held(first.source, first.number..=last).take(SUPPLY);
        for strobe in wanted.filter_map(|id| self.store.strobe(id)) {
            reply(node, to, Message::Strobe { strobe: Box::new(strobe), everyone: true });
        }
    }

    /// Does what is due, and says when it next wants to be called.
    pub fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        let incomplete = self.store.incomplete().next().is_some();
        if !incomplete {
            self.repair = Repair::default();
        } else if now >= self.next_repair {
            self.store.give_up(now, node.config.timeout() * 2);
            let requests = self.repair.round(&self.store, node.rng);
            ask(node, requests);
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

fn ask(node: &mut Context<'_>, requests: Vec<Request>) {
    for Request { to, first, last } in requests {
        reply(node, to, Message::Want(first, last));
    }
}

fn send(node: &mut Context<'_>, route: Route, message: Message) {
    node.transport.send(None, route, wire::Message::Events(message));
}

/// Names its recipient, so that no other node can be made to act on it.
fn reply(node: &mut Context<'_>, to: Partner, message: Message) {
    node.transport.send(Some(to.id), to.route, wire::Message::Events(message));
}
