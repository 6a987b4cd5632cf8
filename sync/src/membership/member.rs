//! This node as a member of its cluster: what it says of itself, and what it makes of the others.

mod leaving;
mod succession;

use std::cmp::Ordering;
use std::net::IpAddr;
use std::sync::Arc;

use fastrand::Rng;
use macrotick_timebase::{Granularity, LocalTime, Span, State, TimelineId};

use super::discovery::Discovery;
use super::election::Election;
use super::ranking::candidacy;
use super::takeover::Takeover;
use super::wake::Wake;
use super::{Departures, Neighbour, Neighbours, Tree, Unfit};
use crate::config::{Config, Profile};
use crate::identity::NodeId;
use crate::interface::Interface;
use crate::packet::{Contact, Endpoint, Partner};
use crate::transport::Transport;
use crate::wire::{Advert, Beacon, Extras, Links, Message, Position, REVISION, Role, Speaks};

pub(crate) use succession::Call;

pub(crate) struct Membership {
    pub id: NodeId,
    pub started: LocalTime,
    pub profile: Profile,
    pub neighbours: Neighbours,
    pub tree: Tree,
    pub discovery: Discovery,
    pub departures: Departures,
    /// What the census has found to be wrong with this node.
    pub fault: Option<Unfit>,
    /// When the node, which has been told to stop, waits for its children no longer.
    leaving: Option<LocalTime>,
    /// Some node of the cluster has a protocol that does not adapt.
    pub fixed_protocol: bool,
    /// The timeline that gives no more macroticks, and the granularity that a root has chosen next.
    closing: Option<(TimelineId, Option<Granularity>)>,
    links: Links,
    interfaces: Vec<(Endpoint, Interface)>,
    config: Arc<Config>,
    speaks: Option<Speaks>,
    wake: Wake,
    election: Election,
    takeover: Takeover,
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
            departures: Departures::new(id, config.timeout()),
            fault: None,
            leaving: None,
            fixed_protocol: false,
            closing: None,
            links: Links::default(),
            interfaces: Vec::new(),
            speaks: protocol.map(|protocol| Speaks {
                revision: REVISION,
                protocol,
                auto_granularity: config.auto_granularity,
            }),
            wake: Wake::new(),
            election: Election::default(),
            takeover: Takeover::default(),
            announced: (None, false),
            config,
        }
    }

    /// `state` is what the node's programs read.
    pub fn advert(&self, now: LocalTime, state: State) -> Advert {
        let demand = self.wake.demand(now);
        let heir = self.tree.attachment.as_ref().and_then(|own| own.heir);
        Advert {
            name: self.config.name.clone(),
            dialect: self.profile.dialect,
            rank: self.rank(now),
            granularity: self.granularity(),
            schedule: self.config.schedule,
            state,
            position: self.tree.attachment.as_ref().map(|attachment| attachment.position(now)),
            demand,
            extras: Extras {
                speaks: self.speaks.clone(),
                asking: demand.map(|_| self.wake.is_asking(now)),
                closing: self.is_closing(),
                links: Some(self.links),
                ntp_client: None,
                interface: None,
                // A root that has no heir is still the best there is.
                unfit: self.unfit().is_some() && (heir.is_some() || !self.tree.is_root()),
                takeovers: self.takeover.recent(),
                heir,
                notices: self.departures.news(now),
                card: self.neighbours.cards.iter().map(|&(_, card)| card).max_by_key(|c| c.proven),
            },
        }
    }

    /// The advert for a hello or a beacon that leaves by `via`.
    pub fn advert_via(&self, now: LocalTime, state: State, via: Endpoint) -> Advert {
        let mut advert = self.advert(now, state);
        advert.extras.interface = self.interface(via).cloned();
        advert
    }

    /// That for a hello, which is the first that a new neighbour hears of this node.
    pub fn introduction(&self, now: LocalTime, state: State, via: Endpoint) -> Advert {
        let mut advert = self.advert_via(now, state, via);
        advert.extras.notices.extend(self.departures.renaming.clone());
        advert
    }

    pub fn unfit(&self) -> Option<Unfit> {
        self.leaving.map(|_| Unfit::Leaving).or(self.fault)
    }

    pub fn set_interfaces(&mut self, now: LocalTime, interfaces: &[(Endpoint, Interface)]) {
        // A neighbour that is yet to be met learns of them from the hello.
        if self.interfaces != interfaces && self.neighbours.audible().next().is_some() {
            self.discovery.insist(now);
        }
        self.interfaces = interfaces.into();
    }

    fn interface(&self, via: Endpoint) -> Option<&Interface> {
        self.interfaces.iter().find(|(own, _)| *own == via).map(|(_, interface)| interface)
    }

    pub fn link_bias(&self, via: Endpoint) -> Span {
        self.interface(via).map_or(Span::ZERO, |interface| interface.link_bias)
    }

    /// The length of this node's macroticks.
    pub fn granularity(&self) -> Granularity {
        let attachment = self.tree.attachment.as_ref().filter(|_| self.config.auto_granularity);
        attachment.map_or(self.config.granularity, |own| own.timeline.granularity)
    }

    /// That of a timeline which this node founds.
    pub fn next_granularity(&self) -> Granularity {
        let chosen = self.closing.and_then(|(_, next)| next).filter(|_| self.is_closing());
        chosen.unwrap_or(self.granularity())
    }

    pub fn is_closing(&self) -> bool {
        self.closing.is_some_and(|(timeline, _)| Some(timeline) == self.tree.timeline())
    }

    /// Has the nodes of this timeline stop giving macroticks, before a change to `next`.
    pub fn close(&mut self, now: LocalTime, next: Option<Granularity>) {
        self.closing = self.tree.timeline().map(|timeline| (timeline, next));
        self.discovery.hurry(now);
    }

    /// Renews what the node says of its links. It is `referenced` if it has a reference to follow.
    pub fn sum_up_links(&mut self, referenced: bool) {
        let parent = self.tree.parent().and_then(|parent| self.neighbours.get(parent));
        let distance = parent.and_then(Neighbour::distance);
        // A child measures its link far more often than its parent does.
        let reported = |other: &Neighbour| {
            other.position().filter(|position| self.tree.is_child(position))?;
            Some(other.advert.extras.links?.distance? - distance.unwrap_or_default())
        };
        let delays = self.neighbours.fresh().map(|other| reported(other).or(other.delay()));
        let distance = if self.tree.attached() { distance } else { self.links.distance };
        self.links = Links { nearest: delays.flatten().min(), distance, referenced };
    }

    pub fn set_profile(&mut self, now: LocalTime, profile: Profile) {
        self.profile = profile;
        // A parent of another dialect cannot serve it.
        let parent = self.tree.upstream().and_then(|parent| self.neighbours.get(parent));
        if !self.tree.is_root()
            && parent.is_some_and(|parent| parent.advert.dialect != profile.dialect)
        {
            self.let_go();
        }
        self.set_priority(profile.priority);
        self.neighbours.set_dialect(profile.dialect);
        self.discovery.hurry(now);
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

    pub fn hear(&mut self, heard: LocalTime, from: Partner, mut advert: Advert) {
        if let Some(demand) = advert.demand.filter(|_| self.profile.sleeps) {
            self.wake.hear(heard, demand);
        }
        let timeline = advert.position.as_ref().map(|position| position.timeline.id);
        let closing = advert.extras.closing && timeline == self.tree.timeline();
        if closing && self.config.auto_granularity && !self.is_closing() {
            self.close(heard, None);
        }
        self.departures.on_life(&advert.name, heard);
        let notices = std::mem::take(&mut advert.extras.notices);
        notices.iter().for_each(|notice| self.departures.hear(heard, notice));
        self.neighbours.hear(heard, from, advert);
        if !notices.is_empty() {
            self.neighbours.forget(&self.departures);
        }
    }

    /// Keeps the cluster awake for `duration`, if it is one that sleeps.
    pub fn demand(&mut self, now: LocalTime, duration: Span) {
        if self.profile.sleeps {
            self.wake.ask(now, self.id, duration);
        }
    }

    pub fn is_asking(&self, now: LocalTime) -> bool {
        self.wake.is_asking(now)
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

    pub fn send_beacons(&mut self, now: LocalTime, state: State, transport: &mut Transport) {
        let standing = (self.tree.timeline(), self.tree.attached());
        if std::mem::replace(&mut self.announced, standing) != standing {
            self.discovery.hurry(now);
        }
        let settled = self.tree.attached()
            || (!self.profile.keeps_time && now - self.started > self.config.timeout());
        for contact in self.discovery.poll(now, settled) {
            let answer = matches!(contact, Contact::Peer(_));
            let beacon =
                Beacon { advert: self.advert_via(now, state, contact.route().via), answer };
            transport.send(None, contact.route(), Message::Beacon(beacon));
        }
    }

    /// Tells the neighbours at an address that their host has asked this node for the time by NTP.
    pub fn tell_ntp_client(
        &self,
        now: LocalTime,
        state: State,
        address: IpAddr,
        transport: &mut Transport,
    ) {
        for neighbour in self.neighbours.fresh().filter(|n| n.route.address.ip() == address) {
            let mut advert = self.advert(now, state);
            advert.extras.ntp_client = Some(neighbour.id);
            let beacon = Message::Beacon(Beacon { advert, answer: false });
            transport.send(Some(neighbour.id), neighbour.route, beacon);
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
            let beacon =
                Beacon { advert: self.advert_via(now, state, from.route.via), answer: false };
            transport.send(Some(from.id), from.route, Message::Beacon(beacon));
        }
    }
}
