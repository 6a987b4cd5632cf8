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

use macrotick_timebase::{Line, LocalTime, Rate, Span, TimelineId, WANDER_PERIOD};
use serde::{Deserialize, Serialize};

use self::average::{Average, Reading, Wild};
use self::polled_clock::PolledClock;
use super::{Context, Incoming, Method, View};
use crate::config::{Config, Profile, Protocol, Reference};
use crate::estimator::Fences;
use crate::exchange::{FULL_BURST, Measurement};
use crate::identity::NodeId;
use crate::overview::{Warning, Wildness};
use crate::wire::{Advert, OwnMessage, Position, Unknown};

/// How much the coordinator may change the timeline's rate in a wander period.
const AUTHORITY: Rate = Rate::from_ppm(60);
/// Readings, or names of wild clocks, in one packet.
const BATCH: usize = 8;
/// For so many intervals a lineage is new, and may still start again at another value.
const YOUTH: i64 = 33;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Message {
    /// Asks to be polled.
    Enrol(Advert),
    Correction {
        position: Position,
        /// The timeline on the member's clock, with its hard limits. `None` until the first average.
        time: Option<(Line, Fences)>,
        wild: Vec<Wild>,
    },
    /// Of clocks further down the tree.
    Readings(TimelineId, Vec<Reading>),
}

impl OwnMessage for Message {
    const KIND: u32 = 7;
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
    fn profile(&self, config: &Config) -> Profile {
        Profile {
            priority: priority(config, false),
            steers: Some(AUTHORITY),
            shares_system_clock: true,
            ..Profile::new(Protocol::Berkeley, config)
        }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        if std::mem::replace(&mut self.timeline, node.tree().timeline()) != self.timeline {
            self.readings.clear();
        }
        self.enrol(now, node).min(self.poll(now, node))
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        let Some(correction) = self.read_clock(now, node, &measurement) else { return };
        let timeline = node.tree().timeline();
        if node.tree().is_root() {
            self.average(now, node);
        }
        // The average may have started a new timeline, for which the member is polled again.
        if let Some(attachment) = node
            .tree()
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
            node.send(measurement.partner, message);
        }
    }

    fn on_message(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        incoming: Incoming,
    ) -> Result<(), Unknown> {
        let from = incoming.from;
        match incoming.message.read()? {
            Message::Enrol(advert) => {
                if incoming.newest {
                    node.hear(incoming.stamp.at.min(now), from, advert);
                }
                let Some(timeline) = node.tree().timeline() else { return Ok(()) };
                let clock =
                    self.polled.entry(from.id).or_insert_with(|| PolledClock::new(now, timeline));
                clock.lease = now + node.config.timeout();
            }
            Message::Correction { position, time, wild }
                if node.tree().upstream() == Some(from.id) =>
            {
                match time {
                    Some((line, fences)) => {
                        node.follow(now, (from.id, &position), fences, |l| l.confine(line))
                    }
                    None => node.on_answer(now, from.id, &position),
                }
                if node.tree().parent() == Some(from.id) {
                    self.enrolment = Some((from.id, now + node.config.interval * 3 / 2));
                    self.accept_verdict(now, node, wild);
                    self.relay(node, from.id, position.timeline.id);
                }
            }
            Message::Readings(timeline, readings) if Some(timeline) == self.timeline => {
                let others = readings.into_iter().filter(|reading| reading.node != node.view().id);
                self.readings.extend(others.map(|reading| (reading.node, (reading, now))));
            }
            Message::Correction { .. } | Message::Readings(..) => {}
        }
        Ok(())
    }

    fn warnings(&self, _: LocalTime, node: View<'_>) -> Vec<Warning> {
        let wild = self.wild.iter().map(|wild| Warning::Wild(wild.name.clone(), wild.how));
        let ignored = (!matches!(node.config.reference, Reference::None | Reference::Auto))
            .then_some(Warning::ReferenceIgnored);
        wild.chain(ignored).collect()
    }
}

impl Berkeley {
    fn enrol(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        let Some(upstream) = node.tree().upstream() else { return LocalTime::MAX };
        if self.enrolment.is_none_or(|(with, again)| with != upstream || now >= again) {
            node.send(upstream, Message::Enrol(node.advert(now)));
            self.enrolment = Some((upstream, now + node.config.interval / 2));
        }
        self.enrolment.map_or(LocalTime::MAX, |(_, again)| again)
    }

    fn poll(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.polled.retain(|_, clock| now < clock.lease);
        // A long list is passed up over many polls.
        let turns = i64::try_from(self.readings.len() / BATCH).unwrap_or(i64::MAX);
        let life = node.config.timeout() * 2 + node.config.interval * turns;
        self.readings.retain(|_, (_, taken)| now - *taken < life);
        let Some(timeline) = self.timeline else { return LocalTime::MAX };
        let mut next = LocalTime::MAX;
        for (&member, clock) in &mut self.polled {
            if clock.timeline != timeline {
                clock.move_to(now, timeline);
            }
            if node.is_exchanging(member) {
                continue;
            }
            if now >= clock.due {
                node.start_burst(member, FULL_BURST);
                clock.due = now + node.config.interval;
            }
            next = next.min(clock.due);
        }
        next
    }

    fn read_clock(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        measurement: &Measurement,
    ) -> Option<(Line, Fences)> {
        let (timeline, estimate) = (&node.tree().attachment.as_ref()?.timeline, node.estimate()?);
        let clock = self
            .polled
            .get_mut(&measurement.partner)
            .filter(|clock| clock.timeline == timeline.id)?;
        if measurement
            .preamble
            .advert
            .position
            .as_ref()
            .is_some_and(|position| node.tree().is_child(position))
        {
            clock.lease = now + node.config.timeout();
        }

        let wander = timeline.wander + node.config.wander;
        let (reading, line, fences) = clock.read(now, measurement, (&estimate, wander))?;
        clock.due = measurement.samples.fastest.at() + node.pause(clock.baseline());
        self.readings.insert(measurement.partner, (reading, now));
        Some((line, fences))
    }

    fn average(&mut self, now: LocalTime, node: &mut Context<'_>) {
        let interval = node.config.interval;
        let Some((attachment, estimate)) = node.tree().attachment.as_ref().zip(node.estimate())
        else {
            return;
        };
        let (first, young) =
            (!attachment.timeline.established, now - attachment.born < interval * YOUTH);
        // A clock whose rate is wild must be known as such before it has had a say in the value.
        let rated = self.readings.values().all(|(reading, _)| reading.rate.is_some());
        let patience = interval * if rated { 1 } else { 3 };
        let gathering = first && self.polled.values().all(|clock| clock.baseline() < patience);
        if gathering || self.averaged.is_some_and(|last| now - last < interval / 2) {
            return;
        }
        self.averaged = Some(now);
        let line = estimate.line.bend(now, estimate.line.rate);
        let average = Average::of(&self.ensemble(node, &line));
        let offset = average.offset.filter(|_| young && (first || average.far_off));
        let rate = average.rate.map_or(line.rate, |rate| line.rate.compose(rate));
        // Steering is slow, so that the bounds can cover it. A bigger change needs a new timeline.
        if first || offset.is_some() || (rate - line.rate).abs() > AUTHORITY {
            let global = line.global + offset.unwrap_or(Span::ZERO);
            node.found_on(now, Line { global, rate, ..line });
        }
        node.steer_toward(rate);
        self.accept_verdict(now, node, average.wild);
    }

    /// All readings, and the coordinator's own.
    fn ensemble(&self, node: &Context<'_>, timeline: &Line) -> Vec<Reading> {
        let mut readings: Vec<_> =
            self.readings.values().map(|(reading, _)| reading.clone()).collect();
        // If most clocks seem to jump, it is the one that they are measured against.
        let jumping = readings.iter().filter(|reading| reading.erratic).count();
        let erratic = jumping >= 2 && jumping * 2 > readings.len();
        readings.iter_mut().for_each(|reading| reading.erratic &= !erratic);
        readings.push(Reading {
            node: node.view().id,
            name: node.config.name.clone(),
            offset: node.system_clock(timeline.local).at(timeline.local) - timeline.global,
            rate: Some(timeline.rate.inverse()),
            erratic,
        });
        readings
    }

    /// A timeline rides on its coordinator's crystal between polls, so an erratic node yields.
    fn accept_verdict(&mut self, now: LocalTime, node: &mut Context<'_>, mut wild: Vec<Wild>) {
        wild.sort_by_key(|wild| wild.how != Wildness::Erratic);
        wild.truncate(BATCH);
        // A new coordinator has no verdict yet, and that is no acquittal.
        self.accused.take_if(|accused| now - *accused >= WANDER_PERIOD);
        // An erratic coordinator blames its members for a moment, so only its own verdict starts this.
        let named =
            wild.iter().any(|wild| wild.node == node.view().id && wild.how == Wildness::Erratic);
        if named && (node.tree().is_root() || self.accused.is_some()) {
            self.accused = Some(now);
        }
        node.set_priority(priority(node.config, self.accused.is_some()));
        self.wild = wild;
    }

    fn relay(&mut self, node: &mut Context<'_>, parent: NodeId, timeline: TimelineId) {
        let later = self.readings.values().filter(|(reading, _)| Some(reading.node) > self.relayed);
        let batch: Vec<_> = later.take(BATCH).map(|(reading, _)| reading.clone()).collect();
        let last = batch.last().map(|reading| reading.node);
        self.relayed = last.filter(|_| last.as_ref() != self.readings.keys().next_back());
        if last.is_some() && self.timeline == Some(timeline) {
            node.send(parent, Message::Readings(timeline, batch));
        }
    }
}

/// An erratic node ranks below all others.
fn priority(config: &Config, erratic: bool) -> u8 {
    if erratic { 0 } else { config.priority.saturating_add(1) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::samples::{advert, assert_released, line, name, position, span, stamp};

    #[test]
    fn messages_stay_as_released() {
        assert_released("berkeley-enrol", Message::Enrol(advert()));
        let time = Some((line(151), Fences::around(stamp(154), line(156).global)));
        let hows = [
            Wildness::FarOff(span(158)),
            Wildness::OffRate(Rate::from_bits(159)),
            Wildness::Erratic,
        ];
        let wild = hows.map(|how| Wild { node: NodeId(160), name: name("w"), how }).into();
        assert_released(
            "berkeley-correction",
            Message::Correction { position: position(), time, wild },
        );
        let (offset, rate) = (span(162), Some(Rate::from_bits(163)));
        let reading = Reading { node: NodeId(161), name: name("r"), offset, rate, erratic: true };
        assert_released("berkeley-readings", Message::Readings(TimelineId(164), vec![reading]));
    }
}
