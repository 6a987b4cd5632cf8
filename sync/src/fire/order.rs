//! What nodes say to each other about a firing. The order of fields is part of the format.

use macrotick_timebase::{GlobalTime, LocalTime, Span, TimelineId, Track};
use serde::{Deserialize, Serialize};

use super::Answer;
use crate::{Name, NodeId};

/// A timeline that reads within this of its predecessor continues it.
const CONTINUOUS: Span = Span::from_millis(5);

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
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Message {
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
    },
}

/// What a new timeline calls the instant that the last one called `at`, and that falls at `due`.
pub(super) fn carry_over(at: GlobalTime, due: LocalTime, new: &Track) -> GlobalTime {
    let reading = new.global(due);
    if (reading - at).abs() <= CONTINUOUS { at } else { reading }
}
