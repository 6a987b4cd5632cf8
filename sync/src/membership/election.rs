//! When to become the root.
//!
//! There are no votes. The best candidate in earshot founds a timeline and the others give it time
//! to do so. If several do, the ranking of timelines leaves one.

use std::cmp::Ordering;

use macrotick_timebase::{LocalTime, Span};

use super::delay::better_connected;
use super::ranking::candidacy;
use super::{Neighbour, Neighbours, Tree};
use crate::config::Config;
use crate::identity::NodeId;
use crate::wire::{Advert, Position};

#[derive(Default)]
pub(crate) struct Election {
    /// Since when there has been nobody to follow.
    vacant_since: Option<LocalTime>,
}

impl Election {
    /// When this node is to found a timeline, if things stay as they are.
    pub fn review(
        &mut self,
        now: LocalTime,
        (me, config): (NodeId, &Config),
        advert: &Advert,
        tree: &Tree,
        neighbours: &Neighbours,
    ) -> Option<LocalTime> {
        let asks = advert.is_asking();
        // A node with no peer left stays on its timeline: it is the likeliest one to be at fault.
        // An asker founds all the same, or its bound would never shrink again. A peer that was last
        // heard just after the parent is not yet forgotten, but was cut off with it.
        let gone = |other: &Neighbour| now - other.heard >= config.timeout() * 2 / 3;
        let lonely = tree.attachment.is_some() && neighbours.fresh().all(gone) && !asks;
        if tree.attached() || tree.upstream().is_some() || lonely {
            self.vacant_since = None;
            return takeover((me, config), advert, tree, neighbours);
        }
        // Nodes that are attached answer the beacons of one that is not. Older word is likely to be
        // stale, since a crowd leaves most of its beacons unsent.
        let still_attached = |other: &Neighbour| {
            let here = |position: &Position| Some(position.timeline.id) == tree.timeline();
            now - other.heard < config.interval * 3 / 2
                && other.position().is_some_and(|position| position.attached() && here(position))
        };
        let defer = neighbours.fresh().any(|other| {
            still_attached(other)
                || candidacy((other.id, &other.advert), (me, advert)) == Ordering::Greater
        });
        // A woken node leaves the founding to the asker, unless that has no time to continue.
        let new_asker = neighbours.fresh().any(|n| n.advert.is_asking() && n.position().is_none());
        let woken = advert.demand.is_some() && !asks && !new_asker;
        let listening = match tree.attachment {
            Some(_) => config.interval / 2,
            None if asks => config.interval,
            None => config.interval * 3,
        };
        let courtesy = if defer || woken { config.interval * 4 } else { Span::ZERO };
        Some(*self.vacant_since.get_or_insert(now) + listening + courtesy)
    }
}

/// A preferred root first follows for long enough to know the timeline's rate. At equal rank, a child
/// of the root is preferred if it has a far better link than any of the root's, or as good a one and
/// a card that stamps packets where the root has none.
fn takeover(
    (me, config): (NodeId, &Config),
    advert: &Advert,
    tree: &Tree,
    neighbours: &Neighbours,
) -> Option<LocalTime> {
    let attachment = tree.attachment.as_ref()?;
    let (timeline, parent) = (&attachment.timeline, attachment.parent()?);
    if !timeline.suits(advert.granularity, advert.schedule) {
        return None;
    }
    if advert.rank != timeline.root_rank {
        return (advert.rank > timeline.root_rank).then(|| attachment.since + config.timeout());
    }
    let theirs = &neighbours.get(parent)?.advert;
    let (root, own) = (theirs.extras.links?, advert.extras.links?);
    let card = advert.has_proven_card() && !theirs.has_proven_card();
    let linked = better_connected(own.nearest?, root.nearest?)
        || (card && !better_connected(root.nearest?, own.nearest?));
    let better = linked && own.referenced >= root.referenced;
    // Siblings come to the same conclusion, and one of them is enough.
    let turn = config.timeout() * 2 * me.0.to_le_bytes()[0].into() / 256;
    (better && parent == timeline.root && advert.demand.is_none())
        .then(|| attachment.since + config.timeout() * 4 + turn)
}
