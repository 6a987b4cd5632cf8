//! Follows a parent's timeline or founds one, and keeps the mapping aimed at it.

mod averaging;
mod dating;
mod following;
mod outvoting;

use std::sync::Arc;

use fastrand::Rng;
use macrotick_timebase::{Estimate, Joint, Line, LocalTime, Rate, Segment, Span, Standing, State};

use super::accuracy;
use super::calendar::{self, Calendar};
use super::ensemble::Ensemble;
use super::evidence::Evidence;
use super::joints::Joints;
use super::mapping::{Mapping, Target};
use super::noise::{Former, Noise};
use super::servo::Servo;
use crate::config::{Config, Profile};
use crate::estimator::{Children, Links};
use crate::membership::{Attachment, Call, Membership, Tree};
use crate::overview::Warning;
use crate::reference::References;
use crate::wire::{Grade, Pedigree, Role, Voucher};

/// A timeline further than this from true time is replaced, because steering would take minutes.
const STEERABLE: Span = Span::from_millis(1);
/// A root that has lost its fix for this long yields to a node that has one.
const ANCHOR_LIFE: Span = Span::from_secs(10);

/// Where a node's time comes from.
enum TimeSource {
    /// It has none, or its bound is void.
    Nothing,
    Root(Servo),
    Follower(Estimate, Option<Noise>),
}

pub(crate) struct Timekeeper {
    pub mapping: Mapping,
    pub references: References,
    pub joints: Joints,
    pub links: Links,
    pub children: Children,
    pub ensemble: Ensemble,
    config: Arc<Config>,
    source: TimeSource,
    former: Option<Former>,
    /// The time between the last two estimates that a parent gave: from one interval to two.
    pub pace: Span,
    evidence: Evidence,
    calendar: Calendar,
    /// Since when the cluster's crystals have disagreed with this root's timeline.
    outvoted: Option<LocalTime>,
}

impl Timekeeper {
    pub fn new(
        now: LocalTime,
        config: Arc<Config>,
        profile: &Profile,
        resumed: Option<Segment>,
    ) -> Self {
        let resumed = resumed.filter(|_| profile.keeps_time);
        let inherited = resumed.filter(|_| config.auto_granularity);
        let granularity = inherited.map_or(config.granularity, |segment| segment.granularity);
        Self {
            mapping: Mapping::new(now, granularity, resumed),
            references: References::new(profile.steers.is_none().then_some(config.reference)),
            joints: Joints::default(),
            links: Links::new(config.trace),
            children: Children::default(),
            ensemble: Ensemble::default(),
            source: TimeSource::Nothing,
            former: None,
            pace: config.interval,
            evidence: Evidence::default(),
            calendar: Calendar::default(),
            outvoted: None,
            config,
        }
    }

    pub fn estimate(&self) -> Option<Estimate> {
        match &self.source {
            TimeSource::Nothing => None,
            TimeSource::Root(servo) => Some(servo.estimate(&self.config)),
            TimeSource::Follower(estimate, _) => Some(*estimate),
        }
    }

    /// The state that programs read.
    pub fn state(&self, now: LocalTime) -> State {
        self.mapping.read(now).state
    }

    /// The time that this node's evidence of its upstream timeline spans.
    pub fn proven(&self) -> Span {
        self.evidence.baseline()
    }

    pub fn voided(&self) -> Option<LocalTime> {
        self.evidence.voided()
    }

    pub fn void_warning(&self, now: LocalTime) -> Option<Warning> {
        self.evidence.warning(now)
    }

    /// Founds a timeline if the election or a fix calls for it. Says when the election will.
    pub fn review(&mut self, now: LocalTime, member: &mut Membership, rng: &mut Rng) -> LocalTime {
        let has_time = self.estimate().is_some();
        let call = member.review(now, self.state(now), has_time);
        let anchored = member.tree.attachment.as_ref().is_some_and(|own| own.timeline.anchored);
        // A node whose bound is void has nothing to take over with, and no priority outranks a fix.
        let outranked = anchored && self.references.followed().fix(now).is_none();
        // Only a node that asks for time cannot wait until it knows the rate that it is to keep.
        let asks = has_time && member.is_asking(now);
        // It continues what its programs have been told, and not a sample that they have yet to see.
        let told = self.mapping.estimate(now) == self.estimate();
        let elected = call.and_then(|call| match call {
            Call::Elected(due) => Some(due),
            Call::Preferred { due, remote } => {
                ((asks || (told && self.knows_rate(remote))) && !outranked).then_some(due)
            }
            Call::Named => has_time.then_some(now),
        });
        if elected.is_some_and(|due| due <= now) {
            if matches!(call, Some(Call::Named)) {
                self.keep_to_shown(now, member.granularity(), &member.tree);
            }
            self.found(now, member, rng);
        }
        let able = member.unfit().is_none() || member.tree.is_root();
        if able && self.has_better_fix(now, &member.tree) {
            self.found(now, member, rng);
        }
        elected.filter(|&due| due > now).unwrap_or(LocalTime::MAX)
    }

    /// A node with a fix becomes the root, unless the root has one too.
    fn has_better_fix(&self, now: LocalTime, tree: &Tree) -> bool {
        let fix = self.references.followed().fix(now);
        let (Some(fix), Some(own), Some(estimate)) = (fix, &tree.attachment, self.estimate())
        else {
            return false;
        };
        match own.role {
            Role::Root if own.timeline.anchored => {
                (estimate.line.at(now) - fix.at(now)).abs() > STEERABLE
            }
            Role::Root | Role::ChildOf(_) => !own.timeline.anchored,
            Role::Orphan => false,
        }
    }

    /// Becomes the root of a new timeline, which continues this node's estimate if it has one.
    pub fn found(&mut self, now: LocalTime, member: &mut Membership, rng: &mut Rng) {
        let reference = self.references.followed();
        let offer = self.references.offer(now).filter(|_| self.estimate().is_none());
        let mut voucher = self.inherited_voucher(&member.tree);
        let line =
            match (reference.fix(now).or(offer.map(|offer| offer.line)), self.continuation(now)) {
                (Some(fix), _) => {
                    let (node, name) = (member.id, Some(self.config.name.clone()));
                    voucher = self.references.offer(now).map(|offer| Voucher {
                        grade: offer.grade,
                        node,
                        name,
                        at: fix.at(now),
                        doubt: offer.doubt,
                    });
                    fix.bend(now, fix.rate)
                }
                (None, Some(line)) => line,
                (None, None) => {
                    let rate =
                        reference.line(now).map_or(self.config.learned_rate, |line| line.rate);
                    self.references.system_clock(now).bend(now, rate)
                }
            };
        self.found_vouched(now, member, rng, (line, voucher));
        self.announce_accuracy(now, &mut member.tree);
    }

    fn inherited_voucher(&self, tree: &Tree) -> Option<Voucher> {
        self.estimate().and(tree.attachment.as_ref())?.timeline.voucher().cloned()
    }

    /// How much a root may turn in a wander period, with a date from such a source.
    fn authority(&self, grade: Option<Grade>) -> Rate {
        let grade = grade.filter(|_| self.references.takes_dates());
        grade.map_or(self.references.followed().authority(), |grade| calendar::steering(grade).0)
    }

    fn found_vouched(
        &mut self,
        now: LocalTime,
        member: &mut Membership,
        rng: &mut Rng,
        (line, voucher): (Line, Option<Voucher>),
    ) {
        let steers = member.profile.steers;
        let authority = steers.unwrap_or(self.authority(voucher.as_ref().map(|v| v.grade)));
        let reach = self.config.swing.filter(|_| steers.is_none());
        let servo = Servo::new(line, authority, reach.map(|_| self.references.followed().reach()));
        let (estimate, successor) = (self.estimate(), servo.estimate(&self.config));
        let old = member.tree.attachment.as_ref().filter(|_| estimate.is_some());
        let (me, terms) =
            ((member.id, &*self.config), (member.rank(now), member.next_granularity()));
        let mut root = Attachment::root(now, me, terms, servo.wander(&self.config), old, rng);
        root.timeline.accuracy = (old.and_then(|old| old.timeline.accuracy).zip(estimate))
            .map(|(old, estimate)| accuracy::inherited(now, old, &estimate, &successor));
        // A root that runs free, and has done so before, draws the same line again.
        let unmoved = old.filter(|old| {
            let free = authority == Rate::ZERO && old.timeline.wander == root.timeline.wander;
            let same = estimate.is_some_and(|e| e.line.bend(now, e.line.rate) == line);
            free && same && old.timeline.root == member.id
        });
        let origin = unmoved.and_then(|old| old.timeline.pedigree.as_ref()).map(|old| old.origin);
        root.timeline.pedigree = Some(Pedigree {
            swing: servo.swing(&self.config),
            origin: origin.unwrap_or(root.timeline.id),
            takes_dates: self.references.takes_dates(),
            voucher: voucher.filter(|_| steers.is_none()),
        });
        if member.has_companions() {
            root.expects_until = now + self.config.timeout() / 2;
        }
        member.tree.move_to(now, Some(root));
        (self.source, self.former, self.outvoted) = (TimeSource::Root(servo), None, None);
    }

    /// Follows a change of the member's profile. Before it, the protocol `steered` by so much.
    pub fn on_profile(
        &mut self,
        now: LocalTime,
        steered: Option<Rate>,
        member: &mut Membership,
        rng: &mut Rng,
    ) {
        let Profile { keeps_time, steers, .. } = member.profile;
        self.references.follow(steers.is_none().then_some(self.config.reference));
        self.links.retain(|_| false);
        self.ensemble = Ensemble::default();
        if !keeps_time {
            member.let_go();
            member.tree.move_to(now, None);
            self.source = TimeSource::Nothing;
            self.mapping.aim(None);
        } else if member.tree.is_root() && steers != steered {
            // A timeline's wander is fixed when it is founded.
            self.found(now, member, rng);
        }
    }

    /// Turns a root's timeline toward its reference.
    pub fn steer(&mut self, now: LocalTime, tree: &mut Tree) {
        self.ensemble.prune(now, tree.timeline(), &self.config);
        if let TimeSource::Root(servo) = &mut self.source {
            // A clock that nothing vouches for does not drag a date that something does.
            let dated =
                tree.attachment.as_ref().is_some_and(|own| own.timeline.voucher().is_some());
            let trusted = !dated || self.references.offer(now).is_some();
            servo.steer(
                now,
                self.references.followed().line(now).filter(|_| trusted),
                &self.config,
            );
        }
        self.announce_accuracy(now, tree);
    }

    /// Renews what a root says of its distance from true time.
    fn announce_accuracy(&self, now: LocalTime, tree: &mut Tree) {
        let reference = self.references.followed();
        let root = tree.attachment.as_mut().filter(|own| own.role == Role::Root);
        let (Some(root), Some(truth), Some(own)) = (root, reference.true_time(), self.estimate())
        else {
            return;
        };
        let timeline = &mut root.timeline;
        timeline.anchored = now - truth.line.local < ANCHOR_LIFE;
        timeline.leap_seconds = reference.leap_seconds().unwrap_or(timeline.leap_seconds);
        timeline.accuracy = Some(accuracy::measured(now, &own, timeline.wander, &truth));
    }

    /// Keeps the time in holdover, for a node that has left the tree.
    pub fn let_go(&mut self) {
        if let TimeSource::Root(servo) = &self.source {
            // It knew the rate exactly, since it defined it.
            let noise = Noise { time: None, rate: Rate::ZERO };
            self.source = TimeSource::Follower(servo.estimate(&self.config), Some(noise));
        }
    }

    pub fn aim_mapping(&mut self, now: LocalTime, member: &Membership, has_children: bool) {
        let attachment = member.tree.attachment.as_ref();
        let Some((own, estimate)) = attachment.zip(self.estimate()) else { return };
        let granularity = member.granularity();
        let reference = self.references.followed();
        let unfollowed = own.role == Role::Root && !has_children && now >= own.expects_until;
        // A lone node is in step with something if a pulse has tied it to GPS time.
        let pulsed = |grade| matches!(grade, Grade::DoubtfulPulse | Grade::Pulse);
        let has_fix = self.references.offer(now).is_some_and(|offer| pulsed(offer.grade));
        let has_had_fix = reference.true_time().is_some()
            || own.timeline.voucher().is_some_and(|v| pulsed(v.grade) && v.node == member.id);
        let standing =
            if !own.timeline.suits(granularity, self.config.schedule) || member.is_closing() {
                Standing::Mismatched
            } else if unfollowed && !has_had_fix {
                Standing::Alone
            } else {
                Standing::Shared
            };
        let fresh_until = match own.role {
            Role::Orphan => LocalTime::MIN,
            Role::Root if unfollowed && has_had_fix && !has_fix => LocalTime::MIN,
            Role::Root | Role::ChildOf(_) => estimate.line.local + self.config.timeout(),
        };
        if let Some(old) = self.mapping.target().filter(|old| old.timeline != own.timeline.id) {
            let joint =
                Joint::new(now, (old.timeline, &old.estimate), (own.timeline.id, &estimate));
            joint.into_iter().for_each(|joint| self.joints.add(joint));
        }
        self.mapping.aim(Some(Target {
            timeline: own.timeline.id,
            granularity,
            accuracy: own.timeline.accuracy,
            schedule: self.config.schedule,
            leap_seconds: own.timeline.leap_seconds,
            estimate,
            fresh_until,
            standing,
            annex: self.calendar.annex(&own.timeline, self.config.swing),
        }));
    }
}
