//! How a node comes by its time: as a follower, or as the root.

use macrotick_timebase::{Estimate, Line, LocalTime, Rate, Span, Standing, TimelineId};

use super::core::{Core, TimeSource};
use crate::census::{CrossChecks, Tally};
use crate::estimator::{Contradiction, Corridor, Fences, Limits};
use crate::jitter::jitter;
use crate::mapping::Target;
use crate::membership::Attachment;
use crate::protocol::berkeley;
use crate::servo::Servo;
use crate::wire::{Advert, Position, Role};
use crate::{NodeId, Protocol, Reference};

/// How much a root may change its rate in a wander period to follow its reference.
const REFERENCE_AUTHORITY: Rate = Rate::from_ppm(20);

impl Core {
    pub fn estimate(&self) -> Option<Estimate> {
        match &self.source {
            TimeSource::Nothing => None,
            TimeSource::Root(servo) => Some(servo.estimate(&self.config)),
            TimeSource::Follower(estimate) => Some(*estimate),
        }
    }

    /// Takes evidence of the timeline of `parent`, who sits at `position`. As soon as it yields a
    /// bound, the node sits below that parent and its time is `guess`.
    pub fn follow(
        &mut self,
        now: LocalTime,
        parent: NodeId,
        position: &Position,
        fences: Fences,
        guess: impl FnOnce(&Limits) -> Line,
    ) {
        if !self.tree.on_answer(now, parent, position) {
            return;
        }
        if let Some(limits) = self.weigh(now, position, fences) {
            let attachment =
                Attachment::below(now, parent, position, self.tree.attachment.as_ref());
            self.attach(now, attachment, TimeSource::Follower(limits.enclose(guess(&limits))));
        }
    }

    /// Takes further evidence of the timeline that this node follows. It counts from the next call
    /// of [`Self::follow`].
    pub fn note_fences(&mut self, now: LocalTime, from: &Advert, fences: Fences) {
        if let Some(position) = from
            .position
            .as_ref()
            .filter(|position| Some(position.timeline.id) == self.tree.timeline())
        {
            self.weigh(now, position, fences);
        }
    }

    /// Adds fences to the corridor, and voids the bound if they contradict it.
    fn weigh(&mut self, now: LocalTime, position: &Position, fences: Fences) -> Option<Limits> {
        let timeline = position.timeline.id;
        let held = self.estimate().filter(|_| self.tree.timeline() == Some(timeline));
        let wander = position.timeline.wander + self.config.wander;
        self.corridor.take_if(|(id, _)| *id != timeline);
        let (_, corridor) = self.corridor.get_or_insert_with(|| (timeline, Corridor::default()));
        let limits = match held {
            Some(held) if fences.contradict(&held) => Err(Contradiction),
            _ => corridor.add(fences, wander),
        };
        if limits.is_err() {
            self.corridor = None;
            self.voided = (self.voided.0 + 1, now);
            if held.is_some() {
                self.source = TimeSource::Nothing;
                self.mapping.aim(None);
            }
        }
        limits.ok().flatten()
    }

    /// The time that this node's evidence of its upstream timeline spans.
    pub fn proven(&self) -> Span {
        self.corridor.as_ref().map_or(Span::ZERO, |(_, corridor)| corridor.baseline())
    }

    /// The pause before the next sample. It is no longer than the evidence reaches back, because
    /// that is how far the rate can be trusted.
    pub fn pause(&mut self, baseline: Span) -> Span {
        let interval = self.config.interval;

        // Keeps siblings from falling into step and queueing at their parent.
        let jitter = jitter(&mut self.rng, interval / 50);
        baseline.clamp(interval / 10, interval) + jitter
    }

    /// Becomes the root of a new timeline, which continues this node's estimate if it has one.
    pub(super) fn found(&mut self, now: LocalTime) {
        let system = self.system.line();
        let rate =
            if self.follows(Reference::System) { system.rate } else { self.config.learned_rate };
        let line = self.estimate().map_or(system.bend(now, rate), |Estimate { line, bound }| {
            // Of the rates that fit the evidence, the one nearest to this crystal's. Otherwise the
            // errors of short synchronisations would add up over many changes of root.
            let doubt = (bound.growth - bound.wander).max(Rate::ZERO);
            line.bend(now, line.rate - line.rate.clamp(-doubt, doubt))
        });
        self.course = None;
        self.found_on(now, self.gps_fix(now).map_or(line, |gps| gps.line.bend(now, gps.line.rate)));
        self.announce_accuracy(now);
    }

    /// Becomes the root of a new timeline that runs along `line`.
    pub fn found_on(&mut self, now: LocalTime, line: Line) {
        let authority = match self.config.protocol {
            Protocol::Berkeley => berkeley::AUTHORITY,
            _ if self.follows(Reference::None) => Rate::ZERO,
            _ => REFERENCE_AUTHORITY,
        };
        let servo = Servo::new(line, authority);
        let old = self.tree.attachment.as_ref().filter(|_| self.estimate().is_some());
        let (id, priority) = (TimelineId(self.rng.u64(..)), self.advert(now).priority);
        let mut attachment = Attachment::root(
            now,
            (self.id, &self.config),
            priority,
            id,
            servo.wander(&self.config),
            old,
        );
        attachment.timeline.accuracy = self.inherited_accuracy(now, &servo.estimate(&self.config));
        self.attach(now, attachment, TimeSource::Root(servo));
    }

    fn attach(&mut self, now: LocalTime, attachment: Attachment, source: TimeSource) {
        if self.tree.timeline() != Some(attachment.timeline.id) {
            self.checks = CrossChecks::new(now, self.config.interval);
            self.tally = Tally::default();
        }
        self.tree.move_to(now, Some(attachment));
        self.source = source;
    }

    /// Leaves the tree, and keeps the time in holdover.
    pub(super) fn let_go(&mut self, now: LocalTime) {
        self.source = self.estimate().map_or(TimeSource::Nothing, TimeSource::Follower);
        self.tree.let_go();
        self.bursts.clear();
        self.aim_mapping(now);
    }

    pub(super) fn steer(&mut self, now: LocalTime) {
        let system = self.follows(Reference::System).then(|| self.system.line());
        let gps = self.gps_fix(now).map(|gps| gps.line);
        if let TimeSource::Root(servo) = &mut self.source {
            let average = self.course.map(|rate| servo.estimate(&self.config).line.bend(now, rate));
            servo.steer(now, system.or(gps).or(average), &self.config);
        }
    }

    pub(super) fn aim_mapping(&mut self, now: LocalTime) {
        let Some((attachment, estimate)) = self.tree.attachment.as_ref().zip(self.estimate())
        else {
            return;
        };
        let unfollowed = attachment.role == Role::Root && !self.tally.has_children();
        let has_had_gps = self.follows(Reference::Gps) && self.gps.estimate().is_some();
        let standing = if !attachment.timeline.suits(self.config.granularity, self.config.schedule)
        {
            Standing::Mismatched
        } else if unfollowed && !has_had_gps {
            Standing::Alone
        } else {
            Standing::Shared
        };
        let fresh_until = match attachment.role {
            Role::Orphan => LocalTime::MIN,
            Role::Root if unfollowed && has_had_gps && self.gps_fix(now).is_none() => {
                LocalTime::MIN
            }
            Role::Root | Role::ChildOf(_) => estimate.line.local + self.config.timeout(),
        };
        self.mapping.aim(Some(Target {
            timeline: attachment.timeline.id,
            accuracy: attachment.timeline.accuracy,
            schedule: self.config.schedule,
            leap_seconds: attachment.timeline.leap_seconds,
            estimate,
            fresh_until,
            standing,
        }));
    }
}
