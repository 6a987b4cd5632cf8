//! Ties the timeline to GPS, and says how well.

use macrotick_timebase::{Accuracy, Bound, Estimate, LocalTime, Span};

use super::Core;
use crate::wire::Role;
use crate::{Protocol, Reference};

/// A timeline further than this from GPS is replaced, because steering would take minutes.
const STEERABLE: Span = Span::from_millis(1);
/// A root that has lost its fix for this long yields to a node that has one.
const ANCHOR_LIFE: Span = Span::from_secs(10);

impl Core {
    pub(super) fn follows(&self, reference: Reference) -> bool {
        self.config.reference == reference && self.config.protocol != Protocol::Berkeley
    }

    pub(super) fn gps_fix(&self, now: LocalTime) -> Option<Estimate> {
        self.gps.fix(now).filter(|_| self.follows(Reference::Gps))
    }

    /// A node with a fix becomes the root, unless the root has one too.
    pub(super) fn claim_root_for_gps(&mut self, now: LocalTime) {
        let Some(gps) = self.gps_fix(now) else { return };
        let Some((attachment, estimate)) = self.tree.attachment.as_ref().zip(self.estimate())
        else {
            return;
        };
        let claim = match attachment.role {
            Role::Root if attachment.timeline.anchored => {
                (estimate.line.at(now) - gps.line.at(now)).abs() > STEERABLE
            }
            Role::Root | Role::ChildOf(_) => !attachment.timeline.anchored,
            Role::Orphan => false,
        };
        if claim {
            self.found(now);
        }
    }

    /// Renews what a root says of its distance from GPS.
    pub(super) fn announce_accuracy(&mut self, now: LocalTime) {
        let gps = self.gps.estimate().filter(|_| self.follows(Reference::Gps));
        let Some((gps, own)) = gps.zip(self.estimate()) else { return };
        let Some(attachment) =
            self.tree.attachment.as_mut().filter(|attachment| attachment.role == Role::Root)
        else {
            return;
        };
        let (since, timeline) = (gps.line.local, &mut attachment.timeline);
        timeline.anchored = now - since < ANCHOR_LIFE;
        timeline.leap_seconds = self.gps.leap_seconds().unwrap_or(timeline.leap_seconds);
        // The distance between the two lines, plus how far GPS and the timeline can be from theirs.
        let drift = gps.bound.growth_after(now - since) + (own.line.rate - gps.line.rate).abs();
        let bound = Bound {
            base: (own.line.at(now) - gps.line.at(now)).abs() + gps.error(now) + own.error(now),
            growth: drift + own.bound.growth,
            horizon: Span::ZERO,
            wander: timeline.wander,
        };
        let horizon = own.bound.horizon.min(gps.bound.horizon - (now - since)).max(Span::ZERO);
        timeline.accuracy =
            Some(Accuracy { since: own.line.at(now), bound: Bound { horizon, ..bound } });
    }

    /// The accuracy of a timeline that continues this node's estimate from `now`.
    pub(super) fn inherited_accuracy(
        &self,
        now: LocalTime,
        successor: &Estimate,
    ) -> Option<Accuracy> {
        let (old, estimate) = (self.tree.attachment.as_ref()?.timeline.accuracy?, self.estimate()?);
        let (global, error) = (estimate.line.at(now), estimate.error(now));
        let apart = (successor.line.at(now) - global).abs() + error;
        let growth = old.bound.growth_after((global - old.since).abs() + error)
            + estimate.bound.growth_after(now - estimate.line.local)
            + (successor.line.rate - estimate.line.rate).abs();
        // GPS does not wander, so from here on only the new timeline's own wander adds to that.
        let bound = Bound {
            base: old.at(global, error) + apart,
            growth,
            horizon: Span::ZERO,
            ..successor.bound
        };
        Some(Accuracy { since: successor.line.at(now), bound })
    }
}
