//! What a node says of itself and of its timeline.

use macrotick_timebase::{Accuracy, Granularity, Rate, Schedule, Span, State, TimelineId};
use serde::{Deserialize, Serialize};

use super::fields::{self, Writer};
use super::{Notice, Pedigree, Voucher};
use crate::config::Dialect;
use crate::identity::{Name, NodeId};
use crate::interface::Interface;
use crate::packet::Card;

/// What a node says of itself to all neighbours.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Advert {
    pub name: Name,
    pub dialect: Dialect,
    /// Its rank as a root: its priority, or [`Self::TOP_RANK`] while it asks for time.
    pub rank: u8,
    pub granularity: Granularity,
    pub schedule: Schedule,
    pub state: State,
    pub position: Option<Position>,
    pub demand: Option<Demand>,
    #[serde(skip)]
    pub extras: Extras,
}

impl Advert {
    pub const TOP_RANK: u8 = u8::MAX;
    const PEDIGREE: u32 = 9;

    pub(super) fn write_fields(&self, writer: &mut Writer<'_>) {
        self.extras.write(writer);
        let timeline = self.position.as_ref().map(|position| &position.timeline);
        writer.put(Self::PEDIGREE, timeline.and_then(|timeline| timeline.pedigree.as_ref()));
    }

    pub(super) fn read_field(&mut self, tag: u32, value: &[u8]) {
        match (tag, &mut self.position) {
            (Self::PEDIGREE, Some(position)) => position.timeline.pedigree = fields::value(value),
            _ => self.extras.read(tag, value),
        }
    }

    pub fn has_proven_card(&self) -> bool {
        self.extras.card.is_some_and(|card| card.proven)
    }

    /// Whether the node itself has asked for time. Revision 0 shows that only by its rank.
    pub fn is_asking(&self) -> bool {
        self.demand.is_some() && self.extras.asking.unwrap_or(self.rank == Self::TOP_RANK)
    }
}

/// The parts of an advert that travel as [fields](super::fields). Any of them can be missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Extras {
    pub speaks: Option<Speaks>,
    /// Sent only beside a demand.
    pub asking: Option<bool>,
    /// Its timeline gives no more macroticks, because one with another granularity is to follow.
    pub closing: bool,
    pub links: Option<Links>,
    /// That node's host has asked the sender for the time by NTP.
    pub ntp_client: Option<NodeId>,
    /// The best of its cards that stamp packets.
    pub card: Option<Card>,
    /// The one that this packet left by. Only hellos and beacons have it, since they are not timed.
    pub interface: Option<Interface>,
    /// It should be neither the root nor a parent: it is about to stop, or its crystal or link is bad.
    pub unfit: bool,
    /// The child that is to take over from this root.
    pub heir: Option<NodeId>,
    /// How often it has lately seen a root replaced that did not ask for it.
    pub takeovers: u32,
    pub notices: Vec<Notice>,
}

impl Extras {
    const SPEAKS: u32 = 1;
    const ASKING: u32 = 2;
    const CLOSING: u32 = 3;
    const LINKS: u32 = 4;
    const NTP_CLIENT: u32 = 11;
    const CARD: u32 = 13;
    const INTERFACE: u32 = 20;
    const UNFIT: u32 = 24;
    const HEIR: u32 = 25;
    const NOTICES: u32 = 26;
    const TAKEOVERS: u32 = 29;

    /// The most needed come first, since a packet may lack room for all.
    fn write(&self, writer: &mut Writer<'_>) {
        writer.put(Self::ASKING, self.asking.as_ref());
        writer.put(Self::CLOSING, self.closing.then_some(&()));
        writer.put(Self::SPEAKS, self.speaks.as_ref());
        writer.put(Self::UNFIT, self.unfit.then_some(&()));
        writer.put(Self::HEIR, self.heir.as_ref());
        writer.put(Self::CARD, self.card.as_ref());
        writer.put(Self::LINKS, self.links.as_ref());
        writer.put(Self::NTP_CLIENT, self.ntp_client.as_ref());
        writer.put(Self::INTERFACE, self.interface.as_ref());
        writer.put(Self::TAKEOVERS, Some(&self.takeovers).filter(|&&count| count > 0));
        writer.put(Self::NOTICES, Some(&self.notices).filter(|notices| !notices.is_empty()));
    }

    fn read(&mut self, tag: u32, value: &[u8]) {
        match tag {
            Self::SPEAKS => self.speaks = fields::value(value),
            Self::ASKING => self.asking = fields::value(value),
            Self::CLOSING => self.closing = true,
            Self::CARD => self.card = fields::value(value),
            Self::LINKS => self.links = fields::value(value),
            Self::NTP_CLIENT => self.ntp_client = fields::value(value),
            Self::INTERFACE => self.interface = fields::value(value),
            Self::UNFIT => self.unfit = true,
            Self::HEIR => self.heir = fields::value(value),
            Self::TAKEOVERS => self.takeovers = fields::value(value).unwrap_or_default(),
            Self::NOTICES => self.notices = fields::value(value).unwrap_or_default(),
            _ => {}
        }
    }
}

/// What a node can understand. It stays the same for as long as the node's id does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Speaks {
    pub revision: u32,
    /// Its protocol, by the word in its config.
    pub protocol: Name,
    /// It takes whatever granularity the cluster has.
    pub auto_granularity: bool,
}

/// How well a node is connected. Delays are one way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Links {
    /// The delay to its nearest neighbour.
    pub nearest: Option<Span>,
    /// The delays on its way to the root, added. An orphan gives those of the way that it had.
    pub distance: Option<Span>,
    /// As the root, it has a reference to follow.
    pub referenced: bool,
}

/// Where a node is in the tree of a timeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Position {
    pub timeline: Timeline,
    /// How long the timeline and its predecessors have run.
    pub age: Span,
    /// Hops to the root.
    pub level: u8,
    pub role: Role,
}

impl Position {
    /// Whether the node has a path to the root.
    pub fn attached(&self) -> bool {
        self.role != Role::Orphan
    }
}

/// A node's role in the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    Root,
    ChildOf(NodeId),
    /// It has lost its parent.
    Orphan,
}

/// What a root says of its timeline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timeline {
    pub id: TimelineId,
    /// The first timeline of those that this one continues without a step.
    pub lineage: TimelineId,
    /// How often the lineage has lost its root.
    pub term: u32,
    pub root: NodeId,
    pub root_name: Name,
    pub root_rank: u8,
    pub granularity: Granularity,
    pub schedule: Schedule,
    /// The most that its rate changes in a wander period, the root's steering included.
    pub wander: Rate,
    /// The lineage has had followers at some time: it is a cluster's, not a lone node's.
    pub established: bool,
    /// The root has followers, or took over too recently to have any.
    pub followed: bool,
    /// The root has lately had a reference that knows true time.
    pub anchored: bool,
    pub accuracy: Option<Accuracy>,
    pub leap_seconds: i8,
    /// The age of the lineage when the root said all this.
    pub beat: Span,
    /// It travels as a field, and so is lost at a node of revision 0.
    #[serde(skip)]
    pub pedigree: Option<Pedigree>,
}

impl Timeline {
    pub fn voucher(&self) -> Option<&Voucher> {
        self.pedigree.as_ref()?.voucher.as_ref()
    }

    /// Whether a node with these settings may give out this timeline's ticks.
    pub fn suits(&self, granularity: Granularity, schedule: Schedule) -> bool {
        (self.granularity, self.schedule) == (granularity, schedule)
    }
}

/// A wish for time. It spreads in adverts, and wakes whoever hears it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Demand {
    pub asker: NodeId,
    pub serial: u32,
    pub remaining: Span,
}
