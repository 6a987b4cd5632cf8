//! Which of two timelines wins when they meet, and which of two nodes is the better root.

use std::cmp::{Ordering, Reverse};

use macrotick_timebase::Span;

use crate::identity::NodeId;
use crate::wire::{Advert, Position, Timeline};

/// The age up to which a lineage is still gathering its first followers.
const FORMING: Span = Span::from_secs(3);

impl Position {
    /// Ranks lineages: an anchored one first, then a cluster's over a lone node's, and then the older. Dates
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

    /// Ranks timelines. Within a lineage an anchored one wins, a root that was cut off alone yields, a preferred
    /// root wins, and otherwise the half of a partition that kept the old root does.
    pub fn rank(&self, other: &Self) -> Ordering {
        let key = |t: &Timeline| (t.anchored, t.followed, t.root_rank, Reverse(t.term), t.id);
        if self.timeline.id == other.timeline.id {
            return Ordering::Equal;
        }
        self.seniority(other).then(key(&self.timeline).cmp(&key(&other.timeline)))
    }
}

/// Ranks two nodes as roots: the one that can continue the senior lineage, with the cluster's
/// granularity, the higher rank, and the least distance from the old root.
pub(super) fn candidacy(a: (NodeId, &Advert), b: (NodeId, &Advert)) -> Ordering {
    let key = |(id, advert): (NodeId, &Advert)| {
        let position = advert.position.as_ref();
        let fits =
            position.map(|position| position.timeline.suits(advert.granularity, advert.schedule));
        (fits, advert.rank, Reverse(position.map(|position| position.level)), id)
    };
    let lineages = a.1.position.as_ref().zip(b.1.position.as_ref());
    lineages.map_or(Ordering::Equal, |(a, b)| a.seniority(b)).then(key(a).cmp(&key(b)))
}
