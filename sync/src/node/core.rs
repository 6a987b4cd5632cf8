//! The state that all protocols share, and its upkeep.

use std::cmp::Ordering;

use fastrand::Rng;
use macrotick_timebase::{Estimate, LocalTime, Rate, Span, TimelineId};

use super::Start;
use crate::census::{CrossChecks, Roster, Tally};
use crate::edges::Edges;
use crate::estimator::Corridor;
use crate::exchange::{Burst, Partner, Responder};
use crate::gps::Gps;
use crate::mapping::Mapping;
use crate::membership::{Discovery, Election, Neighbours, Tree, Wake, candidacy};
use crate::servo::Servo;
use crate::system_clock::SystemClock;
use crate::transport::Transport;
use crate::wire::{Advert, Message, Position, Role};
use crate::{Config, Contact, NodeId, Protocol};

/// Where a node's time comes from.
pub(super) enum TimeSource {
    /// It has none, or its bound is void.
    Nothing,
    Root(Servo),
    Follower(Estimate),
}

pub(crate) struct Core {
    pub id: NodeId,
    pub config: Config,
    pub rng: Rng,
    pub transport: Transport,
    pub neighbours: Neighbours,
    pub tree: Tree,
    pub system: SystemClock,
    pub started: LocalTime,
    pub discovery: Discovery,
    pub wake: Wake,
    pub edges: Edges,
    pub(super) gps: Gps,
    /// The rate that a Berkeley coordinator steers toward.
    pub course: Option<Rate>,
    /// How unequally references were last proven to reach this node and its parent, and when.
    pub broadcast_skew: Option<(Span, LocalTime)>,
    /// Its oscillator is erratic, so it must not be the root.
    unfit: bool,
    pub(super) source: TimeSource,
    /// The limits of the upstream neighbour's timeline, which may not yet be this node's.
    pub(super) corridor: Option<(TimelineId, Corridor)>,
    /// How often the oscillator assumption was contradicted, and when last.
    pub(super) voided: (u64, LocalTime),
    pub mapping: Mapping,
    pub(super) bursts: Vec<Burst>,
    pub(super) rounds: u32,
    pub(super) responder: Responder,
    pub(super) tally: Tally,
    pub roster: Roster,
    pub(super) checks: CrossChecks,
    election: Election,
    /// The timeline, and whether the node was attached to it, when it last looked.
    announced: (Option<TimelineId>, bool),
    last_chores: LocalTime,
}

impl Core {
    pub(super) fn new(config: Config, start: Start) -> Self {
        let Start { now, system, seed, resumed } = start;
        let mut rng = Rng::with_seed(seed);
        let id = NodeId(rng.u64(..));
        Self {
            id,
            transport: Transport::new(id, &config, rng.fork()),
            neighbours: Neighbours::new(now, &config),
            tree: Tree::new(id, config.timeout()),
            system: SystemClock::new(now, system + Span::from_secs(config.leap_seconds.into())),
            started: now,
            discovery: Discovery::new(now, config.interval, rng.fork()),
            wake: Wake::new(),
            edges: Edges::default(),
            gps: Gps::default(),
            course: None,
            broadcast_skew: None,
            unfit: false,
            source: TimeSource::Nothing,
            corridor: None,
            voided: (0, LocalTime::MIN),
            mapping: Mapping::new(
                now,
                config.granularity,
                resumed.filter(|_| config.protocol != Protocol::Strobe),
            ),
            bursts: Vec::new(),
            rounds: 0,
            responder: Responder::default(),
            tally: Tally::default(),
            roster: Roster::default(),
            checks: CrossChecks::new(now, config.interval),
            election: Election::default(),
            announced: (None, false),
            last_chores: now,
            rng,
            config,
        }
    }

    pub fn advert(&self, now: LocalTime) -> Advert {
        Advert {
            name: self.config.name.clone(),
            protocol: self.config.protocol,
            priority: if self.wake.is_asking(now) { u8::MAX } else { self.priority() },
            granularity: self.config.granularity,
            schedule: self.config.schedule,
            state: self.mapping.read(now).state,
            position: self.tree.attachment.as_ref().map(|attachment| attachment.position(now)),
            demand: self.wake.demand(now),
        }
    }

    fn priority(&self) -> u8 {
        match self.config.protocol {
            Protocol::Berkeley if self.unfit => 0,
            Protocol::Berkeley => self.config.priority.saturating_add(1),
            _ => self.config.priority,
        }
    }

    /// An unfit node ranks below all others, one of which takes over if it is the root.
    pub fn set_unfit(&mut self, unfit: bool) {
        self.unfit = unfit;
        let priority = self.priority();
        if let Some(attachment) =
            self.tree.attachment.as_mut().filter(|attachment| attachment.role == Role::Root)
        {
            attachment.timeline.root_priority = priority;
        }
    }

    pub fn send_to(&mut self, neighbour: NodeId, message: Message) {
        if let Some(Partner { id, route }) = self.neighbours.get(neighbour).map(|n| n.partner()) {
            self.transport.send(Some(id), route, message);
        }
    }

    pub(super) fn hear(&mut self, heard: LocalTime, from: Partner, advert: &Advert) {
        if let Some(demand) = advert.demand.filter(|_| self.config.protocol == Protocol::OnDemand) {
            self.wake.hear(heard, demand);
        }
        self.neighbours.hear(heard, from, advert.clone());
    }

    /// Keeps the cluster awake for `duration`, if it is one that sleeps.
    pub fn demand(&mut self, now: LocalTime, duration: Span) {
        if self.config.protocol == Protocol::OnDemand {
            self.wake.ask(now, self.id, duration);
        }
    }

    /// Whether the node must send nothing of its own accord.
    pub fn is_idle(&self, now: LocalTime) -> bool {
        self.config.protocol == Protocol::OnDemand && now >= self.wake.until()
    }

    /// The neighbour to synchronise with, and the timeline that it offers.
    pub fn upstream(&self) -> Option<(NodeId, TimelineId)> {
        let id = self.tree.upstream()?;
        Some((id, self.neighbours.get(id)?.position()?.timeline.id))
    }

    /// Does what is due, and says when the next thing is.
    pub(super) fn advance(&mut self, now: LocalTime) -> LocalTime {
        if self.is_idle(now) {
            self.let_go(now);
            self.election = Election::default();
            self.last_chores = now;
            return now + self.config.timeout();
        }
        // Chores ride on other wake-ups where they can.
        if now - self.last_chores >= self.config.interval / 2 {
            self.last_chores = now;
            self.steer(now);
            self.announce_accuracy(now);
            self.keep_census(now);
        }

        let founding = self.review_membership(now);
        self.claim_root_for_gps(now);
        self.aim_mapping(now);
        self.send_beacons(now);
        let chores = self.last_chores + self.config.interval * 3 / 2;
        chores.min(founding).min(self.discovery.due)
    }

    /// Says when the node is to found a timeline, if nothing changes.
    fn review_membership(&mut self, now: LocalTime) -> LocalTime {
        if self.config.protocol == Protocol::Strobe {
            return LocalTime::MAX;
        }
        self.tree.review(now, &mut self.neighbours);
        if !self.tree.attached() && matches!(self.source, TimeSource::Nothing) {
            self.tree.move_to(now, None);
        }
        let anchored =
            self.tree.attachment.as_ref().is_some_and(|attachment| attachment.timeline.anchored);
        let (me, advert) = ((self.id, &self.config), self.advert(now));
        match self.election.review(now, me, &advert, &self.tree, &self.neighbours) {
            // A node whose bound is void has nothing to take over with.
            Some(_) if self.tree.attached() && self.estimate().is_none() => {}
            // Priority does not outrank GPS.
            Some(_) if self.tree.attached() && anchored && self.gps_fix(now).is_none() => {}
            Some(due) if due <= now => self.found(now),
            Some(due) => return due,
            None => {}
        }
        LocalTime::MAX
    }

    fn send_beacons(&mut self, now: LocalTime) {
        let standing = (self.tree.timeline(), self.tree.attached());
        if std::mem::replace(&mut self.announced, standing) != standing {
            self.discovery.hurry(now);
        }
        let settled = self.tree.attached()
            || (self.config.protocol == Protocol::Strobe
                && now - self.started > self.config.timeout());
        for contact in self.discovery.poll(now, settled) {
            let (route, answer) = match contact {
                Contact::Broadcast(route) => (route, false),
                Contact::Peer(route) => (route, true),
            };
            self.transport.send(None, route, Message::Beacon { advert: self.advert(now), answer });
        }
    }

    pub(super) fn on_beacon(
        &mut self,
        now: LocalTime,
        from: Partner,
        theirs: &Advert,
        answer: bool,
    ) {
        let advert = self.advert(now);
        if theirs.protocol == advert.protocol {
            let offers = [&advert, theirs]
                .map(|a| a.position.as_ref().filter(|position| position.attached()));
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
        if answer && !self.is_idle(now) {
            self.discovery.called(now, from.route);
            self.transport.send(
                Some(from.id),
                from.route,
                Message::Beacon { advert, answer: false },
            );
        }
    }
}
