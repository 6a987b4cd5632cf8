//! Carries out the calendar's rulings on the timeline.

use fastrand::Rng;
use macrotick_timebase::{Estimate, LocalTime, Span};

use super::{TimeSource, Timekeeper};
use crate::identity::{Name, NodeId};
use crate::membership::{Membership, Tree};
use crate::reference::Observation;
use crate::timekeeping::calendar::{self, Ruling};
use crate::wire::{Grade, Role, Testimony, Voucher, Witness};

impl Timekeeper {
    /// Whether the node would have something to follow as the root.
    pub fn is_referenced(&self, now: LocalTime, tree: &Tree) -> bool {
        self.references.followed().line(now).is_some()
            || (self.references.takes_dates() && self.inherited_voucher(tree).is_some())
    }

    /// How the node's timeline stands against its own source of the date.
    pub fn witness(&self, now: LocalTime, member: &Membership) -> Option<Witness> {
        let own = (&member.tree.attachment.as_ref()?.timeline, &self.estimate()?);
        Some(calendar::witness(now, member.id, own, self.references.offer(now)?))
    }

    /// Holds a doubtful receiver against whatever else knows the second.
    pub fn confirm_second(&mut self, now: LocalTime, tree: &Tree) {
        let sure = |voucher: &Voucher, estimate: &Estimate| {
            let doubt = voucher.doubt_at(estimate.line.at(now)) + estimate.error(now);
            voucher.grade >= Grade::System && doubt < Span::from_millis(500)
        };
        let cluster = self.inherited_voucher(tree).zip(self.estimate());
        let cluster = cluster.filter(|(voucher, own)| sure(voucher, own)).map(|(_, own)| own.line);
        for line in [self.references.synchronised_clock(now), cluster].into_iter().flatten() {
            let line = line.bend(now, line.rate);
            self.references.observe(Observation::Confirmation(line), &self.config);
        }
    }

    /// How far the time is likely to be from UTC at most, by all that the node has heard.
    pub fn date_doubt(&self, now: LocalTime, tree: &Tree) -> Option<Span> {
        let (timeline, time) = (&tree.attachment.as_ref()?.timeline, self.mapping.read(now).time?);
        self.calendar.doubt(now, timeline, time.global)
    }

    /// What that rests on.
    pub fn testimony(&self) -> Option<Testimony> {
        self.calendar.testimony()
    }

    /// Acts on the `testimony` of the cluster's sources. `name` says what a node is called.
    pub fn review_date(
        &mut self,
        now: LocalTime,
        (member, rng): (&mut Membership, &mut Rng),
        testimony: Option<Testimony>,
        name: impl Fn(NodeId) -> Option<Name>,
    ) {
        let (Some(own), Some(estimate)) = (&member.tree.attachment, self.estimate()) else {
            return;
        };
        let (timeline, takes_dates) = (&own.timeline, self.references.takes_dates());
        let root = own.role == Role::Root;
        // A root that takes no dates is replaced by a node that has one, unless it is preferred.
        let replaces = takes_dates
            && own.parent().is_some()
            && member.unfit().is_none()
            && !timeline.anchored
            && !timeline.pedigree.as_ref().is_some_and(|pedigree| pedigree.takes_dates)
            && member.rank(now) >= timeline.root_rank;
        self.calendar.hear(now, self.config.timeout(), (timeline, &estimate.line), testimony);
        let own = || self.witness(now, member).map(Testimony::of);
        let testimony = if root && takes_dates { testimony } else { own() };
        let testimony = testimony.filter(|_| root || replaces);
        // A reference with a fix jumps by its own rule.
        let fixed = self.references.followed().fix(now).is_some();
        let ruling = self.calendar.rule(now, timeline, testimony.as_ref());
        let (Some(Testimony { best: witness, .. }), false) = (testimony, ruling == Ruling::Ignore)
        else {
            return self.coast(now, &mut member.tree);
        };
        let source = calendar::source_line(now, &estimate.line, &witness);
        let known = timeline.voucher().filter(|old| old.node == witness.node);
        let name = name(witness.node).or_else(|| known?.name.clone());
        if ruling == Ruling::Jump && !fixed {
            let voucher = calendar::voucher(&witness, name, source.global, Span::ZERO);
            return self.found_vouched(now, member, rng, (source, Some(voucher)));
        }
        let voucher = calendar::voucher(&witness, name, estimate.line.at(now), witness.offset);
        let authority = self.authority(Some(witness.grade));
        let TimeSource::Root(servo) = &mut self.source else { return };
        if servo.authority() < authority {
            // A timeline's wander is fixed when it is founded.
            let line = estimate.line.bend(now, source.rate);
            return self.found_vouched(now, member, rng, (line, Some(voucher)));
        }
        let Some(timeline) = member.tree.attachment.as_mut().map(|own| &mut own.timeline) else {
            return;
        };
        if takes_dates {
            servo.source = Some((source, calendar::steering(witness.grade).1));
            timeline.accuracy = witness.accuracy.or(timeline.accuracy);
            timeline.leap_seconds = witness.leap_seconds.unwrap_or(timeline.leap_seconds);
        }
        if let Some(pedigree) = &mut timeline.pedigree {
            pedigree.voucher = Some(voucher);
        }
    }

    /// A root without a source keeps the last one's rate, and in the end no longer claims a date.
    fn coast(&mut self, now: LocalTime, tree: &mut Tree) {
        let TimeSource::Root(servo) = &mut self.source else { return };
        if let Some((line, _)) = servo.source.take() {
            servo.target = Some(line.rate);
        }
        let time = servo.estimate(&self.config).line.at(now);
        if let Some(pedigree) =
            tree.attachment.as_mut().and_then(|own| own.timeline.pedigree.as_mut())
        {
            pedigree.voucher.take_if(|voucher| time >= voucher.until());
        }
    }
}
