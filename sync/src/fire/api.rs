//! How a host asks for firings, and carries them out.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;

use macrotick_timebase::{GlobalTime, LocalTime, Span, TimelineId, Timestamp};

use crate::identity::Name;
use crate::wire::{Answer, OrderId};

/// The most requests that one node serves at a time.
pub(super) const MAX_SERIES: usize = 16;

/// When the first firing is to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// So long from now, or later if the cluster must first synchronise.
    In(Span),
    /// At this global time.
    At(GlobalTime),
}

/// A wish for an action to run on every node.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The action's name, which each node looks up for itself.
    pub action: Name,
    /// The first instant.
    pub when: When,
    /// The period, if there is to be more than one firing.
    pub every: Option<Span>,
    /// How many firings a period makes. `None` is until it is [cancelled](crate::Input::CancelFire).
    pub count: Option<NonZeroU64>,
    /// A node with a wider bound refuses. `None` is g/2.
    pub max_error: Option<Span>,
    /// A node that wakes later than this does not act.
    pub tolerance: Span,
    /// Moves each instant to the middle of the next active window, and holds the action to it.
    pub sparse: bool,
    /// How long a report waits for the action's commands to end.
    pub wait: Span,
}

impl Request {
    /// The shortest period.
    pub const SHORTEST_PERIOD: Span = Span::from_millis(50);
    /// The tolerances that are allowed.
    pub const TOLERANCES: RangeInclusive<Span> = Span::ZERO..=Span::from_secs(10);

    /// The waits that are allowed.
    pub const WAITS: RangeInclusive<Span> = Span::ZERO..=Span::from_secs(3_600);

    /// One firing, with a tolerance of 50 ms.
    pub fn new(action: Name, when: When) -> Self {
        let tolerance = Span::from_millis(50);
        Self {
            action,
            when,
            every: None,
            count: None,
            max_error: None,
            tolerance,
            sparse: false,
            wait: Span::ZERO,
        }
    }
}

/// Why a request leads to no further firing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The period is too short.
    #[error("the period must be at least {}", Request::SHORTEST_PERIOD)]
    Period,
    /// The period of sparse firings is no multiple of this, π + Δ.
    #[error("the period of sparse firings must be a multiple of π + Δ, which is {0}")]
    Cycle(Span),
    /// The tolerance is out of range.
    #[error("the tolerance must be from 0 to {}", Request::TOLERANCES.end())]
    Tolerance,
    /// The node serves too many requests.
    #[error("this node already serves {MAX_SERIES} requests to fire; end one")]
    Busy,
    /// The first instant passed so long ago.
    #[error("that instant passed {0} ago on this timeline; `macrotick now` shows the time")]
    Past(Span),
    /// The node found no timeline.
    #[error("this node has no timeline; `macrotick status` says why")]
    NoTimeline,
    /// The wait is out of range.
    #[error("the wait must be from 0 to {}", Request::WAITS.end())]
    Wait,
}

/// Names a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(pub(super) u64);

/// One firing, across the cluster.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The action.
    pub action: Name,
    /// Counts the firings of a request from zero.
    pub index: u64,
    /// The timeline of the order's last revision.
    pub timeline: TimelineId,
    /// The instant on it.
    pub at: GlobalTime,
    /// How much later that is than was asked for.
    pub postponed: Span,
    /// Every node that answered or is known, by name.
    pub nodes: Vec<Answer>,
}

/// News of a request.
#[derive(Clone, Debug, PartialEq)]
pub enum Update {
    /// The first firing is so much later than was asked for, to let the cluster synchronise.
    Postponed(Span),
    /// A firing is over. Those of one request come in order.
    Report(Report),
    /// Nothing more follows.
    Ended(Result<(), Error>),
}

/// An action that the host is to run. Its instant is at most 100 ms away, and may have passed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shot {
    /// Goes back in [`Input::Shot`](crate::Input::Shot).
    pub id: ShotId,
    /// The action.
    pub action: Name,
    /// When to run it.
    pub due: LocalTime,
    /// That instant on the timeline, with this node's bound.
    pub time: Timestamp,
    /// The host must not act later than this after `due`.
    pub tolerance: Span,
    /// The asker waits for the command, and is to get the end of its error output.
    pub awaited: bool,
}

/// Names a [`Shot`], also across restarts of the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShotId(pub(super) OrderId);

/// What the host did with a [`Shot`].
#[derive(Clone, Debug, PartialEq)]
pub enum Deed {
    /// It acted between these two readings of the clock.
    Acted(LocalTime, LocalTime),
    /// It woke at this time, too late to act.
    Overslept(LocalTime),
    /// The action could not be started, for this reason.
    Failed(String),
}
