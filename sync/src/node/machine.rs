//! Hands each input to the layer that it is for.

use std::sync::Arc;

use fastrand::Rng;
use macrotick_timebase::{Annex, GlobalTime, LocalTime, Reading, Segment, SourceId, Span, Stamp};

use super::services::Services;
use super::{Input, Output};
use crate::census::Own;
use crate::config::{Config, Profile};
use crate::describe::Describer;
use crate::estimator::Edges;
use crate::events::{Heritage, Spreader};
use crate::exchange::{Exchanges, Purpose};
use crate::granularity::Step;
use crate::identity::NodeId;
use crate::membership::{Membership, Neighbour};
use crate::overview::{Overview, Warning};
use crate::packet::{Datagram, Partner};
use crate::protocol::{self, Incoming, Method, View};
use crate::reference::Observation;
use crate::service;
use crate::timekeeping::Timekeeper;
use crate::trace::Record;
use crate::transport::Transport;
use crate::wire::{EventMessage, FireMessage, Message, Preamble, Source, Terms, Unknown};

/// What a node needs from its host to start.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    /// The local time.
    pub now: LocalTime,
    /// The system clock at that time.
    pub system: GlobalTime,
    /// Random, and different at each start: the node's id and its challenges come from it.
    pub seed: u64,
    /// The last segment that an earlier run published, if the local clock has run on since.
    pub resumed: Option<Segment>,
}

/// The state machine of one node.
///
/// Everything goes in through [`Self::handle`], and comes out through [`Self::poll`]. Only
/// [`Self::fire`] and [`Self::sense_in`] are calls of their own, because they answer at once. The
/// other methods change nothing.
///
/// After each input or call, take all that [`Self::poll`] gives, publish what
/// [`Self::plan_segment`] gives, and give [`Input::Timer`] at [`Self::deadline`]. If the local
/// clock has stood still, as it does in a suspend, start a new node.
pub struct Node {
    pub(super) config: Arc<Config>,
    rng: Rng,
    pub(super) transport: Transport,
    exchanges: Exchanges,
    pub(super) member: Membership,
    edges: Edges,
    time: Timekeeper,
    method: Box<dyn Method>,
    pub(super) services: Services,
    last_chores: LocalTime,
    deadline: LocalTime,
    has_left: bool,
}

impl Node {
    /// A node that is listening for a cluster.
    pub fn new(config: Config, start: Start) -> Self {
        let Start { now, system, seed, resumed } = start;
        let (config, mut rng) = (Arc::new(config), Rng::with_seed(seed));
        let method = protocol::method(config.protocol);
        let (id, profile) = (NodeId(rng.u64(..)), method.profile(&config));
        let mut node = Self {
            transport: Transport::new(id, &config, rng.fork()),
            exchanges: Exchanges::new(config.interval),
            member: Membership::new(now, id, config.clone(), profile, rng.fork()),
            edges: Edges::default(),
            time: Timekeeper::new(now, config.clone(), &profile, resumed),
            method,
            services: Services::new(now, id, config.clone()),
            last_chores: now,
            deadline: now,
            has_left: false,
            rng,
            config,
        };
        node.handle(now, Input::SystemClock(system));
        node
    }

    /// Takes an input. `now` must be no later than any packet leaves that the input causes.
    pub fn handle(&mut self, now: LocalTime, input: Input<'_>) {
        match input {
            Input::Published(segment) => self.time.mapping.commit(segment),
            _ if self.has_left => {}
            Input::Timer => self.advance(now),
            Input::Datagram(datagram, card) => self.receive(now, datagram, card),
            Input::Sent(token, stamp) => {
                self.exchanges.on_sent(token, stamp, &mut self.transport);
                self.method.on_sent(token, stamp);
            }
            Input::CardSent(token, stamp) => self.exchanges.on_card_sent(token, stamp),
            Input::Edge(stamp) => self.edges.add(stamp, self.time.mapping.read(stamp.at).time),
            Input::GpsPulse(pulse, count) => {
                self.observe(Observation::Pulse(pulse, count));
                self.time.confirm_second(now, &self.member.tree);
                self.wake_at(now);
            }
            Input::GpsSentence(sentence) => {
                self.observe(Observation::Sentence(sentence));
                self.time.confirm_second(now, &self.member.tree);
            }
            Input::SystemClock(system) => {
                let timeline = self.member.tree.attachment.as_ref().map(|own| &own.timeline);
                let leap = timeline.map_or(self.config.leap_seconds, |own| own.leap_seconds);
                self.observe(Observation::SystemClock(now, system + Span::from_secs(leap.into())));
            }
            Input::Discipline(doubt) => self.observe(Observation::Discipline(now, doubt)),
            Input::NtpClient { address, own } => {
                if own {
                    self.observe(Observation::NtpQuery(now));
                }
                let state = self.time.state(now);
                self.member.tell_ntp_client(now, state, address, &mut self.transport);
            }
            Input::Demand(duration) => {
                self.member.demand(now, duration);
                self.wake_at(now);
            }
            Input::Keys { key, accepted } => self.transport.set_keys(key, accepted),
            Input::Contacts(contacts) => {
                self.member.discovery.set_contacts(now, contacts);
                self.wake_at(now);
            }
            Input::Cards(cards) => self.member.neighbours.cards = cards.into(),
            Input::Interfaces(interfaces) => self.member.set_interfaces(now, interfaces),
            Input::Actions(actions) => {
                self.services.fire.trigger.actions = actions.iter().cloned().collect();
                self.services.raw_clock = None;
            }
            Input::Heritage(heritage) => self.services.events.inherit(now, heritage),
            Input::Renamed(name) | Input::Forget(name) => {
                self.member.retire_name(now, name.clone(), matches!(input, Input::Renamed(_)));
                self.services.census.roster.forget(&self.member.departures);
                self.wake_at(now);
            }
            Input::Leave => {
                self.member.leave(now);
                self.advance(now);
            }
            Input::CancelFire(ticket) => self.services.fire.origin.cancel(ticket),
            Input::Shot(id, deed) => {
                self.services.fire.trigger.on_shot(id, deed);
                self.wake_at(now);
            }
            Input::Command(id, command) => {
                let (node, services) = self.services();
                services.fire.on_command(&node, id, command);
                self.wake_at(now);
            }
            Input::Receipt(receipt) => {
                let (node, services) = self.services();
                services.fire.on_receipt(&node, receipt);
                self.wake_at(now);
            }
        }
    }

    /// The next output. Call it until it gives `None`: what nobody takes piles up.
    #[must_use]
    pub fn poll(&mut self) -> Option<Output> {
        let packet = self.transport.next_transmit();
        let packet = packet.map(|(transmit, framing)| Output::Transmit(transmit, framing));
        packet.or_else(|| {
            self.services.poll().or_else(|| {
                self.time.links.next_entry().map(|entry| Output::Trace(Record(entry.into())))
            })
        })
    }

    /// Whether the next output is a packet. It lets a host send at once, and take the rest later.
    pub fn has_packet(&self) -> bool {
        self.transport.has_transmit()
    }

    /// Whether the node has said goodbye, after [`Input::Leave`]. It then neither sends nor answers.
    pub fn has_left(&self) -> bool {
        self.has_left
    }

    /// Does what is due.
    fn advance(&mut self, now: LocalTime) {
        self.member.neighbours.advance(now);
        while let Some((purpose, result)) =
            self.exchanges.next_measurement(now, &mut self.transport)
        {
            let round_trips = result.samples.exchanges().map(|sample| sample.longest_round_trip());
            if let Some(fastest) = round_trips.min() {
                self.member.neighbours.note_delay(result.partner, fastest / 2);
            }
            self.member.neighbours.note_link_bias(result.partner, result.partner_bias);
            match purpose {
                Purpose::Synchronise => {
                    self.run_protocol(now, |method, node| method.on_burst(now, node, result))
                }
                Purpose::CrossCheck => {
                    self.services.census.on_cross_check(now, &self.time, &result)
                }
                Purpose::Survey => {}
            }
        }
        for (partner, fate) in self.exchanges.fates.drain(..) {
            self.member.neighbours.note_fate(partner, fate);
        }
        let upkeep = if self.member.is_idle(now) { self.rest(now) } else { self.keep_up(now) };
        let method = self.run_protocol(now, |method, node| method.advance(now, node));
        let (mut node, services) = self.services();
        let services = services.advance(now, &mut node);
        let next = upkeep.min(method).min(services).min(self.exchanges.deadline());
        let parting = self.member.part(now, self.time.state(now), &mut self.transport);
        self.has_left = parting.is_none();
        self.deadline = parting.map_or(LocalTime::MAX, |parting| parting.min(next));
    }

    fn receive(&mut self, now: LocalTime, datagram: Datagram<'_>, card: Option<Stamp>) {
        let (accepted, greeting) = self.transport.receive(now, &datagram);
        if let Some(greeting) = greeting {
            let advert = self.member.introduction(now, self.time.state(now), datagram.from.via);
            self.transport.greet(greeting, advert);
        }
        let Some(accepted) = accepted else { return };
        let from = Partner { id: accepted.sender, route: datagram.from };
        if let Some(advert) = accepted.message.advert().filter(|_| accepted.newest) {
            if advert.extras.ntp_client == Some(self.member.id) {
                self.observe(Observation::NtpQuery(now));
            }
            // A packet that waited while this process was stopped is as old as its stamp.
            self.member.hear(datagram.stamp.at.min(now), from, advert.clone());
            if !advert.extras.notices.is_empty() {
                self.services.census.roster.forget(&self.member.departures);
            }
            self.wake_at(now);
        }
        if self
            .dispatch(now, from, accepted.message, (datagram.stamp, card, accepted.newest))
            .is_err()
        {
            self.transport.counters.unknown += 1;
        }
        self.wake_at(self.exchanges.deadline());
    }

    /// When to give [`Input::Timer`]. It may have passed.
    pub fn deadline(&self) -> LocalTime {
        self.deadline
    }

    /// A new segment of the mapping that begins at `start`, if one is needed.
    ///
    /// Readers must have it before `start`, or their time could run backward. If they do, confirm
    /// with [`Input::Published`]. If not, ask again with a later start.
    #[must_use]
    pub fn plan_segment(&self, start: LocalTime) -> Option<Segment> {
        self.time.mapping.plan(start)
    }

    /// What to publish with the segment that [`Self::plan_segment`] has just given.
    #[must_use]
    pub fn plan_annex(&self) -> Annex {
        self.time.mapping.annex()
    }

    /// What to leave to the next run. It changes with each of this node's events.
    pub fn heritage(&self) -> Heritage {
        self.services.events.heritage()
    }

    /// The source of this node's events. One that overlaps an earlier one gets another.
    pub fn source(&self) -> SourceId {
        Spreader::source(self.member.id)
    }

    /// What programs on this node read.
    pub fn read(&self, now: LocalTime) -> Reading {
        self.time.mapping.read(now)
    }

    /// How far the time is likely to be from UTC at most, as [`Overview::date_doubt`] gives it.
    pub fn date_doubt(&self, now: LocalTime) -> Option<Span> {
        self.time.date_doubt(now, &self.member.tree)
    }

    /// This node and its cluster, for people.
    pub fn overview(&self, now: LocalTime) -> Overview {
        let describer = Describer {
            config: &self.config,
            transport: &self.transport,
            member: &self.member,
            edges: &self.edges,
            time: &self.time,
            census: &self.services.census,
        };
        let mut overview = describer.overview(now, self.own_census(now));
        overview.awaited = self.services.fire.origin.known.names().cloned().collect();
        let view = View::new(&self.config, &self.member, &self.edges, &self.time);
        overview.warnings.extend(self.method.warnings(now, view));
        if self.member.tree.parent().is_some_and(|parent| self.exchanges.is_blocked(parent)) {
            overview.warnings.push(Warning::FramesLost);
        }
        // A protocol without a tree to be in is in use all the same.
        let Profile { keeps_time, sleeps, .. } = self.member.profile;
        overview.using = (overview.parent.is_some() || sleeps || !keeps_time)
            .then(|| self.method.using(now, view).unwrap_or(self.config.protocol));
        overview
    }
}

impl Node {
    pub(super) fn wake_at(&mut self, time: LocalTime) {
        self.deadline = self.deadline.min(time);
    }

    fn observe(&mut self, observation: Observation) {
        self.time.references.observe(observation, &self.config);
    }

    pub(super) fn services(&mut self) -> (service::Context<'_>, &mut Services) {
        let Self { config, time, member, transport, rng, services, .. } = self;
        (service::Context { config, time, member, transport, rng }, services)
    }

    fn run_protocol<T>(
        &mut self,
        now: LocalTime,
        call: impl FnOnce(&mut dyn Method, &mut protocol::Context<'_>) -> T,
    ) -> T {
        let Self { config, edges, member, time, transport, exchanges, rng, method, .. } = self;
        let mut node =
            protocol::Context::new((config, edges), member, time, (transport, exchanges), rng);
        let result = call(&mut **method, &mut node);
        self.follow_through(now);
        result
    }

    /// Tells the census of a new timeline, and starts the bursts that have been asked for.
    fn follow_through(&mut self, now: LocalTime) {
        if self.member.tree.take_moved() {
            self.services.census.restart(now);
        }
        while let Some(request) = self.exchanges.next_request() {
            let preamble = self.preamble(now, request.partner);
            let cards = self.member.neighbours.framing(request.partner);
            let parent = self.member.tree.parent() == Some(request.partner.id);
            let persistence = self.member.neighbours.persistence(request.partner.id, parent);
            self.exchanges.start(now, request, (preamble, cards, persistence), &mut self.transport);
        }
    }

    fn dispatch(
        &mut self,
        now: LocalTime,
        from: Partner,
        message: Message,
        (stamp, card, newest): (Stamp, Option<Stamp>, bool),
    ) -> Result<(), Unknown> {
        if let Some(preamble) = message.preamble() {
            let heard = (stamp.at, from.id, preamble);
            self.services.census.on_preamble(now, heard, &mut self.member, &self.edges);
            preamble.joints.iter().for_each(|&joint| self.time.joints.add(joint));
        }
        match message {
            Message::Hello(_) | Message::FollowUp(_) => {}
            Message::Beacon(beacon) => {
                let state = self.time.state(now);
                self.member.on_beacon(now, state, (from, &beacon), &mut self.transport);
            }
            Message::Probe(probe) => {
                let preamble = probe.preamble.as_ref().map(|theirs| {
                    let view = View::new(&self.config, &self.member, &self.edges, &self.time);
                    let note = theirs.note.as_ref();
                    let note = note.and_then(|note| self.method.on_note(now, view, from, note));
                    let siblings = theirs.round_trip.and_then(|own| {
                        self.time.children.exchange(now, self.config.timeout(), from.id, own)
                    });
                    Box::new(Preamble { note, siblings, ..self.preamble(now, from) })
                });
                let responder = &mut self.exchanges.responder;
                responder.answer(now, from, (&probe, stamp, card), preamble, &mut self.transport);
            }
            Message::Echo(echo) => {
                self.exchanges.on_echo(now, from.id, (echo, stamp, card), &mut self.transport)
            }
            Message::Events(EventMessage::Unknown) | Message::Fire(FireMessage::Unknown) => {
                return Err(Unknown);
            }
            Message::Events(message) => {
                self.wake_at(now);
                let (mut node, services) = self.services();
                services.events.on_message(now, &mut node, from, message);
            }
            Message::Fire(message) => {
                self.wake_at(now);
                let (mut node, services) = self.services();
                services.fire.on_message(now, &mut node, from, message);
            }
            Message::Other(message) => {
                self.wake_at(now);
                let incoming = Incoming { from, message, stamp, newest };
                self.run_protocol(now, |method, node| method.on_message(now, node, incoming))?;
            }
        }
        Ok(())
    }

    /// Keeps up the tree, the time and the census. Says when the next thing is due.
    fn keep_up(&mut self, now: LocalTime) -> LocalTime {
        // Chores ride on other wake-ups where they can.
        if now - self.last_chores >= self.config.interval / 2 {
            self.last_chores = now;
            self.member.departures.prune(now);
            self.time.steer(now, &mut self.member.tree);
            self.member.sum_up_links(self.time.is_referenced(now, &self.member.tree));
            let (own, census) = (self.own_census(now), &mut self.services.census);
            census.prune(now, &self.member, own.as_ref());
            census.cross_check(now, &self.member, &mut self.exchanges, &mut self.rng);
            self.review_terms(now, own);
            self.follow_through(now);
        }
        let founding = self.time.review(now, &mut self.member, &mut self.rng);
        self.follow_through(now);
        self.time.aim_mapping(now, &self.member, self.services.census.has_children());
        self.member.send_beacons(now, self.time.state(now), &mut self.transport);
        let chores = self.last_chores + self.config.interval * 3 / 2;
        chores.min(founding).min(self.member.discovery.due)
    }

    /// Passes on what the cluster needs, and has a root act on that, on the date and on the rate.
    fn review_terms(&mut self, now: LocalTime, own: Option<Own>) {
        let Self { config, member, time, rng, services: Services { census, governor, .. }, .. } =
            self;
        let cluster = own.map(|own| census.cluster(&own));
        let terms = cluster.map(|cluster| cluster.terms).unwrap_or_default();
        member.fixed_protocol = terms.fixed_protocol;
        census.examine(now, member, time, cluster.as_ref());
        governor.observe(now, terms);
        let Some(attachment) = &member.tree.attachment else { return };
        let timeline = attachment.timeline.id;
        if member.tree.is_root() {
            // A change that cannot help all would only cost the followers what they know of the time.
            let hopeless = cluster.is_some_and(|cluster| cluster.health.slowest.is_some());
            let need = terms.need.filter(|_| !(hopeless && member.is_on_trial(now)));
            match governor.review(now, config, &attachment.timeline, Terms { need, ..terms }) {
                Some(Step::Close(next)) => member.close(now, Some(next)),
                Some(Step::Found) => time.found(now, member, rng),
                None => {}
            }
        }
        let (me, testimony) = (member.id, cluster.and_then(|cluster| cluster.testimony));
        let name = |node| if node == me { Some(&config.name) } else { census.roster.name(node) };
        time.review_date(now, (member, rng), testimony, |node| name(node).cloned());
        // The votes are of the timeline that the node was on.
        let votes = cluster.filter(|_| member.tree.timeline() == Some(timeline));
        time.review_rate(now, (member, rng), votes.and_then(|cluster| cluster.median_crystal()));
    }

    /// The same for a node that must be silent.
    fn rest(&mut self, now: LocalTime) -> LocalTime {
        self.member.let_go();
        self.time.let_go();
        self.exchanges.abandon();
        self.time.aim_mapping(now, &self.member, false);
        self.last_chores = now;
        now + self.config.timeout()
    }

    fn own_census(&self, now: LocalTime) -> Option<Own> {
        let mut own = self.services.census.own(now, &self.member, &self.time, &self.edges)?;
        self.method.summarise(now, &self.config, &mut own.summary);
        Some(own)
    }

    fn preamble(&mut self, now: LocalTime, Partner { id: partner, route }: Partner) -> Preamble {
        let own = self.own_census(now);
        let Self { config, member, time, edges, services, .. } = self;
        let theirs = member.neighbours.get(partner).and_then(Neighbour::position);
        let joining = member.tree.upstream() != Some(partner)
            && theirs.map(|position| position.timeline.id) != member.tree.timeline();
        Preamble {
            joints: if joining { time.joints.latest() } else { Vec::new() },
            advert: member.advert(now, time.state(now)),
            source: (member.tree.timeline().zip(time.estimate())).map(|(timeline, estimate)| {
                Source { estimate, shown: time.mapping.shown(now, timeline) }
            }),
            census: own.and_then(|own| services.census.part_for(now, member, partner, own)),
            system: member.profile.shares_system_clock.then(|| time.references.system_clock(now)),
            edges: edges.shared(now, now - config.timeout()),
            noise: time.noise(now).filter(|_| member.tree.parent().is_some()),
            round_trip: (time.links.get(partner).filter(|_| member.tree.parent() == Some(partner)))
                .and_then(|link| link.latest()?.round_trip),
            siblings: None,
            departed: None,
            note: None,
            turnarounds: Vec::new(),
            link_bias: member.link_bias(route.via),
        }
    }
}
