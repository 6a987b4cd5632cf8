//! All that a protocol can see of its node, and all that it can do: send packets, and pass samples on.

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Span, TimelineId};

use crate::config::{Config, Profile};
use crate::estimator::{Edges, Finding, Overheard};
use crate::exchange::{Exchanges, Measurement, Purpose};
use crate::identity::NodeId;
use crate::jitter::jitter;
use crate::membership::{Membership, Neighbours, Tree};
use crate::packet::{Contact, Partner, Route, Token};
use crate::timekeeping::{Correction, Ensemble, Timekeeper};
use crate::transport::Transport;
use crate::wire::{Advert, Note, OwnMessage};

/// What a protocol may read at any time.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub id: NodeId,
    pub started: LocalTime,
    pub config: &'a Config,
    pub tree: &'a Tree,
    pub neighbours: &'a Neighbours,
    pub edges: &'a Edges,
    /// Some node of the cluster, as far as the census tells, has a protocol that is not `auto`.
    pub fixed_protocol: bool,
    /// When the last demand for time ends.
    pub awake_until: LocalTime,
    pub next_beacon: LocalTime,
    pub time: &'a Timekeeper,
}

impl<'a> View<'a> {
    pub fn new(
        config: &'a Config,
        member: &'a Membership,
        edges: &'a Edges,
        time: &'a Timekeeper,
    ) -> Self {
        let &Membership { id, started, ref tree, ref neighbours, fixed_protocol, .. } = member;
        let (awake_until, next_beacon) = (member.awake_until(), member.discovery.due);
        Self {
            id,
            started,
            config,
            tree,
            neighbours,
            edges,
            fixed_protocol,
            awake_until,
            next_beacon,
            time,
        }
    }

    /// What is known of the link to the neighbour that the node synchronises with.
    pub fn link(&self) -> Option<&'a Finding> {
        self.time.links.get(self.tree.upstream()?)?.latest()
    }
}

pub(crate) struct Context<'a> {
    pub config: &'a Config,
    edges: &'a Edges,
    member: &'a mut Membership,
    time: &'a mut Timekeeper,
    transport: &'a mut Transport,
    exchanges: &'a mut Exchanges,
    rng: &'a mut Rng,
}

impl<'a> Context<'a> {
    pub fn new(
        (config, edges): (&'a Config, &'a Edges),
        member: &'a mut Membership,
        time: &'a mut Timekeeper,
        (transport, exchanges): (&'a mut Transport, &'a mut Exchanges),
        rng: &'a mut Rng,
    ) -> Self {
        Self { config, edges, member, time, transport, exchanges, rng }
    }

    pub fn view(&self) -> View<'_> {
        View::new(self.config, self.member, self.edges, self.time)
    }

    /// The neighbour to synchronise with, and the timeline that it offers.
    pub fn upstream(&self) -> Option<(NodeId, TimelineId)> {
        self.member.upstream()
    }

    /// A random span from zero to `most`.
    pub fn jitter(&mut self, most: Span) -> Span {
        jitter(self.rng, most)
    }

    /// The pause before the next sample. It is no longer than the evidence reaches back, because
    /// that is how far the rate can be trusted.
    pub fn pause(&mut self, baseline: Span) -> Span {
        let interval = self.config.interval;
        // The jitter keeps siblings from falling into step and queueing at their parent.
        baseline.clamp(interval / 10, interval) + self.jitter(interval / 50)
    }
}

/// Packets.
impl Context<'_> {
    /// Starts a burst of two-way exchanges. Its result comes to `on_burst`, if it is answered.
    /// The note comes to the partner's `on_note`.
    pub fn start_burst(&mut self, with: NodeId, exchanges: u8, note: Option<Note>) {
        if let Some(partner) = self.member.partner(with) {
            self.exchanges.request(partner, Purpose::Synchronise, exchanges, note);
        }
    }

    pub fn is_exchanging(&self, with: NodeId) -> bool {
        self.exchanges.is_synchronising(with)
    }

    pub fn send(&mut self, neighbour: NodeId, message: impl OwnMessage) {
        if let Some(partner) = self.member.partner(neighbour) {
            self.reply(partner, message);
        }
    }

    pub fn reply(&mut self, to: Partner, message: impl OwnMessage) {
        self.transport.send(Some(to.id), to.route, message.into());
    }

    /// One route for each broadcast domain that the node is in.
    pub fn broadcast_routes(&self) -> Vec<Route> {
        let broadcast = |contact| match contact {
            Contact::Broadcast(route) => Some(route),
            Contact::Peer(_) => None,
        };
        self.member.discovery.contacts().filter_map(broadcast).collect()
    }

    pub fn broadcast(&mut self, route: Route, message: impl OwnMessage) {
        self.transport.send(None, route, message.into());
    }

    /// The same, and the transmit stamp comes to `on_sent` if the driver gives one.
    pub fn broadcast_timed(&mut self, route: Route, message: impl OwnMessage) -> Token {
        self.transport.broadcast_timed(route, message.into())
    }
}

/// Membership.
impl Context<'_> {
    pub fn advert(&self, now: LocalTime) -> Advert {
        self.member.advert(now, self.time.state(now))
    }

    /// Takes an advert that came in a message of the protocol's own.
    pub fn hear(&mut self, heard: LocalTime, from: Partner, advert: Advert) {
        self.member.hear(heard, from, advert);
    }

    /// Has the node behave as another protocol needs it to.
    pub fn set_profile(&mut self, now: LocalTime, profile: Profile) {
        let steered = self.member.profile.steers;
        self.member.set_profile(now, profile);
        self.time.on_profile(now, steered, self.member, self.rng);
    }

    /// Brings the next beacon forward.
    pub fn hurry_beacon(&mut self, now: LocalTime) {
        self.member.discovery.hurry(now);
    }
}

/// Samples. What becomes of them is for the timekeeper to decide.
impl Context<'_> {
    /// Passes on a burst with the upstream neighbour. If that has a time to give, says how far back the
    /// evidence of it reaches.
    pub fn on_samples(
        &mut self,
        now: LocalTime,
        measurement: Measurement,
        overheard: Overheard,
    ) -> Option<Span> {
        self.time.follow(now, self.member, self.edges, measurement, overheard)
    }

    /// Passes on a burst with a node that this one polls, and gives the correction to send it.
    pub fn on_polled(&mut self, now: LocalTime, measurement: &Measurement) -> Option<Correction> {
        self.time.read_clock(now, self.member, self.rng, measurement)
    }

    /// Passes on the correction that the upstream neighbour has sent.
    pub fn on_correction(&mut self, now: LocalTime, from: NodeId, correction: Correction) {
        self.time.take_correction(now, self.member, from, correction);
    }

    /// The readings of the clocks below this node.
    pub fn ensemble(&mut self) -> &mut Ensemble {
        &mut self.time.ensemble
    }
}
