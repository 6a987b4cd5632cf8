//! The Berkeley algorithm (Gusella and Zatti, 1989).
//!
//! 1. The root of the election is the coordinator. Members enrol with it.
//! 2. It polls each member's clock, and compensates for the round trip.
//! 3. It drops the clocks that disagree with the rest, and averages the others. A new timeline
//!    starts at that average, and from then on is steered to the average rate.
//! 4. It sends each member its correction, which the member slews.
//!
//! A member out of the coordinator's reach enrols with a nearer one, which polls and corrects it in
//! the same way and passes the readings up.

mod average;
mod polled_clock;

use std::collections::BTreeMap;

use macrotick_timebase::{Line, LocalTime, Rate, Span, Stamp, TimelineId, WANDER_PERIOD};
use serde::{Deserialize, Serialize};

use self::average::{Average, Reading, Wild};
use self::polled_clock::PolledClock;
use super::Method;
use crate::estimator::Fences;
use crate::exchange::{FULL_BURST, Outcome, Partner, Purpose};
use crate::node::Core;
use crate::wire::{self, Position};
use crate::{NodeId, Reference, Warning, Wildness};

/// How much the coordinator may change the timeline's rate in a wander period.
pub(crate) const AUTHORITY: Rate = Rate::from_ppm(60);
/// Readings, or names of wild clocks, in one packet.
const BATCH: usize = 8;
/// For so many intervals a lineage is new, and may still start again at another value.
const YOUTH: i64 = 33;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Message {
    /// Asks to be polled.
    Enrol(wire::Advert),
    Correction {
        position: Position,
        /// The timeline on the member's clock, with its hard limits. `None` until the first average.
        time: Option<(Line, Fences)>,
        wild: Vec<Wild>,
    },
    /// Of clocks further down the tree.
    Readings(TimelineId, Vec<Reading>),
}

#[derive(Default)]
pub(super) struct Berkeley {
    /// Whom this node enrolled with, and when it does so again unless it is corrected first.
    enrolment: Option<(NodeId, LocalTime)>,
    polled: BTreeMap<NodeId, PolledClock>,
    /// The clocks below this node against `timeline`, with the time of each reading.
    readings: BTreeMap<NodeId, (Reading, LocalTime)>,
    timeline: Option<TimelineId>,
    /// The last reading passed up.
    relayed: Option<NodeId>,
    averaged: Option<LocalTime>,
    /// When this node was last found erratic.
    accused: Option<LocalTime>,
    wild: Vec<Wild>,
}

impl Method for Berkeley {
    fn advance(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        if std::mem::replace(&mut self.timeline, core.tree.timeline()) != self.timeline {
            self.readings.clear();
        }
        self.enrol(now, core).min(self.poll(now, core))
    }

    fn on_burst(&mut self, now: LocalTime, core: &mut Core, outcome: Outcome) {
        let Some(correction) = self.read_clock(now, core, &outcome) else { return };
        let timeline = core.tree.timeline();
        if core.tree.is_root() {
            self.average(now, core);
        }
        // The average may have started a new timeline, for which the member is polled again.
        if let Some(attachment) = core
            .tree
            .attachment
            .as_ref()
            .filter(|attachment| Some(attachment.timeline.id) == timeline)
        {
            let time = attachment.timeline.established.then_some(correction);
            let message = Message::Correction {
                position: attachment.position(now),
                time,
                wild: self.wild.clone(),
            };
            core.send_to(outcome.partner, wire::Message::Berkeley(message));
        }
    }

    fn on_message(
        &mut self,
        now: LocalTime,
        core: &mut Core,
        from: Partner,
        message: wire::Message,
        _: Stamp,
    ) {
        let wire::Message::Berkeley(message) = message else { return };
        match message {
            Message::Enrol(_) => {
                let Some(timeline) = core.tree.timeline() else { return };
                let clock =
                    self.polled.entry(from.id).or_insert_with(|| PolledClock::new(now, timeline));
                clock.lease = now + core.config.timeout();
            }
            Message::Correction { position, time, wild }
                if core.tree.upstream() == Some(from.id) =>
            {
                match time {
                    Some((line, fences)) => {
                        core.follow(now, from.id, &position, fences, |l| l.confine(line))
                    }
                    None => drop(core.tree.on_answer(now, from.id, &position)),
                }
                if core.tree.parent() == Some(from.id) {
                    self.enrolment = Some((from.id, now + core.config.interval * 3 / 2));
                    self.accept_verdict(now, core, wild);
                    self.relay(core, from.id, position.timeline.id);
                }
            }
            Message::Readings(timeline, readings) if Some(timeline) == self.timeline => {
                let others = readings.into_iter().filter(|reading| reading.node != core.id);
                self.readings.extend(others.map(|reading| (reading.node, (reading, now))));
            }
            Message::Correction { .. } | Message::Readings(..) => {}
        }
    }

    fn warnings(&self, _: LocalTime, core: &Core) -> Vec<Warning> {
        let wild = self.wild.iter().map(|wild| Warning::Wild(wild.name.clone(), wild.how));
        let ignored =
            (core.config.reference != Reference::None).then_some(Warning::ReferenceIgnored);
        wild.chain(ignored).collect()
    }
}

impl Berkeley {
    fn enrol(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        let Some(upstream) = core.tree.upstream() else { return LocalTime::MAX };
        if self.enrolment.is_none_or(|(with, again)| with != upstream || now >= again) {
            core.send_to(upstream, wire::Message::Berkeley(Message::Enrol(core.advert(now))));
            self.enrolment = Some((upstream, now + core.config.interval / 2));
        }
        self.enrolment.map_or(LocalTime::MAX, |(_, again)| again)
    }

    fn poll(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        self.polled.retain(|_, clock| now < clock.lease);
        // A long list is passed up over many polls.
        let turns = i64::try_from(self.readings.len() / BATCH).unwrap_or(i64::MAX);
        let life = core.config.timeout() * 2 + core.config.interval * turns;
        self.readings.retain(|_, (_, taken)| now - *taken < life);
        let Some(timeline) = self.timeline else { return LocalTime::MAX };
        let mut next = LocalTime::MAX;
        for (&member, clock) in &mut self.polled {
            if clock.timeline != timeline {
                clock.move_to(now, timeline);
            }
            if core.is_exchanging(member) {
                continue;
            }
            if now >= clock.due {
                core.start_burst(now, member, Purpose::Synchronise, FULL_BURST);
                clock.due = now + core.config.interval;
            }
            next = next.min(clock.due);
        }
        next
    }

    fn read_clock(
        &mut self,
        now: LocalTime,
        core: &mut Core,
        outcome: &Outcome,
    ) -> Option<(Line, Fences)> {
        let (timeline, estimate) = (&core.tree.attachment.as_ref()?.timeline, core.estimate()?);
        let clock =
            self.polled.get_mut(&outcome.partner).filter(|clock| clock.timeline == timeline.id)?;
        if outcome
            .preamble
            .advert
            .position
            .as_ref()
            .is_some_and(|position| core.tree.is_child(position))
        {
            clock.lease = now + core.config.timeout();
        }

        let wander = timeline.wander + core.config.wander;
        let (reading, line, fences) = clock.read(now, outcome, (&estimate, wander))?;
        clock.due = outcome.sample.at() + core.pause(clock.baseline());
        self.readings.insert(outcome.partner, (reading, now));
        Some((line, fences))
    }

    fn average(&mut self, now: LocalTime, core: &mut Core) {
        let interval = core.config.interval;
        let Some((attachment, estimate)) = core.tree.attachment.as_ref().zip(core.estimate())
        else {
            return;
        };
        let (first, young) =
            (!attachment.timeline.established, now - attachment.born < interval * YOUTH);
        let gathering = first && self.polled.values().all(|clock| clock.baseline() < interval);
        if gathering || self.averaged.is_some_and(|last| now - last < interval / 2) {
            return;
        }
        self.averaged = Some(now);
        let line = estimate.line.bend(now, estimate.line.rate);
        let average = Average::of(&self.ensemble(core, &line));
        let offset = average.offset.filter(|_| young && (first || average.far_off));
        let rate = average.rate.map_or(line.rate, |rate| line.rate.compose(rate));
        core.course = Some(rate);
        // Steering is slow, so that the bounds can cover it. A bigger change needs a new timeline.
        if first || offset.is_some() || (rate - line.rate).abs() > AUTHORITY {
            let global = line.global + offset.unwrap_or(Span::ZERO);
            core.found_on(now, Line { global, rate, ..line });
            core.tree
                .attachment
                .iter_mut()
                .for_each(|attachment| attachment.timeline.established = true);
        }
        self.accept_verdict(now, core, average.wild);
    }

    /// All readings, and the coordinator's own.
    fn ensemble(&self, core: &Core, timeline: &Line) -> Vec<Reading> {
        let mut readings: Vec<_> =
            self.readings.values().map(|(reading, _)| reading.clone()).collect();
        // If most clocks seem to jump, it is the one that they are measured against.
        let jumping = readings.iter().filter(|reading| reading.erratic).count();
        let erratic = jumping >= 2 && jumping * 2 > readings.len();
        readings.iter_mut().for_each(|reading| reading.erratic &= !erratic);
        readings.push(Reading {
            node: core.id,
            name: core.config.name.clone(),
            offset: core.system.line().at(timeline.local) - timeline.global,
            rate: Some(timeline.rate.inverse()),
            erratic,
        });
        readings
    }

    /// A timeline rides on its coordinator's crystal between polls, so an erratic node yields.
    fn accept_verdict(&mut self, now: LocalTime, core: &mut Core, mut wild: Vec<Wild>) {
        wild.sort_by_key(|wild| wild.how != Wildness::Erratic);
        wild.truncate(BATCH);
        // A new coordinator has no verdict yet, and that is no acquittal.
        self.accused.take_if(|accused| now - *accused >= WANDER_PERIOD);
        // An erratic coordinator blames its members for a moment, so only its own verdict starts this.
        let named = wild.iter().any(|wild| wild.node == core.id && wild.how == Wildness::Erratic);
        if named && (core.tree.is_root() || self.accused.is_some()) {
            self.accused = Some(now);
        }
        core.set_unfit(self.accused.is_some());
        self.wild = wild;
    }

    fn relay(&mut self, core: &mut Core, parent: NodeId, timeline: TimelineId) {
        let later = self.readings.values().filter(|(reading, _)| Some(reading.node) > self.relayed);
        let batch: Vec<_> = later.take(BATCH).map(|(reading, _)| reading.clone()).collect();
        let last = batch.last().map(|reading| reading.node);
        self.relayed = last.filter(|_| last.as_ref() != self.readings.keys().next_back());
        if last.is_some() && self.timeline == Some(timeline) {
            core.send_to(parent, wire::Message::Berkeley(Message::Readings(timeline, batch)));
        }
    }
}
