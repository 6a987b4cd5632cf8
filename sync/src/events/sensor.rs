//! Makes strobes: events with their stamps, in the form in which they travel.

use std::collections::VecDeque;

use macrotick_timebase::{
    Event, EventId, LocalTime, Reading, SourceId, Span, Stamp, State, StrobeClock, Timestamp,
    Value, VectorStrobe,
};

use super::{MAX_TEXT, Sensed};
use crate::identity::Name;
use crate::service::Context;
use crate::wire::Strobe;

/// The bytes of a strobe that are left for its vector when names and text are empty.
const VECTOR_ROOM: usize = 1_090;
/// How many changes of the vector can be undone, for an event that is sensed with a delay.
const UNDOABLE: usize = 1_024;

impl Strobe {
    /// Whether a node could have made it. Any other would spoil the logs of all watchers.
    pub fn is_sound(&self) -> bool {
        let error = self.time.map(|time| time.error);
        let ticks = error.is_some_and(|error| self.granularity.admits(error));
        self.value.as_ref().is_none_or(fits)
            && self.vector.0.get(self.id.source) == self.id.number
            && error.into_iter().chain(self.accuracy).all(|bound| bound >= Span::ZERO)
            && (ticks || self.state == State::Strobe)
    }

    pub fn to_sensed(&self) -> Sensed {
        let Self { id, time, scalar, .. } = *self;
        let mut reading = Reading::without_time(self.granularity);
        (reading.state, reading.time) = (self.state, time);
        (reading.accuracy, reading.leap_seconds) = (self.accuracy, self.leap_seconds);
        let (node, name) = (self.node.to_string(), self.name.to_string());
        let (value, vector) = (self.value.clone(), self.vector.clone());
        Sensed { event: Event { id, node, name, value, time, scalar, vector }, reading }
    }
}

pub(super) fn fits(value: &Value) -> bool {
    match value {
        Value::Integer(_) => true,
        Value::Real(real) => real.is_finite(),
        Value::Text(text) => text.len() <= MAX_TEXT,
    }
}

pub(super) struct Sensor {
    source: SourceId,
    clock: StrobeClock,
    /// When an entry of the vector rose, and from what. Newest first.
    changes: VecDeque<(LocalTime, SourceId, u64)>,
    previous: LocalTime,
}

impl Sensor {
    pub fn new(source: SourceId) -> Self {
        Self {
            source,
            clock: StrobeClock::new(source),
            changes: VecDeque::new(),
            previous: LocalTime::MIN,
        }
    }

    pub fn receive(&mut self, now: LocalTime, strobe: &Strobe) {
        for (source, count) in strobe.vector.0.iter() {
            let known = self.clock.vector().0.get(source);
            if count > known && source != self.source {
                self.changes.truncate(UNDOABLE - 1);
                self.changes.push_front((now, source, known));
            }
        }
        self.clock.receive(strobe.scalar, &strobe.vector);
    }

    /// `recent` lists the known sources, the most recently active first.
    pub fn sense(
        &mut self,
        node: &Context<'_>,
        name: Name,
        value: Option<Value>,
        stamp: Stamp,
        recent: &[SourceId],
    ) -> Strobe {
        let (scalar, vector) = self.clock.sense();
        let text = if let Some(Value::Text(text)) = &value { text.len() } else { 0 };
        let room = VECTOR_ROOM - node.config.name.as_str().len() - name.as_str().len() - text;
        let id = EventId { source: self.source, number: vector.0.get(self.source) };
        let vector = self.as_of(stamp.earliest(), &vector, recent, room);
        self.clock.retain(|source| vector.0.get(source) > 0 || recent.contains(&source));

        let uncertainty = stamp.uncertainty.max(self.previous - stamp.at);
        self.previous = self.previous.max(stamp.at);
        let reading = node.time.mapping.read(stamp.at);
        let time = reading.time.map(|time| Timestamp { error: time.error + uncertainty, ..time });
        let ticks = time.is_some_and(|time| reading.granularity.admits(time.error));
        Strobe {
            id,
            node: node.config.name.clone(),
            name,
            value,
            time,
            state: if ticks { reading.state } else { State::Strobe },
            granularity: reading.granularity,
            accuracy: reading.accuracy.map(|accuracy| accuracy + uncertainty),
            leap_seconds: reading.leap_seconds,
            scalar,
            vector,
        }
    }

    /// The vector without what was heard after `instant`, which would invent an order, and without
    /// the least recent sources if it exceeds `room` bytes, which only leaves orders undecided.
    fn as_of(
        &self,
        instant: LocalTime,
        vector: &VectorStrobe,
        recent: &[SourceId],
        mut room: usize,
    ) -> VectorStrobe {
        let later = self.changes.iter().take_while(|&&(at, ..)| at > instant);
        let undoable = later.clone().count() < UNDOABLE;
        let count = |source| {
            let before = later.clone().filter(|change| change.1 == source).map(|change| change.2);
            before.fold(vector.0.get(source), Ord::min)
        };
        let others = recent.iter().copied().filter(|&source| undoable && source != self.source);
        let entries =
            std::iter::once(self.source).chain(others).map(|source| (source, count(source)));
        let fitting = entries.filter(|entry| entry.1 > 0).take_while(|&(_, count)| {
            let size = size_of::<SourceId>() + count.ilog2() as usize / 7 + 1;
            room.checked_sub(size).map(|left| room = left).is_some()
        });
        VectorStrobe(fitting.collect())
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{GlobalTime, Granularity, TimelineId};

    use super::*;

    fn time(error_ns: i64) -> Option<Timestamp> {
        let (timeline, global) = (TimelineId(1), GlobalTime::default());
        Some(Timestamp { timeline, global, error: Span::from_nanos(error_ns) })
    }

    #[test]
    fn stamps_that_contradict_themselves_are_not_sound() {
        let (source, name) = (SourceId::from_bits(1), "a".parse::<Name>().unwrap());
        let (scalar, vector) = StrobeClock::new(source).sense();
        let sound = Strobe {
            id: EventId { source, number: 1 },
            node: name.clone(),
            name,
            value: None,
            time: time(5),
            state: State::Synchronised,
            granularity: Granularity::DEFAULT,
            accuracy: None,
            leap_seconds: 0,
            scalar,
            vector,
        };
        assert!(sound.is_sound());
        for strobe in [
            Strobe { id: EventId { source, number: 2 }, ..sound.clone() },
            Strobe { time: time(-1), ..sound.clone() },
            Strobe { time: time(500_000), ..sound.clone() },
            Strobe { time: None, ..sound.clone() },
            Strobe { accuracy: Some(Span::from_nanos(-1)), ..sound.clone() },
            Strobe { value: Some(Value::Real(f64::NAN)), ..sound.clone() },
        ] {
            assert!(!strobe.is_sound(), "{strobe:?}");
        }
    }
}
