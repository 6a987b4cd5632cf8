//! Takes the time from a parent: the link's estimator gives the guess, and causality the bound.

use macrotick_timebase::{Granularity, Line, LocalTime, Rate, Span};

use super::{TimeSource, Timekeeper};
use crate::config::Estimation;
use crate::estimator::{Basis, Edges, Fences, Input, Limits, Overheard, Setup};
use crate::exchange::Measurement;
use crate::identity::NodeId;
use crate::membership::{Attachment, Membership, Tree};
use crate::timekeeping::noise::{Former, Noise, combined};
use crate::wire::{Position, Role};

/// The hard limits of a rate are about so many times wider than the error of its guess.
const OPEN_TO_LIKELY: i64 = 32;

impl Timekeeper {
    /// Takes a burst with the upstream neighbour. If that has a time to give, says how far back the
    /// evidence of it reaches.
    pub fn follow(
        &mut self,
        now: LocalTime,
        member: &mut Membership,
        edges: &Edges,
        Measurement { partner, samples, preamble, by_cards, bias, .. }: Measurement,
        overheard: Overheard,
    ) -> Option<Span> {
        if self.links.get(partner).is_none() && self.former.is_none() {
            self.former = self.former(now);
        }
        // What is known of the parent's oscillator outlives a change of timeline.
        self.links.retain(|link| link == partner);
        let skew = self.links.get(partner).and_then(|link| link.latest()?.guess.skew);
        let (fastest, tree) = (samples.fastest, &mut member.tree);
        let pulses = edges.pulses(now, &preamble.edges, &fastest, skew);
        let input = Input {
            now,
            exchanges: samples,
            cards: by_cards,
            overheard,
            pulses,
            siblings: preamble.siblings,
        };
        let setup = Setup::new(member.profile.estimation, &self.config);
        let finding = self.links.add(partner, setup, input);

        let (position, theirs) = (preamble.advert.position?, preamble.source?.estimate);
        if let Some(pulse) = finding.pulse.filter(|_| Some(position.timeline.id) == tree.timeline())
        {
            self.weigh(now, tree, &position, Fences::of(&pulse, &theirs));
        }
        // While the rate is vague, an older packet is worth little.
        let limits = if self.proven() > self.config.timeout() { finding.limits } else { fastest };
        let inherited = preamble.noise.or((position.role == Role::Root).then_some(Span::ZERO));
        let noise = finding.noise.map(|(own, rate)| Noise {
            time: inherited.map(|inherited| combined(own, inherited)),
            rate,
        });
        // A wire is not lopsided.
        let bias = if finding.basis == Basis::Wire { Span::ZERO } else { bias };
        let line = Line { global: theirs.line.global - bias, ..theirs.line };
        let guess = |limits: Option<&Limits>| {
            finding.guess.translate(&line, limits.map_or(Rate::ZERO, Limits::middle_rate))
        };
        // The first few samples can agree by chance.
        let settled = finding.noise.filter(|_| finding.baseline > self.config.interval);
        let doubt = settled.map_or(fastest.round_trip().abs() / 2, |(own, _)| own);
        // Without a filter, nothing would tell when the new link has become the better guide.
        let filtered = setup.estimation != Estimation::Constraints;
        self.former.take_if(|former| !filtered || !former.is_better(&guess(None), doubt));
        let former = self.former.map(|Former { line, rate, .. }| {
            (line, Some(Noise { time: noise.and_then(|noise| noise.time), rate }))
        });
        self.adopt(now, tree, (partner, &position), Fences::of(&limits, &theirs), |limits| {
            former.unwrap_or_else(|| (guess(Some(limits)), noise))
        });
        Some(finding.baseline.min(self.proven()))
    }

    fn former(&self, now: LocalTime) -> Option<Former> {
        let (time, rate) = match self.source {
            TimeSource::Nothing => return None,
            TimeSource::Root(_) => (Span::ZERO, Rate::ZERO),
            TimeSource::Follower(_, noise) => (noise?.time?, noise?.rate),
        };
        let line = self.estimate()?.line;
        (now - line.local < self.config.timeout() * 3).then_some(Former { line, time, rate })
    }

    /// Takes evidence of the timeline of `parent`, who is at `position`. As soon as it yields a bound,
    /// the node is that parent's child, and its time is the nearest to `guess` that the bound allows.
    pub(super) fn adopt(
        &mut self,
        now: LocalTime,
        tree: &mut Tree,
        (parent, position): (NodeId, &Position),
        fences: Fences,
        guess: impl FnOnce(&Limits) -> (Line, Option<Noise>),
    ) {
        if !tree.on_answer(now, parent, position) {
            return;
        }
        if let Some(limits) = self.weigh(now, tree, position, fences) {
            let attachment = Attachment::below(now, parent, position, tree.attachment.as_ref());
            tree.move_to(now, Some(attachment));
            let since = self.estimate().map_or(Span::ZERO, |old| now - old.line.local);
            self.pace = since.clamp(self.config.interval, self.config.interval * 2);
            let (line, noise) = guess(&limits);
            self.source = TimeSource::Follower(limits.enclose(limits.confine(line)), noise);
        }
    }

    /// Adds fences of the timeline at `position`, and voids the bound if they contradict it.
    fn weigh(
        &mut self,
        now: LocalTime,
        tree: &Tree,
        position: &Position,
        fences: Fences,
    ) -> Option<Limits> {
        let timeline = &position.timeline;
        let held = self.estimate().filter(|_| tree.timeline() == Some(timeline.id));
        let wander = timeline.wander + self.config.wander;
        let joint = tree.timeline().and_then(|own| self.joints.between(own, timeline.id));
        if let Some((joint, old)) = joint.zip(self.estimate()) {
            self.evidence.carry_over(now, &old, &joint);
        }
        let limits = self.evidence.weigh(now, (timeline.id, wander), fences, held);
        if limits.is_err() && held.is_some() {
            self.source = TimeSource::Nothing;
            self.mapping.aim(None);
        }
        limits.ok().flatten()
    }

    /// The standard deviation of the node's estimate. Without fresh samples, nothing tells it.
    pub fn noise(&self, now: LocalTime) -> Option<Span> {
        match &self.source {
            TimeSource::Nothing => None,
            TimeSource::Root(_) => Some(Span::ZERO),
            TimeSource::Follower(estimate, noise) => {
                let age = now - estimate.line.local;
                let noise = noise.filter(|_| age < self.config.timeout())?;
                Some(noise.time? + noise.rate.over(age.abs()))
            }
        }
    }

    /// The same for what programs read, which may have a correction yet to slew.
    pub fn shown_noise(&self, now: LocalTime) -> Option<Span> {
        let (shown, estimate) = self.mapping.read(now).time.zip(self.mapping.estimate(now))?;
        Some(combined(self.noise(now)?, shown.global - estimate.line.at(now)))
    }

    /// Falls back on what programs read, before the node takes over from a root that is unfit. That
    /// root's last sample is not to be trusted, and nor is a correction so large that slewing it would
    /// cost macroticks.
    pub(super) fn keep_to_shown(&mut self, now: LocalTime, granularity: Granularity, tree: &Tree) {
        let track = tree.timeline().and_then(|timeline| self.mapping.track(now, timeline));
        let (TimeSource::Follower(estimate, _), Some(track)) = (&mut self.source, track) else {
            return;
        };
        *estimate = track.estimate;
        let correction = estimate.line.at(now) - track.global(now);
        if !granularity.admits(correction.abs() * 2) {
            estimate.line.global = estimate.line.global - correction;
            estimate.bound.base += correction.abs();
        }
    }

    /// The line on which a timeline that this node founds continues the one that it has followed.
    ///
    /// It keeps the guess of the rate, but leans toward this node's crystal by as much as that guess is
    /// in doubt. Otherwise the errors of many short synchronisations would add up to a drift.
    pub(super) fn continuation(&self, now: LocalTime) -> Option<Line> {
        let estimate = self.estimate()?;
        let (line, bound) = (estimate.line, estimate.bound);
        let likely = bound.open_rate() / OPEN_TO_LIKELY;
        let doubt = match self.source {
            TimeSource::Follower(_, Some(noise)) => noise.rate.min(likely),
            _ => likely,
        };
        Some(line.bend(now, line.rate - line.rate.clamp(-doubt, doubt)))
    }
}
