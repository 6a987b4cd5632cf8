//! What the root says of its timeline, and which of two timelines wins when they meet.

use std::cmp::{Ordering, Reverse};

use macrotick_timebase::{Accuracy, Granularity, Rate, Schedule, Span, TimelineId};
use serde::{Deserialize, Serialize};

use crate::wire::{Position, Role};
use crate::{Name, NodeId};

/// The age up to which a lineage is still gathering its first followers.
const FORMING: Span = Span::from_secs(3);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timeline {
    pub id: TimelineId,
    /// The first timeline of those that this one continues without a step.
    pub lineage: TimelineId,
    /// How many predecessors it has.
    pub term: u32,
    pub root: NodeId,
    pub root_name: Name,
    pub root_priority: u8,
    pub granularity: Granularity,
    pub schedule: Schedule,
    /// The most that its rate changes in a wander period, the root's steering included.
    pub wander: Rate,
    /// The lineage has had followers at some time: it is a cluster's, not a lone node's.
    pub established: bool,
    /// The root has followers, or took over too recently to have any.
    pub followed: bool,
    /// The root has had a GPS fix lately.
    pub anchored: bool,
    pub accuracy: Option<Accuracy>,
    pub leap_seconds: i8,
    /// The age of the lineage when the root said all this.
    pub beat: Span,
}

impl Timeline {
    /// Whether a node with these settings may give out this timeline's ticks.
    pub fn suits(&self, granularity: Granularity, schedule: Schedule) -> bool {
        (self.granularity, self.schedule) == (granularity, schedule)
    }
}

impl Position {
    /// Whether the node has a path to the root.
    pub fn attached(&self) -> bool {
        self.role != Role::Orphan
    }

    /// Ranks lineages: GPS first, then a cluster's over a lone node's, and then the older. Dates
    /// play no part, so a node that has just booted drags nobody.
    pub fn seniority(&self, other: &Self) -> Ordering {
        let (ours, theirs) = (&self.timeline, &other.timeline);
        if ours.lineage == theirs.lineage {
            return Ordering::Equal;
        }
        // Ages come from different oscillators and arrive late. If they are close, both sides must
        // still reach the same verdict.
        let margin = Span::from_millis(500) + self.age.max(other.age) / 1_000;
        let by_age = (self.age - other.age).abs() > margin;
        // While both are new, followers come and go, and would turn the verdict back and forth.
        let settled = self.age.max(other.age) > FORMING;
        let key = |timeline: &Timeline| (timeline.anchored, timeline.established && settled);
        key(ours)
            .cmp(&key(theirs))
            .then(if by_age { self.age.cmp(&other.age) } else { Ordering::Equal })
            .then(ours.lineage.cmp(&theirs.lineage))
    }

    /// Ranks timelines. Within a lineage GPS wins, a root that was cut off alone yields, a preferred
    /// root wins, and otherwise the half of a partition that kept the old root does.
    pub fn rank(&self, other: &Self) -> Ordering {
        let key = |t: &Timeline| (t.anchored, t.followed, t.root_priority, Reverse(t.term), t.id);
        if self.timeline.id == other.timeline.id {
            return Ordering::Equal;
        }
        self.seniority(other).then(key(&self.timeline).cmp(&key(&other.timeline)))
    }
}
