//! When to become the root.
//!
//! There are no votes. The best candidate in earshot founds a timeline and the others give it time
//! to do so. If several do, the ranking of timelines leaves one.

use std::cmp::{Ordering, Reverse};

use macrotick_timebase::{LocalTime, Span};

use super::{Neighbour, Neighbours, Tree};
use crate::wire::{Advert, Place};
use crate::{Config, NodeId};

/// Ranks two nodes as roots: the one that can continue the senior lineage, with the cluster's
/// granularity, the higher priority, and the least distance from the old root.
pub(crate) fn candidacy(a: (NodeId, &Advert), b: (NodeId, &Advert)) -> Ordering {
    let key = |(id, advert): (NodeId, &Advert)| {
        let place = advert.place.as_ref();
        let fits = place.map(|place| place.timeline.suits(advert.granularity, advert.schedule));
        (fits, advert.priority, Reverse(place.map(|place| place.level)), id)
    };
    let lineages = a.1.place.as_ref().zip(b.1.place.as_ref());
    lineages.map_or(Ordering::Equal, |(a, b)| a.seniority(b)).then(key(a).cmp(&key(b)))
}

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
        let asks = advert.demand.is_some() && advert.priority == u8::MAX;
        // A node with no peer left stays on its timeline: it is the likeliest one to be at fault.
        // An asker founds all the same, or its bound would never shrink again. A peer that was last
        // heard just after the parent is not yet forgotten, but was cut off with it.
        let gone = |other: &Neighbour| now - other.heard >= config.patience() * 2 / 3;
        let lonely = tree.seat.is_some() && neighbours.fresh().all(gone) && !asks;
        if tree.attached() || tree.upstream().is_some() || lonely {
            self.vacant_since = None;
            return takeover(config, advert, tree);
        }
        // Nodes that are attached answer the beacons of one that is not. Older word is likely to be
        // stale, since a crowd leaves most of its beacons unsent.
        let still_attached = |other: &Neighbour| {
            let here = |place: &Place| Some(place.timeline.id) == tree.timeline();
            now - other.heard < config.interval * 3 / 2
                && other.place().is_some_and(|place| place.attached() && here(place))
        };
        let defer = neighbours.fresh().any(|other| {
            still_attached(other)
                || candidacy((other.id, &other.advert), (me, advert)) == Ordering::Greater
        });
        // A woken node leaves the founding to the asker, unless that has no time to continue.
        let asking = |advert: &Advert| advert.demand.is_some() && advert.priority == u8::MAX;
        let new_asker = neighbours.fresh().any(|n| asking(&n.advert) && n.place().is_none());
        let woken = advert.demand.is_some() && !asking(advert) && !new_asker;
        let listening = match tree.seat {
            Some(_) => config.interval / 2,
            None if asking(advert) => config.interval,
            None => config.interval * 3,
        };
        let courtesy = if defer || woken { config.interval * 4 } else { Span::ZERO };
        Some(*self.vacant_since.get_or_insert(now) + listening + courtesy)
    }
}

/// A preferred root first follows for long enough to know the timeline's rate.
fn takeover(config: &Config, advert: &Advert, tree: &Tree) -> Option<LocalTime> {
    let seat = tree.seat.as_ref()?;
    let preferred = advert.priority > seat.timeline.root_priority
        && seat.timeline.suits(config.granularity, config.schedule);
    (preferred && seat.parent().is_some()).then(|| seat.since + config.patience())
}
