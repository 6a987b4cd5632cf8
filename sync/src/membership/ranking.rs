//! Which of two timelines wins when they meet, and which of two nodes is the better root.

use std::cmp::{Ordering, Reverse};

use macrotick_timebase::Span;

use super::delay::class;
use crate::identity::NodeId;
use crate::wire::{Advert, Position, Timeline};

/// The age up to which a lineage is still gathering its first followers.
const FORMING: Span = Span::from_secs(3);

impl Position {
    /// Ranks lineages: an anchored one first, then one whose date is vouched for, then a cluster's over a
    /// lone node's, and then the older. What they read plays no part, so a node that has just booted drags nobody.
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
        let dated = dated(ours, theirs);
        let key = |t: &Timeline| (t.anchored, dated(t), t.established && settled);
        key(ours)
            .cmp(&key(theirs))
            .then(if by_age { self.age.cmp(&other.age) } else { Ordering::Equal })
            .then(ours.lineage.cmp(&theirs.lineage))
    }

    /// Whether this timeline may have replaced the other while its root was alive.
    pub(super) fn succeeds(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.timeline, &other.timeline);
        (ours.lineage, ours.term) == (theirs.lineage, theirs.term) && ours.id > theirs.id
    }

    /// Ranks timelines. Within a lineage an anchored or dated one wins, a root that was cut off alone yields, a preferred
    /// root wins, and otherwise the half of a partition that kept the old root does.
    pub fn rank(&self, other: &Self) -> Ordering {
        let dated = dated(&self.timeline, &other.timeline);
        let key =
            |t: &Timeline| (t.anchored, dated(t), t.followed, t.root_rank, Reverse(t.term), t.id);
        if self.timeline.id == other.timeline.id {
            return Ordering::Equal;
        }
        self.seniority(other).then(key(&self.timeline).cmp(&key(&other.timeline)))
    }
}

/// Says whether a timeline counts as dated against the other. A node of revision 0 knows of no dates,
/// and both sides must reach the same verdict.
fn dated(a: &Timeline, b: &Timeline) -> impl Fn(&Timeline) -> bool + use<> {
    let comparable = a.pedigree.is_some() && b.pedigree.is_some();
    move |timeline| comparable && timeline.voucher().is_some()
}

/// Ranks two nodes as roots: the one that can continue the senior lineage, with the cluster's
/// granularity, no fault, the higher rank, the faster way to the old root, and the fewest hops on it.
pub(super) fn candidacy(a: (NodeId, &Advert), b: (NodeId, &Advert)) -> Ordering {
    let key = |(id, advert): (NodeId, &Advert)| {
        let position = advert.position.as_ref();
        let fits =
            position.map(|position| position.timeline.suits(advert.granularity, advert.schedule));
        let way = advert.extras.links.and_then(|links| links.distance.or(links.nearest));
        let (class, level) = (way.map_or(0, class), position.map(|position| position.level));
        (fits, !advert.extras.unfit, advert.rank, Reverse((class, level)), id)
    };
    let lineages = a.1.position.as_ref().zip(b.1.position.as_ref());
    lineages.map_or(Ordering::Equal, |(a, b)| a.seniority(b)).then(key(a).cmp(&key(b)))
}
