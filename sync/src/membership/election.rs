//! When to become the root of a cluster that has none.
//!
//! There are no votes. The best candidate in earshot founds a timeline and the others give it time
//! to do so. If several do, the ranking of timelines leaves one.

use std::cmp::Ordering;

use macrotick_timebase::{LocalTime, Span};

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
        // An asker founds all the same, or its bound would never shrink again. A peer that has not
        // been heard since the parent fell silent is not yet forgotten, but was cut off with it.
        let gone = |other: &Neighbour| {
            now - other.heard >= config.timeout() * 2 / 3 || other.heard <= tree.parent_silent
        };
        let lonely = tree.attachment.is_some() && neighbours.responsive().all(gone) && !asks;
        let courting = neighbours.responsive().any(|other| Some(other.id) == tree.upstream());
        if tree.attached() || courting || lonely {
            self.vacant_since = None;
            return None;
        }
        // Nodes that are attached answer the beacons of one that is not. Older word is likely to be
        // stale, since a crowd leaves most of its beacons unsent.
        let still_attached = |other: &Neighbour| {
            let here = |position: &Position| Some(position.timeline.id) == tree.timeline();
            now - other.heard < config.interval * 3 / 2
                && other.position().is_some_and(|position| position.attached() && here(position))
        };
        let defer = neighbours.responsive().any(|other| {
            still_attached(other)
                || candidacy((other.id, &other.advert), (me, advert)) == Ordering::Greater
        });
        // A woken node leaves the founding to the asker, unless that has no time to continue.
        let new_asker = neighbours.fresh().any(|n| n.advert.is_asking() && n.position().is_none());
        let woken = advert.demand.is_some() && !asks && !new_asker;
        let since = *self.vacant_since.get_or_insert(now);
        let listening = match tree.attachment {
            // Whoever has been heard since so recent a loss has already said whether it shares it.
            Some(_) if now - tree.parent_silent < config.interval * 2 => config.interval / 10,
            Some(_) => config.interval / 2,
            None if asks => config.interval,
            None => config.interval * 3,
        };
        let courtesy = if defer || woken { config.interval * 4 } else { Span::ZERO };
        Some(since + listening + courtesy)
    }
}
