//! What nodes say to each other about a firing.

use macrotick_timebase::{GlobalTime, RawTime, Span, TimelineId};
use serde::{Deserialize, Serialize};

use super::fields::{self, Writer};
use crate::identity::{Name, NodeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct OrderId {
    pub origin: NodeId,
    pub serial: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FireOrder {
    pub id: OrderId,
    /// Only the origin raises it. The newest counts.
    pub revision: u32,
    pub action: Name,
    pub timeline: TimelineId,
    pub at: GlobalTime,
    /// The instant in the first revision, by which two orders for one instant stay recognisable.
    pub first_at: GlobalTime,
    pub max_error: Span,
    pub tolerance: Span,
    /// Whether the action is held to the active window in which `at` lies.
    pub sparse: bool,
    /// How long the asker waits for commands to end. It travels as a field.
    #[serde(skip)]
    pub wait: Span,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum FireMessage {
    /// `remaining` tells a node that lacks the timeline when to give up.
    Order {
        order: FireOrder,
        remaining: Span,
    },
    OrderHeard {
        id: OrderId,
        revision: u32,
    },
    Answers {
        id: OrderId,
        answers: Vec<Answer>,
    },
    /// Whose answers arrived, and whether each was final.
    AnswersHeard {
        id: OrderId,
        nodes: Vec<(NodeId, bool)>,
        /// Those of them whose command had ended. It is a field, which revision 0 lacks.
        #[serde(skip)]
        ended: Option<Vec<NodeId>>,
    },
    /// One of a later release.
    #[serde(other)]
    Unknown,
}

impl FireMessage {
    const WAIT: u32 = 16;
    const COMMANDS: u32 = 17;
    const ENDED: u32 = 18;

    pub(super) fn write_fields(&self, writer: &mut Writer<'_>) {
        match self {
            Self::Order { order, .. } => {
                writer.put(Self::WAIT, Some(&order.wait).filter(|&&wait| wait > Span::ZERO))
            }
            Self::Answers { answers, .. }
                if answers.iter().any(|answer| answer.command.is_some()) =>
            {
                writer
                    .put(Self::COMMANDS, Some(&Vec::from_iter(answers.iter().map(|a| &a.command))));
            }
            Self::AnswersHeard { ended, .. } => writer.put(Self::ENDED, ended.as_ref()),
            _ => {}
        }
    }

    pub(super) fn read_field(&mut self, tag: u32, value: &[u8]) {
        match (tag, self) {
            (Self::WAIT, Self::Order { order, .. }) => {
                order.wait = fields::value(value).unwrap_or_default()
            }
            (Self::COMMANDS, Self::Answers { answers, .. }) => {
                let commands: Vec<_> = fields::value(value).unwrap_or_default();
                answers
                    .iter_mut()
                    .zip(commands)
                    .for_each(|(answer, command)| answer.command = command);
            }
            (Self::ENDED, Self::AnswersHeard { ended, .. }) => *ended = fields::value(value),
            _ => {}
        }
    }
}

/// One node's part in a firing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// The node.
    pub id: NodeId,
    /// Its name.
    pub name: Name,
    /// Its distance from the root in hops.
    pub level: Option<u8>,
    /// When the action was due, if the node knew the time.
    pub due: Option<Due>,
    /// What it did.
    pub outcome: Outcome,
    /// What has become of the action's command, if it is one and the node says. It travels as a field.
    #[serde(skip)]
    pub command: Option<Command>,
}

impl Answer {
    pub(crate) fn has_ended(&self) -> bool {
        matches!(self.command, Some(Command::Ended(..)))
    }
}

/// A command that a firing has started.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    /// It has not ended.
    Running,
    /// Its exit status as a shell gives it, and the end of its error output if that was kept.
    Ended(i32, String),
}

impl Command {
    /// The most bytes of error output that reach the asker.
    pub const LONGEST_OUTPUT: usize = 300;
}

/// The instant of a firing, as one node sees it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Due {
    /// On its host's raw clock.
    pub raw: RawTime,
    /// Its error bound at that instant.
    pub error: Span,
}

/// What a node did with an order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outcome {
    /// Nothing came from it.
    Silent,
    /// It had the order, and nothing more came from it.
    Armed,
    /// It ran the action.
    Fired {
        /// Its host's raw clock just before it acted.
        raw: RawTime,
        /// The same instant on the order's timeline.
        global: GlobalTime,
        /// How long acting took.
        took: Span,
        /// The order was sparse, and acting may have outlasted the window.
        violated: bool,
    },
    /// It woke so long after the instant that it did not act.
    Late(Span),
    /// It did not run the action.
    Refused(Refusal),
}

impl Outcome {
    pub(crate) fn is_final(&self) -> bool {
        !matches!(self, Self::Silent | Self::Armed)
    }
}

/// Why a node did not run an action.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// Its config does not define the action.
    #[error(
        "unknown action: its config did not define it when its daemon started; a new action takes a restart"
    )]
    UnknownAction,
    /// It was not on the order's timeline.
    #[error("no timeline: it was not synchronised with the asker in time")]
    NoTimeline,
    /// Its error bound, and the most that the order allows.
    #[error("bound too wide: {0}, and at most {1} is allowed")]
    BoundTooWide(Span, Span),
    /// The order arrived so long after its instant.
    #[error("too late: the order arrived {0} after its instant")]
    TooLate(Span),
    /// An earlier run of the node may have acted on the order.
    #[error("it had only just started, and an earlier run may have fired")]
    JustStarted,
    /// The action could not be started.
    #[error("{0}")]
    Failed(String),
    /// The order is sparse, and the interval of this error bound does not lie in a window.
    #[error("outside the window: with a bound of {0}, its interval does not fit")]
    OutsideWindow(Span),
    /// The order is sparse, and the node gives no macroticks.
    #[error("no macroticks: it is in the state strobe, and knows no windows")]
    NoMacroticks,
}
