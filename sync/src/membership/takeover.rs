//! When a living root is replaced: by a node that is better placed, or by the heir that it names.

use macrotick_timebase::{LocalTime, Span};

use super::delay::better_connected;
use super::ranking::candidacy;
use super::{Attachment, Neighbour, Neighbours, Tree};
use crate::config::Config;
use crate::identity::NodeId;
use crate::wire::{Advert, REVISION};

/// An advantage must have lasted this long, which is longer than a link is usually busy.
const LASTING: Span = Span::from_millis(22_500);
/// Each further takeover doubles that, at most so often,
const DOUBLINGS: u32 = 5;
/// until there has been none for this long.
const MEMORY: Span = Span::from_secs(3_600);
/// So many takeovers by newcomers wait only until those have settled in.
const UNHINDERED: u32 = 3;
/// Within so many intervals a newcomer has measured the links that it found.
const SURVEYING: i64 = 60;

/// Why a node should be neither the root nor a parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unfit {
    Leaving,
    Crystal,
    Link,
}

#[derive(Default)]
pub(crate) struct Takeover {
    /// Since when this node's link has been better than the root's, or as the root's worse.
    unequal_since: Option<LocalTime>,
    /// The root and the term when the node last looked, and whether that root wanted to be replaced.
    reign: Option<(NodeId, u32, bool)>,
    /// How often there has been a takeover lately, and when last.
    recent: Option<(u32, LocalTime)>,
}

impl Takeover {
    /// Counts the takeovers, whoever makes them. A root that is `yielding` is not taken over.
    pub fn observe(&mut self, now: LocalTime, own: &Attachment, yielding: bool) {
        self.recent.take_if(|&mut (_, last)| now - last > MEMORY);
        let (root, term) = (own.timeline.root, own.timeline.term);
        if let Some(old) = self.reign.replace((root, term, yielding)).filter(|old| old.0 != root) {
            self.unequal_since = None;
            if (old.1, old.2) == (term, false) {
                self.recent = Some((self.recent().saturating_add(1), now));
            }
        }
    }

    pub fn recent(&self) -> u32 {
        self.recent.map_or(0, |(count, _)| count)
    }

    /// Whether a difference of links is too new to have been acted on.
    pub fn is_pending(&self, now: LocalTime, config: &Config) -> bool {
        self.unequal_since.is_some_and(|since| now - since < lasting(config, 0) + config.timeout())
    }

    /// Since when there has been a difference of links, if there is one now.
    fn note(&mut self, now: LocalTime, unequal: bool) -> Option<LocalTime> {
        self.unequal_since = unequal.then(|| self.unequal_since.unwrap_or(now));
        self.unequal_since
    }

    /// When this node, which has a parent, is to take over.
    ///
    /// A preferred root first follows for a while. At equal rank, a child of the root is preferred if
    /// it has a far better link than any of the root's, or as good a one and a card that stamps
    /// packets where the root has none.
    pub fn due(
        &mut self,
        now: LocalTime,
        (me, config): (NodeId, &Config),
        advert: &Advert,
        (attachment, parent): (&Attachment, &Neighbour),
    ) -> Option<LocalTime> {
        let timeline = &attachment.timeline;
        let able = !advert.extras.unfit && timeline.suits(advert.granularity, advert.schedule);
        let equal = advert.rank == timeline.root_rank && advert.demand.is_none();
        let better = equal && parent.id == timeline.root && is_better(advert, &parent.advert);
        let unequal_since = self.note(now, able && better);
        // A node that has just started knows of earlier takeovers only from its parent.
        let count = self.recent().max(parent.advert.extras.takeovers);
        // A root that has named its heir ranks last, which is no invitation to others.
        if !able || parent.advert.extras.unfit {
            return None;
        }
        if advert.rank > timeline.root_rank {
            let wait =
                count.checked_sub(UNHINDERED).map_or(config.timeout(), |n| lasting(config, n));
            return Some(attachment.since + wait);
        }
        // What a node finds as it joins is no passing queue, unless roots keep changing.
        let found = unequal_since? - attachment.since < config.interval * SURVEYING;
        let earliest = if found && count < UNHINDERED {
            (attachment.since + config.timeout() * 3).max(unequal_since?) + config.timeout()
        } else {
            unequal_since? + lasting(config, count)
        };
        // Siblings come to the same conclusion, and one of them is enough.
        Some(earliest + config.timeout() * 2 * me.0.to_le_bytes()[0].into() / 256)
    }

    /// The child that is to take over from this root, if that is `unfit`.
    pub fn heir(
        &mut self,
        now: LocalTime,
        config: &Config,
        unfit: Option<Unfit>,
        (tree, neighbours): (&Tree, &Neighbours),
    ) -> Option<NodeId> {
        let slow = unfit == Some(Unfit::Link);
        let lasted = self.note(now, slow).is_none_or(|since| now - since >= lasting(config, 0));
        let able = |child: &&Neighbour| {
            let Advert { extras, granularity, schedule, .. } = &child.advert;
            let links =
                extras.links.and_then(|links| links.nearest.zip(links.distance.max(child.delay())));
            child.position().is_some_and(|position| {
                tree.is_child(position) && position.timeline.suits(*granularity, *schedule)
            }) && child.revision() >= REVISION
                && !extras.unfit
                && (!slow || links.is_some_and(|(nearest, root)| better_connected(nearest, root)))
        };
        unfit.filter(|_| lasted)?;
        // Two heirs would both take over.
        let named = tree.attachment.as_ref()?.heir;
        let order = |a: &&Neighbour, b: &&Neighbour| {
            let kept = (Some(a.id) == named).cmp(&(Some(b.id) == named));
            kept.then(candidacy((a.id, &a.advert), (b.id, &b.advert)))
        };
        neighbours.responsive().filter(able).max_by(order).map(|heir| heir.id)
    }
}

/// How long an advantage must have lasted, after so many takeovers.
fn lasting(config: &Config, count: u32) -> Span {
    LASTING.max(config.timeout() * 3) * (1 << count.min(DOUBLINGS))
}

fn is_better(own: &Advert, root: &Advert) -> bool {
    let links = |advert: &Advert| {
        advert.extras.links.and_then(|links| Some((links.nearest?, links.referenced)))
    };
    let Some(((near, referenced), (roots, root_referenced))) = links(own).zip(links(root)) else {
        return false;
    };
    let card = own.has_proven_card() && !root.has_proven_card();
    (better_connected(near, roots) || (card && !better_connected(roots, near)))
        && referenced >= root_referenced
}
