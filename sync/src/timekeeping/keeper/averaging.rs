//! Keeps the timeline at the average of an ensemble of clocks, and corrects its members.

use fastrand::Rng;
use macrotick_timebase::{Line, LocalTime, Rate, Span};

use super::{TimeSource, Timekeeper};
use crate::estimator::{Fences, Input, Overheard, Setup};
use crate::exchange::Measurement;
use crate::identity::NodeId;
use crate::membership::Membership;
use crate::timekeeping::ensemble::{Correction, Ensemble, Reading, Wild};

/// A rate joins the average once it is in doubt by no more than this.
const USABLE: Rate = Rate::from_ppm(20);
/// For so many intervals a lineage is new, and may still start again at another value.
const YOUTH: i64 = 33;

impl Timekeeper {
    /// Reads a member's clock, compensating for the round trip, and gives its correction.
    pub fn read_clock(
        &mut self,
        now: LocalTime,
        member: &mut Membership,
        rng: &mut Rng,
        Measurement { partner, samples, preamble, bias, .. }: &Measurement,
    ) -> Option<Correction> {
        let (timeline, estimate) = (&member.tree.attachment.as_ref()?.timeline, self.estimate()?);
        let (id, wander) = (timeline.id, timeline.wander + self.config.wander);
        self.ensemble.prune(now, Some(id), &self.config);
        // The member is to be told the timeline on its own clock, so the link is seen from its side.
        let exchanges = samples.mirrored();
        let fences = Fences::of(&exchanges.fastest, &estimate);
        let fits = self.ensemble.check(now, *partner, fences, wander);
        self.links.retain(|link| self.ensemble.polls(link) && (fits || link != *partner));
        let (now_there, overheard) = (exchanges.fastest.at(), Overheard::default());
        let input = Input {
            now: now_there,
            exchanges,
            cards: None,
            overheard,
            pulses: Vec::new(),
            siblings: None,
        };
        let setup = Setup::new(member.profile.estimation, &self.config);
        let finding = self.links.add(*partner, setup, input);
        let line = Line { global: estimate.line.global + *bias, ..estimate.line };
        let line = finding.guess.translate(&line, Rate::ZERO);
        let usable = finding.noise.is_some_and(|(_, rate)| rate <= USABLE);
        let reading = Reading {
            node: *partner,
            name: preamble.advert.name.clone(),
            offset: preamble.system?.at(line.local) - line.global,
            rate: usable.then(|| line.rate.inverse()),
            erratic: self.ensemble.is_erratic(now, *partner),
        };
        self.ensemble.add(now, id, vec![reading]);
        if member.tree.is_root() {
            self.average(now, member, rng);
        }
        // The average may have started a new timeline, for which the member is polled again.
        let own = member.tree.attachment.as_ref().filter(|own| own.timeline.id == id)?;
        let time = own.timeline.established.then_some((line, fences));
        Some(Correction { position: own.position(now), time, wild: self.ensemble.wild.clone() })
    }

    pub fn take_correction(
        &mut self,
        now: LocalTime,
        member: &mut Membership,
        from: NodeId,
        Correction { position, time, wild }: Correction,
    ) {
        match time {
            Some((line, fences)) => {
                // A member starts no bursts with its coordinator, and has only this to judge the link by.
                if position.level == 0 {
                    member.neighbours.note_delay(from, fences.width() / 2);
                }
                self.adopt(now, &mut member.tree, (from, &position), fences, |_| (line, None));
            }
            None => drop(member.tree.on_answer(now, from, &position)),
        }
        self.ensemble.prune(now, member.tree.timeline(), &self.config);
        if member.tree.parent() == Some(from) {
            self.accept_verdict(now, member, wild);
        }
    }

    fn average(&mut self, now: LocalTime, member: &mut Membership, rng: &mut Rng) -> Option<()> {
        let (attachment, interval) = (member.tree.attachment.as_ref()?, self.config.interval);
        let (first, young) =
            (!attachment.timeline.established, now - attachment.born < interval * YOUTH);
        let line = self.estimate()?.line;
        let line = line.bend(now, line.rate);
        let own = Reading {
            node: member.id,
            name: self.config.name.clone(),
            offset: self.references.system_clock(now).at(now) - line.global,
            rate: Some(line.rate.inverse()),
            erratic: false,
        };
        let average = self.ensemble.average(now, interval, first, own)?;
        let offset = average.offset.filter(|_| young && (first || average.far_off));
        let rate = average.rate.map_or(line.rate, |rate| line.rate.compose(rate));
        // Steering is slow, so that the bounds can cover it. A bigger change needs a new timeline.
        if first || offset.is_some() || (rate - line.rate).abs() > Ensemble::AUTHORITY {
            let global = line.global + offset.unwrap_or(Span::ZERO);
            self.found_vouched(now, member, rng, (Line { global, rate, ..line }, None));
            // It counts as a cluster's from the start.
            member.tree.attachment.as_mut()?.timeline.established = true;
        }
        if let TimeSource::Root(servo) = &mut self.source {
            servo.target = Some(rate);
        }
        self.accept_verdict(now, member, average.wild);
        Some(())
    }

    /// A timeline rides on its coordinator's crystal between polls, so an erratic node yields.
    fn accept_verdict(&mut self, now: LocalTime, member: &mut Membership, wild: Vec<Wild>) {
        let erratic = self.ensemble.accept(now, member.id, member.tree.is_root(), wild);
        member.set_priority(Ensemble::priority(&self.config, erratic));
    }
}
