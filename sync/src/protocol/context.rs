//! All that a protocol can see of its node, and all that it can do to it.

use fastrand::Rng;
use macrotick_timebase::{Estimate, Line, LocalTime, Rate, Span, TimelineId};

use crate::config::{Config, Profile};
use crate::estimator::{Edges, Fences, Limits};
use crate::exchange::{Exchanges, Purpose};
use crate::identity::NodeId;
use crate::jitter::jitter;
use crate::membership::{Membership, Neighbours, Tree};
use crate::packet::{Contact, Partner, Route, Token};
use crate::timekeeping::Timekeeper;
use crate::transport::Transport;
use crate::wire::{Advert, Note, OwnMessage, Position};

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
}

impl<'a> View<'a> {
    pub fn new(config: &'a Config, member: &'a Membership, edges: &'a Edges) -> Self {
        let &Membership { id, started, ref tree, ref neighbours, fixed_protocol, .. } = member;
        Self { id, started, config, tree, neighbours, edges, fixed_protocol }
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
        View::new(self.config, self.member, self.edges)
    }

    pub fn tree(&self) -> &Tree {
        &self.member.tree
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
    pub fn start_burst(&mut self, with: NodeId, exchanges: u8) {
        self.start_burst_with(with, exchanges, None);
    }

    /// The same with a note, which comes to the partner's `on_note`.
    pub fn start_burst_with(&mut self, with: NodeId, exchanges: u8, note: Option<Note>) {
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

    /// Notes that the upstream neighbour is alive, although it has given no time yet.
    pub fn on_answer(&mut self, now: LocalTime, from: NodeId, position: &Position) {
        self.member.tree.on_answer(now, from, position);
    }

    pub fn set_priority(&mut self, priority: u8) {
        self.member.set_priority(priority);
    }

    /// Has the node behave as another protocol needs it to.
    pub fn set_profile(&mut self, now: LocalTime, profile: Profile) {
        let steered = self.member.profile.steers;
        self.member.set_profile(now, profile);
        self.time.on_profile(now, steered, self.member, self.rng);
    }

    /// When the last demand for time ends.
    pub fn awake_until(&self) -> LocalTime {
        self.member.awake_until()
    }

    /// Brings the next beacon forward.
    pub fn hurry_beacon(&mut self, now: LocalTime) {
        self.member.discovery.hurry(now);
    }

    pub fn next_beacon(&self) -> LocalTime {
        self.member.discovery.due
    }
}

/// Time.
impl Context<'_> {
    /// What the node knows of its timeline.
    pub fn estimate(&self) -> Option<Estimate> {
        self.time.estimate()
    }

    pub fn system_clock(&self, now: LocalTime) -> Line {
        self.time.references.system_clock(now)
    }

    /// The time that the fences of the upstream timeline span.
    pub fn proven(&self) -> Span {
        self.time.proven()
    }

    /// Takes fences of the timeline of a parent at a position. As soon as they yield a bound, the
    /// node is that parent's child, and its time is `guess`. No guess can narrow the bound.
    pub fn follow(
        &mut self,
        now: LocalTime,
        parent: (NodeId, &Position),
        fences: Fences,
        guess: impl FnOnce(&Limits) -> Line,
    ) {
        self.time.follow(now, &mut self.member.tree, parent, fences, guess);
    }

    /// Takes further fences, if they are of the timeline that this node follows. They count from
    /// the next call of [`Self::follow`].
    pub fn note_fences(&mut self, now: LocalTime, from: &Advert, fences: Fences) {
        let tree = &self.member.tree;
        if let Some(theirs) =
            from.position.as_ref().filter(|p| Some(p.timeline.id) == tree.timeline())
        {
            self.time.weigh(now, tree, theirs, fences);
        }
    }

    /// Becomes the root of a new timeline along `line`, which counts as a cluster's from the start.
    pub fn found_on(&mut self, now: LocalTime, line: Line) {
        self.time.found_on(now, self.member, self.rng, line);
        self.member.tree.attachment.iter_mut().for_each(|root| root.timeline.established = true);
    }

    /// Has a root's timeline turn toward `rate`, as fast as the profile allows.
    pub fn steer_toward(&mut self, rate: Rate) {
        self.time.steer_toward(rate);
    }
}
