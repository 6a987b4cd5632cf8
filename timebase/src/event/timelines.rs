//! Compares times across timelines: through their joints, or by their accuracy against GPS.

use alloc::collections::btree_map::Entry;
use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec;
use alloc::vec::Vec;

use super::{Basis, Clocks, Event, EventId, Joint, Order};
use crate::{GlobalTime, Span, TimelineId, Timestamp};

/// The most timelines that are searched for a way between two.
const MAX_SEARCH: usize = 64;
/// The most joints kept of one timeline.
const MAX_JOINTS: usize = 16;

/// What events have told of their timelines. An empty one compares only within a timeline.
#[derive(Clone, Debug, Default)]
pub struct Timelines {
    /// Each joint twice, under the timeline that it leads away from.
    joints: BTreeMap<TimelineId, Vec<Joint>>,
    accuracies: BTreeMap<EventId, Span>,
    /// What has been noted, oldest first, so that it can be forgotten in that order.
    joined: VecDeque<TimelineId>,
    measured: VecDeque<EventId>,
}

impl Timelines {
    /// Notes what came with an event: its accuracy against GPS, and the joints of its timeline.
    pub fn note(&mut self, event: EventId, accuracy: Option<Span>, joints: &[Joint]) {
        if let Some(accuracy) = accuracy.filter(|&accuracy| accuracy >= Span::ZERO)
            && self.accuracies.insert(event, accuracy).is_none()
        {
            self.measured.push_back(event);
        }
        for joint in joints.iter().flat_map(|&joint| [joint, joint.reversed()]) {
            let known = self.joints.entry(joint.previous).or_insert_with(|| {
                self.joined.push_back(joint.previous);
                Vec::new()
            });
            match known.iter().position(|old| old.next == joint.next) {
                Some(place) if joint.improves(&known[place]) => known[place] = joint,
                None if known.len() < MAX_JOINTS => known.push(joint),
                _ => {}
            }
        }
    }

    /// Keeps only the last so many accuracies, and as many timelines. That leaves orders undecided,
    /// never wrong.
    pub fn keep(&mut self, count: usize) {
        for event in self.measured.drain(..self.measured.len().saturating_sub(count)) {
            self.accuracies.remove(&event);
        }
        for timeline in self.joined.drain(..self.joined.len().saturating_sub(count)) {
            self.joints.remove(&timeline);
        }
    }

    /// How `a` stands to `b`, by the best evidence.
    pub fn order(&self, a: &Event, b: &Event) -> Order {
        match self.distance(a, b) {
            Some((least, _)) if least > Span::ZERO => Order::Before(Basis::Physical),
            Some((_, most)) if most < Span::ZERO => Order::After(Basis::Physical),
            _ => Clocks::Best.order(a, b),
        }
    }

    /// The least and the most time that can have passed from `a` to `b`, if their times compare.
    pub fn distance(&self, a: &Event, b: &Event) -> Option<(Span, Span)> {
        let (from, to) = a.time.zip(b.time)?;
        if from.timeline == to.timeline {
            return self.between(from, to);
        }
        let accuracies = self.accuracies.get(&a.id).zip(self.accuracies.get(&b.id));
        let by_gps = accuracies.map(|(&a, &b)| around(to.global - from.global, a + b));
        let width = |&(least, most): &(Span, Span)| most - least;
        self.between(from, to).into_iter().chain(by_gps).min_by_key(width)
    }

    /// An event's time with its accuracy for a bound, if it has one.
    pub(super) fn by_gps(&self, event: &Event) -> Option<Timestamp> {
        Some(Timestamp { error: *self.accuracies.get(&event.id)?, ..event.time? })
    }

    /// As [`Self::distance`] for two times, without GPS.
    ///
    /// Each stretch is measured on the timeline that was in force. A joint that lies between the two
    /// times then adds only its own error. One that lies outside is moved to the nearer time, and
    /// adds how far the timelines can have parted by there.
    pub fn between(&self, from: Timestamp, to: Timestamp) -> Option<(Span, Span)> {
        let mut error = from.error + to.error;
        if from.timeline == to.timeline {
            return Some(around(to.global - from.global, error));
        }
        let way = self.way(from.timeline, to.timeline)?;
        // All times below are on the scale of `from`.
        let end = way.iter().fold(to.global, |end, joint| end - joint.offset);
        let (mut reached, mut offset) = (from.global, Span::ZERO);
        for joint in way {
            offset += joint.offset;
            let at = joint.at - offset;
            reached = at.clamp(reached.min(end), reached.max(end));
            error += joint.error_after((at - reached).abs() + (error + joint.error) * 2);
        }
        Some(around(end - from.global, error))
    }

    /// The joints that lead from one timeline to another in the fewest steps.
    fn way(&self, from: TimelineId, to: TimelineId) -> Option<Vec<&Joint>> {
        // Each with the index of the one before.
        let mut found: Vec<(&Joint, Option<usize>)> = Vec::new();
        let mut from_here = (from, None);
        for next in 0..MAX_SEARCH {
            for joint in self.joints.get(&from_here.0).into_iter().flatten() {
                if joint.next == to {
                    let mut way = vec![joint];
                    while let Some(index) = from_here.1 {
                        let (earlier, before) = found[index];
                        way.insert(0, earlier);
                        from_here.1 = before;
                    }
                    return Some(way);
                }
                if joint.next != from && found.iter().all(|(known, _)| known.next != joint.next) {
                    found.push((joint, from_here.1));
                }
            }
            from_here = (found.get(next)?.0.next, Some(next));
        }
        None
    }

    /// What to take off a timeline's times to put it on one scale with those that it is joined to.
    pub(super) fn shifts(&self) -> BTreeMap<TimelineId, Span> {
        let mut shifts = BTreeMap::new();
        // The latest timeline of a family sets its scale, as the likeliest to have the right date.
        for &start in self.joined.iter().rev() {
            let mut open = VecDeque::from([(start, Span::ZERO)]);
            while let Some((timeline, shift)) = open.pop_front() {
                if let Entry::Vacant(new) = shifts.entry(timeline) {
                    new.insert(shift);
                    let joints = self.joints.get(&timeline).into_iter().flatten();
                    open.extend(joints.map(|joint| (joint.next, shift + joint.offset)));
                }
            }
        }
        shifts
    }

    /// Whether `time` was certainly no later than an instant of a timeline, and whether later.
    pub(super) fn against(
        &self,
        time: Timestamp,
        timeline: TimelineId,
        at: GlobalTime,
    ) -> [bool; 2] {
        let limits = self.between(time, Timestamp { timeline, global: at, error: Span::ZERO });
        limits.map_or([false; 2], |(least, most)| [least >= Span::ZERO, most < Span::ZERO])
    }
}

fn around(middle: Span, error: Span) -> (Span, Span) {
    (middle - error, middle + error)
}
