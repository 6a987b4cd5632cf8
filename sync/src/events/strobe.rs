//! Checks a strobe, and turns it into the event that it stands for.

use macrotick_timebase::{Event, Reading, Span, State, Value};

use super::{MAX_TEXT, Sensed};
use crate::wire::Strobe;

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
        reading.date = self.date;
        let (node, name) = (self.node.to_string(), self.name.to_string());
        let (value, vector) = (self.value.clone(), self.vector.clone());
        Sensed {
            event: Event { id, node, name, value, time, scalar, vector },
            reading,
            joints: self.joints.clone(),
        }
    }
}

pub(super) fn fits(value: &Value) -> bool {
    match value {
        Value::Integer(_) => true,
        Value::Real(real) => real.is_finite(),
        Value::Text(text) => text.len() <= MAX_TEXT,
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::{
        EventId, GlobalTime, Granularity, SourceId, StrobeClock, TimelineId, Timestamp,
    };

    use super::*;
    use crate::identity::Name;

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
            joints: Vec::new(),
            date: Default::default(),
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
