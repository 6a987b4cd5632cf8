//! Run an action on every node at one instant, and hear of actions that run here.
//!
//! ```no_run
//! use macrotick_client::fire::{Fire, When};
//! use macrotick_client::{DEFAULT_RUN_DIR, Span, control::Control};
//!
//! let fire = Fire::new("mark", When::In(Span::from_secs(1)));
//! for report in Control::new(DEFAULT_RUN_DIR).fire(fire)?.reports() {
//!     for node in report?.nodes {
//!         println!("{}: {}", node.name, node.outcome);
//!     }
//! }
//! # Ok::<(), macrotick_client::control::Error>(())
//! ```

use std::fmt;
use std::num::NonZeroU64;

use macrotick_timebase::{GlobalTime, RawTime, Span, TimelineId};
use serde::{Deserialize, Serialize};

use crate::control::{Control, Error, Replies, Request};

/// When the first firing is to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum When {
    /// So long from now, or later if the cluster must first synchronise.
    #[serde(rename = "in_ns")]
    In(Span),
    /// At this global time.
    #[serde(rename = "at_ns")]
    At(GlobalTime),
}

/// A request to fire.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fire {
    /// The action's name, which each node looks up in its own config.
    pub action: String,
    /// The first instant.
    #[serde(flatten)]
    pub when: When,
    /// The period, if there is to be more than one firing.
    pub every_ns: Option<Span>,
    /// How many firings a period makes. `None` is until the replies are dropped.
    pub count: Option<NonZeroU64>,
    /// A node with a wider bound refuses. `None` is g/2.
    pub max_error_ns: Option<Span>,
    /// A node that wakes later than this does not act. `None` is 50 ms.
    pub tolerance_ns: Option<Span>,
    /// Moves each instant to the middle of the next active window, and holds the action to it.
    #[serde(default)]
    pub sparse: bool,
    /// How long each report waits for the action's commands to end.
    pub wait_ns: Option<Span>,
}

impl Fire {
    /// One firing, with the default limits.
    pub fn new(action: impl Into<String>, when: When) -> Self {
        let action = action.into();
        Self {
            action,
            when,
            every_ns: None,
            count: None,
            max_error_ns: None,
            tolerance_ns: None,
            sparse: false,
            wait_ns: None,
        }
    }
}

/// News of a request to fire.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Progress {
    /// The first firing is so much later than was asked for, to let the cluster synchronise.
    #[serde(rename = "postponed_ns")]
    Postponed(Span),
    /// A firing is over.
    Report(Report),
}

/// One firing, across the cluster.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    /// The action.
    pub action: String,
    /// Counts the firings of a request from zero.
    pub index: u64,
    /// The timeline of `global_ns`.
    pub timeline: Option<TimelineId>,
    /// The instant.
    pub global_ns: GlobalTime,
    /// How much later that is than was asked for.
    pub postponed_ns: Span,
    /// Every node that answered or is known, by name.
    pub nodes: Vec<Answer>,
}

/// One node's part in a firing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Answer {
    /// The node's name.
    pub name: String,
    /// What it did.
    pub outcome: Outcome,
    /// Why it did not fire, or what went wrong when it did.
    pub reason: Option<String>,
    /// Its distance from the root in hops.
    pub level: Option<u8>,
    /// When the action was due, on its host's raw clock.
    pub due_raw_ns: Option<RawTime>,
    /// That clock just before it acted.
    pub fired_raw_ns: Option<RawTime>,
    /// The same instant in global time.
    pub fired_global_ns: Option<GlobalTime>,
    /// How long acting took.
    pub took_ns: Option<Span>,
    /// Whether a sparse action may have been pushed out of its window.
    pub violated: bool,
    /// Its error bound when the action was due.
    pub error_ns: Option<Span>,
    /// Its command's, or 128 plus the number of the signal that ended it. `None` while that is unknown.
    pub exit_status: Option<i32>,
    /// Whether its command is known to have started, and not known to have ended.
    pub running: bool,
    /// The end of its command's error output, if that was waited for and there was any.
    pub error_output: Option<String>,
}

/// What a node did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Outcome {
    /// It ran the action.
    Fired,
    /// It woke too late, and did not.
    Late,
    /// It would not or could not.
    Refused,
    /// It did not say, and may or may not have fired.
    #[default]
    Silent,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fired => "fired",
            Self::Late => "late",
            Self::Refused => "refused",
            Self::Silent => "silent",
        })
    }
}

/// An action that has run on this node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Notice {
    /// The action.
    pub action: String,
    /// The timeline of `global_ns`.
    pub timeline: Option<TimelineId>,
    /// The instant.
    pub global_ns: GlobalTime,
    /// This node's error bound at it.
    pub error_ns: Span,
    /// The instant on the host's raw clock.
    pub due_raw_ns: RawTime,
    /// That clock just before the daemon acted.
    pub fired_raw_ns: RawTime,
}

impl Control {
    /// Has an action run on every node. Dropping the replies ends the request, but an order that
    /// has already gone out stands.
    pub fn fire(&self, fire: Fire) -> Result<Replies<Progress>, Error> {
        self.stream(&Request::Fire(fire))
    }

    /// Gives a notice each time that `action` fires on this node, from when this returns. The
    /// node's config must define the action with `notify = true`.
    pub fn subscribe(&self, action: impl Into<String>) -> Result<Replies<Notice>, Error> {
        self.stream(&Request::Subscribe { action: action.into() })
    }
}

impl Replies<Progress> {
    /// Only the reports.
    pub fn reports(self) -> impl Iterator<Item = Result<Report, Error>> {
        self.filter_map(|progress| match progress {
            Ok(Progress::Report(report)) => Some(Ok(report)),
            Ok(_) => None,
            Err(error) => Some(Err(error)),
        })
    }
}
