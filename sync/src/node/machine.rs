//! Hands each input to the layer that it is for.

use std::net::IpAddr;
use std::sync::Arc;

use fastrand::Rng;
use macrotick_timebase::{Annex, GlobalTime, LocalTime, Reading, Segment, Span, Stamp};

use super::services::Services;
use crate::census::Own;
use crate::config::{Config, Profile};
use crate::describe::Describer;
use crate::estimator::Edges;
use crate::exchange::{Exchanges, Purpose};
use crate::granularity::Step;
use crate::identity::{ClusterKey, NodeId};
use crate::membership::{Membership, Neighbour};
use crate::overview::{Overview, Warning};
use crate::packet::{Card, Contact, Datagram, Endpoint, Framing, Partner, Token, Transmit};
use crate::protocol::{self, Incoming, Method, View};
use crate::reference::{GpsPulse, GpsSentence, LeapCount, Observation};
use crate::service;
use crate::timekeeping::Timekeeper;
use crate::transport::Transport;
use crate::wire::{EventMessage, FireMessage, Message, Preamble, Source, Unknown};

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
/// After each input, send what [`Self::poll_transmit`] gives, publish what [`Self::plan_segment`]
/// gives, and call [`Self::on_timer`] at [`Self::deadline`]. If the local clock has stood still,
/// as it does in a suspend, start a new node.
pub struct Node {
    pub(super) config: Arc<Config>,
    rng: Rng,
    transport: Transport,
    exchanges: Exchanges,
    pub(super) member: Membership,
    edges: Edges,
    time: Timekeeper,
    method: Box<dyn Method>,
    pub(super) services: Services,
    last_chores: LocalTime,
    deadline: LocalTime,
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
            rng,
            config,
        };
        node.on_system_clock(now, system);
        node
    }

    /// Changes the key that seals packets, and the others that are accepted. Nothing else is disturbed.
    pub fn set_keys(&mut self, key: &ClusterKey, accepted: &[ClusterKey]) {
        self.transport.set_keys(key, accepted);
    }

    /// Says where to look for other nodes, in place of the earlier contacts.
    pub fn set_contacts(&mut self, now: LocalTime, contacts: &[Contact]) {
        self.member.discovery.set_contacts(now, contacts);
        self.wake_at(now);
    }

    /// Says which endpoints have a network card that stamps packets, in place of the earlier ones.
    pub fn set_cards(&mut self, cards: &[(Endpoint, Card)]) {
        self.member.neighbours.cards = cards.into();
    }

    /// Shows the node its system clock. Call it about as often as [`Self::on_timer`].
    pub fn on_system_clock(&mut self, local: LocalTime, system: GlobalTime) {
        let timeline = self.member.tree.attachment.as_ref().map(|own| &own.timeline);
        let leap = timeline.map_or(self.config.leap_seconds, |timeline| timeline.leap_seconds);
        let observation = Observation::SystemClock(local, system + Span::from_secs(leap.into()));
        self.time.references.observe(observation, &self.config);
    }

    /// Says how far the kernel holds that the system clock can be wrong, or `None` unless it calls that
    /// synchronised. Call it each second, just after [`Self::on_system_clock`].
    pub fn on_discipline(&mut self, now: LocalTime, doubt: Option<Span>) {
        self.time.references.observe(Observation::Discipline(now, doubt), &self.config);
    }

    /// Says that a host has asked this node for the time by NTP. Its system clock may then follow the
    /// cluster, and so is no source of the date. `own` is true of this node's host.
    pub fn on_ntp_client(&mut self, now: LocalTime, address: IpAddr, own: bool) {
        if own {
            self.time.references.observe(Observation::NtpQuery(now), &self.config);
        }
        self.member.tell_ntp_client(now, self.time.state(now), address, &mut self.transport);
    }

    /// Keeps the cluster synchronising for `duration`, of up to an hour. Only the protocol
    /// `on-demand` needs asking.
    pub fn demand(&mut self, now: LocalTime, duration: Span) {
        self.member.demand(now, duration);
        self.wake_at(now);
    }

    /// Does what is due.
    pub fn on_timer(&mut self, now: LocalTime) {
        self.member.neighbours.advance(now);
        while let Some((purpose, result)) =
            self.exchanges.next_measurement(now, &mut self.transport)
        {
            let round_trips = result.samples.exchanges().map(|sample| sample.longest_round_trip());
            if let Some(fastest) = round_trips.min() {
                self.member.neighbours.note_delay(result.partner, fastest / 2);
            }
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
        let upkeep = if self.member.is_idle(now) { self.rest(now) } else { self.keep_up(now) };
        let method = self.run_protocol(now, |method, node| method.advance(now, node));
        let (mut node, services) = self.services();
        let services = services.advance(now, &mut node);
        self.deadline = upkeep.min(method).min(services).min(self.exchanges.deadline());
    }

    /// Takes a packet. `now` must be no later than any packet leaves that this call causes.
    pub fn on_datagram(&mut self, now: LocalTime, datagram: Datagram<'_>) {
        self.on_datagram_with(now, datagram, None);
    }

    /// The same for a packet that a network card may have stamped too.
    pub fn on_datagram_with(
        &mut self,
        now: LocalTime,
        datagram: Datagram<'_>,
        card: Option<Stamp>,
    ) {
        let (accepted, greeting) = self.transport.receive(now, &datagram);
        if let Some(greeting) = greeting {
            self.transport.greet(greeting, self.member.advert(now, self.time.state(now)));
        }
        let Some(accepted) = accepted else { return };
        let from = Partner { id: accepted.sender, route: datagram.from };
        if let Some(advert) = accepted.message.advert().filter(|_| accepted.newest) {
            if advert.extras.ntp_client == Some(self.member.id) {
                self.time.references.observe(Observation::NtpQuery(now), &self.config);
            }
            // A packet that waited while this process was stopped is as old as its stamp.
            self.member.hear(datagram.stamp.at.min(now), from, advert.clone());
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

    /// Takes a transmit stamp, which was taken no later than its packet left.
    pub fn on_sent(&mut self, token: Token, stamp: Stamp) {
        self.exchanges.on_sent(token, stamp, &mut self.transport);
        self.method.on_sent(token, stamp);
    }

    /// Takes a network card's transmit stamp, which may come long after the packet's answer.
    pub fn on_card_sent(&mut self, token: Token, stamp: Stamp) {
        self.exchanges.on_card_sent(token, stamp);
    }

    /// Takes an edge on the wire that the nodes share, within an interval of its stamp. The stamp's
    /// bias is taken off, and the uncertainty of that added.
    pub fn on_edge(&mut self, stamp: Stamp) {
        self.edges.add(stamp, self.time.mapping.read(stamp.at).time);
    }

    /// Takes a labelled pulse of a GPS receiver, within two seconds of its stamp.
    pub fn on_gps(&mut self, now: LocalTime, pulse: GpsPulse) {
        self.on_gps_with(now, pulse, LeapCount::Sure);
    }

    /// The same from a receiver whose count of leap seconds may be in doubt.
    pub fn on_gps_with(&mut self, now: LocalTime, pulse: GpsPulse, count: LeapCount) {
        self.time.references.observe(Observation::Pulse(pulse, count), &self.config);
        self.time.confirm_second(now, &self.member.tree);
        self.wake_at(now);
    }

    /// Takes the first sentence of a second, which gives the date where there is no pulse.
    pub fn on_gps_sentence(&mut self, now: LocalTime, sentence: GpsSentence) {
        self.time.references.observe(Observation::Sentence(sentence), &self.config);
        self.time.confirm_second(now, &self.member.tree);
    }

    /// The next packet to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.poll_framed().map(|(transmit, _)| transmit)
    }

    /// The same for a caller that has given [`Self::set_cards`] a card which takes frames.
    pub fn poll_framed(&mut self) -> Option<(Transmit, Framing)> {
        self.transport.next_transmit()
    }

    /// When to call [`Self::on_timer`]. It may have passed.
    pub fn deadline(&self) -> LocalTime {
        self.deadline
    }

    /// A new segment of the mapping that begins at `start`, if one is needed.
    ///
    /// Readers must have it before `start`, or their time could run backward. If they do, confirm
    /// with [`Self::on_published`]. If not, ask again with a later start.
    #[must_use]
    pub fn plan_segment(&self, start: LocalTime) -> Option<Segment> {
        self.time.mapping.plan(start)
    }

    /// What to publish with the segment that [`Self::plan_segment`] has just given.
    #[must_use]
    pub fn plan_annex(&self) -> Annex {
        self.time.mapping.annex()
    }

    /// Confirms the segment that [`Self::plan_segment`] has just given.
    pub fn on_published(&mut self, segment: Segment) {
        self.time.mapping.commit(segment);
    }

    /// What programs on this node read.
    pub fn read(&self, now: LocalTime) -> Reading {
        self.time.mapping.read(now)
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
        let view = View::new(&self.config, &self.member, &self.edges);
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
            let preamble = self.preamble(now, request.partner.id);
            let cards = self.member.neighbours.framing(request.partner);
            self.exchanges.start(now, request, (preamble, cards), &mut self.transport);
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
                    let view = View::new(&self.config, &self.member, &self.edges);
                    let note = theirs.note.as_ref();
                    let note = note.and_then(|note| self.method.on_note(now, view, from, note));
                    Box::new(Preamble { note, ..self.preamble(now, from.id) })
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

    /// Passes on what the cluster needs, and has a root act on that and on the date.
    fn review_terms(&mut self, now: LocalTime, own: Option<Own>) {
        let Self { config, member, time, rng, services: Services { census, governor, .. }, .. } =
            self;
        let cluster = own.map(|own| census.cluster(&own));
        let terms = cluster.map(|cluster| cluster.terms).unwrap_or_default();
        member.fixed_protocol = terms.fixed_protocol;
        let Some(attachment) = &member.tree.attachment else { return };
        if attachment.parent().is_some() {
            census.need.observe(config, time);
        } else if member.tree.is_root() {
            census.need.forget();
            match governor.review(now, config, &attachment.timeline, terms) {
                Some(Step::Close(next)) => member.close(now, Some(next)),
                Some(Step::Found) => time.found(now, member, rng),
                None => {}
            }
        }
        let (me, best) = (member.id, cluster.and_then(|cluster| Some(cluster.testimony?.best)));
        let name = |node| if node == me { Some(&config.name) } else { census.roster.name(node) };
        time.review_date(now, (member, rng), best, |node| name(node).cloned());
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

    fn preamble(&mut self, now: LocalTime, partner: NodeId) -> Preamble {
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
            departed: None,
            note: None,
            turnarounds: Vec::new(),
        }
    }
}
