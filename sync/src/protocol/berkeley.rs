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
//!
//! This module sends the packets. Steps 2 to 4 are worked out by the timekeeper's ensemble.

use std::collections::BTreeMap;

use macrotick_timebase::{LocalTime, TimelineId};
use serde::{Deserialize, Serialize};

use super::{Context, Incoming, Method, View};
use crate::config::{Config, Profile, Protocol, Reference};
use crate::exchange::{FULL_BURST, Measurement};
use crate::identity::NodeId;
use crate::overview::Warning;
use crate::timekeeping::{Correction, Ensemble, Reading};
use crate::wire::{Advert, OwnMessage, Unknown};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Message {
    /// Asks to be polled.
    Enrol(Advert),
    Correction(Correction),
    /// Of clocks further down the tree.
    Readings(TimelineId, Vec<Reading>),
}

impl OwnMessage for Message {
    const KIND: u32 = 7;
}

/// When a member is polled.
struct Poll {
    /// Until then, unless it enrols again or answers as a child.
    lease: LocalTime,
    due: LocalTime,
}

#[derive(Default)]
pub(super) struct Berkeley {
    /// Whom this node enrolled with, and when it does so again unless it is corrected first.
    enrolment: Option<(NodeId, LocalTime)>,
    polls: BTreeMap<NodeId, Poll>,
    /// The timeline for which they were planned.
    timeline: Option<TimelineId>,
}

impl Method for Berkeley {
    fn profile(&self, config: &Config) -> Profile {
        Profile {
            priority: Ensemble::priority(config, false),
            steers: Some(Ensemble::AUTHORITY),
            shares_system_clock: true,
            ..Profile::new(Protocol::Berkeley, config)
        }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.enrol(now, node).min(self.poll(now, node))
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        let member = measurement.partner;
        let Some(poll) = self.polls.get_mut(&member) else { return };
        let position = measurement.preamble.advert.position.as_ref();
        if position.is_some_and(|position| node.view().tree.is_child(position)) {
            poll.lease = now + node.config.timeout();
        }
        if let Some(correction) = node.on_polled(now, &measurement) {
            let baseline = node.ensemble().baseline(member);
            poll.due = measurement.samples.fastest.at() + node.pause(baseline);
            node.send(member, Message::Correction(correction));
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
                if node.view().tree.timeline().is_some() {
                    let lease = now + node.config.timeout();
                    self.polls.entry(from.id).or_insert(Poll { lease, due: now }).lease = lease;
                }
            }
            Message::Correction(correction) if node.view().tree.upstream() == Some(from.id) => {
                let timeline = correction.position.timeline.id;
                node.on_correction(now, from.id, correction);
                if node.view().tree.parent() == Some(from.id) {
                    self.enrolment = Some((from.id, now + node.config.interval * 3 / 2));
                    if let Some(batch) = node.ensemble().next_batch(timeline) {
                        node.send(from.id, Message::Readings(timeline, batch));
                    }
                }
            }
            Message::Readings(timeline, mut readings) => {
                readings.retain(|reading| reading.node != node.view().id);
                node.ensemble().add(now, timeline, readings);
            }
            Message::Correction(_) => {}
        }
        Ok(())
    }

    fn warnings(&self, _: LocalTime, node: View<'_>) -> Vec<Warning> {
        let wild = node.time.ensemble.wild.iter();
        let ignored = (!matches!(node.config.reference, Reference::None | Reference::Auto))
            .then_some(Warning::ReferenceIgnored);
        wild.map(|wild| Warning::Wild(wild.name.clone(), wild.how)).chain(ignored).collect()
    }
}

impl Berkeley {
    fn enrol(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        let Some(upstream) = node.view().tree.upstream() else { return LocalTime::MAX };
        if self.enrolment.is_none_or(|(with, again)| with != upstream || now >= again) {
            node.send(upstream, Message::Enrol(node.advert(now)));
            self.enrolment = Some((upstream, now + node.config.interval / 2));
        }
        self.enrolment.map_or(LocalTime::MAX, |(_, again)| again)
    }

    fn poll(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        self.polls.retain(|_, poll| now < poll.lease);
        let timeline = node.view().tree.timeline();
        if std::mem::replace(&mut self.timeline, timeline) != timeline {
            self.polls.values_mut().for_each(|poll| poll.due = now);
        }
        let mut next = LocalTime::MAX;
        for (&member, poll) in self.polls.iter_mut().filter(|_| timeline.is_some()) {
            if node.is_exchanging(member) {
                continue;
            }
            if now >= poll.due {
                node.start_burst(member, FULL_BURST, None);
                poll.due = now + node.config.interval;
            }
            next = next.min(poll.due);
        }
        next
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::Rate;

    use super::*;
    use crate::estimator::Fences;
    use crate::overview::Wildness;
    use crate::timekeeping::Wild;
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
            Message::Correction(Correction { position: position(), time, wild }),
        );
        let (offset, rate) = (span(162), Some(Rate::from_bits(163)));
        let reading = Reading { node: NodeId(161), name: name("r"), offset, rate, erratic: true };
        assert_released("berkeley-readings", Message::Readings(TimelineId(164), vec![reading]));
    }
}
