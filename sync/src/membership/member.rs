//! This node as a member of its cluster: what it says of itself, and what it makes of the others.

use std::cmp::Ordering;
use std::sync::Arc;

use fastrand::Rng;
use macrotick_timebase::{LocalTime, Span, State, TimelineId};

use super::discovery::Discovery;
use super::election::Election;
use super::ranking::candidacy;
use super::wake::Wake;
use super::{Neighbour, Neighbours, Tree};
use crate::config::{Config, Profile};
use crate::identity::NodeId;
use crate::packet::{Contact, Partner};
use crate::transport::Transport;
use crate::wire::{Advert, Beacon, Extras, Message, Position, REVISION, Role, Speaks};

pub(crate) struct Membership {
    pub id: NodeId,
    pub started: LocalTime,
    pub profile: Profile,
    pub neighbours: Neighbours,
    pub tree: Tree,
    pub discovery: Discovery,
    config: Arc<Config>,
    speaks: Option<Speaks>,
    wake: Wake,
    election: Election,
    /// The timeline, and whether the node was attached to it, when it last looked.
    announced: (Option<TimelineId>, bool),
}

impl Membership {
    pub fn new(
        now: LocalTime,
        id: NodeId,
        config: Arc<Config>,
        profile: Profile,
        rng: Rng,
    ) -> Self {
        let protocol = config.protocol.to_string().parse().ok();
        Self {
            id,
            started: now,
            profile,
            neighbours: Neighbours::new(now, profile.dialect, config.timeout()),
            tree: Tree::new(id, config.timeout()),
            discovery: Discovery::new(now, config.interval, rng),
            speaks: protocol.map(|protocol| Speaks { revision: REVISION, protocol }),
            wake: Wake::new(),
            election: Election::default(),
            announced: (None, false),
            config,
        }
    }

    /// `state` is what the node's programs read.
    pub fn advert(&self, now: LocalTime, state: State) -> Advert {
        let demand = self.wake.demand(now);
        Advert {
            name: self.config.name.clone(),
            dialect: self.profile.dialect,
            rank: self.rank(now),
            granularity: self.config.granularity,
            schedule: self.config.schedule,
            state,
            position: self.tree.attachment.as_ref().map(|attachment| attachment.position(now)),
            demand,
            extras: Extras {
                speaks: self.speaks.clone(),
                asking: demand.map(|_| self.wake.is_asking(now)),
            },
        }
    }

    /// The tree grows from a node that asks for time, so none outranks it.
    pub fn rank(&self, now: LocalTime) -> u8 {
        if self.wake.is_asking(now) { Advert::TOP_RANK } else { self.profile.priority }
    }

    /// If this node is the root, one that now ranks higher takes over.
    pub fn set_priority(&mut self, priority: u8) {
        self.profile.priority = priority;
        if let Some(root) = self.tree.attachment.as_mut().filter(|own| own.role == Role::Root) {
            root.timeline.root_rank = priority;
        }
    }

    pub fn hear(&mut self, heard: LocalTime, from: Partner, advert: Advert) {
        if let Some(demand) = advert.demand.filter(|_| self.profile.sleeps) {
            self.wake.hear(heard, demand);
        }
        self.neighbours.hear(heard, from, advert);
    }

    /// Keeps the cluster awake for `duration`, if it is one that sleeps.
    pub fn demand(&mut self, now: LocalTime, duration: Span) {
        if self.profile.sleeps {
            self.wake.ask(now, self.id, duration);
        }
    }

    /// When the last demand ends.
    pub fn awake_until(&self) -> LocalTime {
        self.wake.until()
    }

    /// Whether the node must send nothing of its own accord.
    pub fn is_idle(&self, now: LocalTime) -> bool {
        self.profile.sleeps && now >= self.wake.until()
    }

    /// Leaves the tree, as a node does that falls idle.
    pub fn let_go(&mut self) {
        self.tree.let_go();
        self.election = Election::default();
    }

    pub fn partner(&self, neighbour: NodeId) -> Option<Partner> {
        self.neighbours.get(neighbour).map(Neighbour::partner)
    }

    /// The neighbour to synchronise with, and the timeline that it offers.
    pub fn upstream(&self) -> Option<(NodeId, TimelineId)> {
        let id = self.tree.upstream()?;
        Some((id, self.neighbours.get(id)?.position()?.timeline.id))
    }

    /// Chooses whom to follow, and says when to found a timeline if nothing changes. An orphan
    /// keeps its place only while it `has_time`.
    pub fn review(&mut self, now: LocalTime, state: State, has_time: bool) -> Option<LocalTime> {
        if !self.profile.keeps_time {
            return None;
        }
        self.tree.review(now, &mut self.neighbours);
        if !self.tree.attached() && !has_time {
            self.tree.move_to(now, None);
        }
        let (me, advert) = ((self.id, &*self.config), self.advert(now, state));
        self.election.review(now, me, &advert, &self.tree, &self.neighbours)
    }

    pub fn send_beacons(&mut self, now: LocalTime, state: State, transport: &mut Transport) {
        let standing = (self.tree.timeline(), self.tree.attached());
        if std::mem::replace(&mut self.announced, standing) != standing {
            self.discovery.hurry(now);
        }
        let settled = self.tree.attached()
            || (!self.profile.keeps_time && now - self.started > self.config.timeout());
        for contact in self.discovery.poll(now, settled) {
            let answer = matches!(contact, Contact::Peer(_));
            let beacon = Beacon { advert: self.advert(now, state), answer };
            transport.send(None, contact.route(), Message::Beacon(beacon));
        }
    }

    pub fn on_beacon(
        &mut self,
        now: LocalTime,
        state: State,
        (from, Beacon { advert: theirs, answer }): (Partner, &Beacon),
        transport: &mut Transport,
    ) {
        let advert = self.advert(now, state);
        if theirs.dialect == advert.dialect {
            let offers = [&advert, theirs].map(|a| a.position.as_ref().filter(|p| p.attached()));
            let outranks = |a: &Position, b: &Position| a.rank(b) == Ordering::Greater;
            let (needed, redundant) = match offers {
                [Some(mine), Some(other)] => (
                    outranks(mine, other),
                    mine.timeline.id == other.timeline.id && other.level <= mine.level,
                ),
                [Some(_), None] => (true, false),
                [None, Some(_)] => (false, true),
                [None, None] => (false, candidacy((from.id, theirs), (self.id, &advert)).is_gt()),
            };
            if needed {
                self.discovery.hurry(now);
            } else if redundant && !answer {
                self.discovery.heard_redundant(from.route.via);
            }
        }
        if *answer && !self.is_idle(now) {
            self.discovery.called(now, from.route);
            let beacon = Beacon { advert, answer: false };
            transport.send(Some(from.id), from.route, Message::Beacon(beacon));
        }
    }
}
