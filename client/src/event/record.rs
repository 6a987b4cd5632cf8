//! An event as it is printed, streamed and logged.

use chrono::{DateTime, SecondsFormat};
use macrotick_timebase::{
    Event, EventId, GlobalTime, Granularity, Reading, ScalarStrobe, Span, State, Tick, TimelineId,
    Timestamp, Value, VectorStrobe,
};
use serde::{Deserialize, Serialize};

use super::plain;

/// The newest version of the record's format.
pub const VERSION: u32 = 1;

/// One event with its stamps. An event log has one a line, in JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The format's version.
    pub version: u32,
    /// Unique in the cluster, across restarts.
    #[serde(with = "plain::id")]
    pub id: EventId,
    /// The node that sensed it.
    pub node: String,
    /// The variable that it sets.
    pub name: String,
    /// The new value. An event without one is a momentary pulse.
    #[serde(default, with = "plain::value")]
    pub value: Option<Value>,
    /// How far its time can be trusted.
    pub state: State,
    /// The timeline of `global_ns`, if the node had one.
    pub timeline: Option<TimelineId>,
    /// When it happened.
    pub global_ns: Option<GlobalTime>,
    /// The same in UTC, as RFC 3339.
    pub time: Option<String>,
    /// The hard bound on the error of `global_ns`.
    pub error_ns: Option<Span>,
    /// Its macrotick, unless the state is `strobe`.
    pub tick: Option<Tick>,
    /// The length of a macrotick.
    pub granularity_ns: Granularity,
    /// The hard limit on its distance from GPS time, if there is one.
    pub accuracy_ns: Option<Span>,
    /// Its scalar strobe stamp.
    pub strobe_scalar: ScalarStrobe,
    /// Its vector strobe stamp.
    pub strobe_vector: VectorStrobe,
}

/// Why a record is not an event.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// It is in another format.
    #[error("the record has version {0}, and this program reads version {VERSION}")]
    Version(u32),
    /// Its time cannot be compared.
    #[error("`timeline`, `global_ns` and `error_ns` must be all given or all null")]
    PartialTime,
    /// Its error bound is below zero.
    #[error("`error_ns` cannot be negative")]
    NegativeError,
}

impl Record {
    /// The record of `event`, whose node's clock read `reading`. The time is the event's own.
    pub fn new(event: &Event, reading: &Reading) -> Self {
        let mut reading = *reading;
        reading.time = event.time;
        let utc = reading.since_unix_epoch().map(|s| DateTime::from_timestamp_nanos(s.as_nanos()));
        Self {
            version: VERSION,
            id: event.id,
            node: event.node.clone(),
            name: event.name.clone(),
            value: event.value.clone(),
            state: reading.state,
            timeline: event.time.map(|time| time.timeline),
            global_ns: event.time.map(|time| time.global),
            time: utc.map(|utc| utc.to_rfc3339_opts(SecondsFormat::Nanos, true)),
            error_ns: event.time.map(|time| time.error),
            tick: reading.macrotick().map(|macrotick| macrotick.tick),
            granularity_ns: reading.granularity,
            accuracy_ns: reading.accuracy,
            strobe_scalar: event.scalar,
            strobe_vector: event.vector.clone(),
        }
    }

    /// The event, for ordering and detection.
    pub fn to_event(&self) -> Result<Event, RecordError> {
        if self.version != VERSION {
            return Err(RecordError::Version(self.version));
        }
        let time = match (self.timeline, self.global_ns, self.error_ns) {
            (_, _, Some(error)) if error < Span::ZERO => return Err(RecordError::NegativeError),
            (Some(timeline), Some(global), Some(error)) => {
                Some(Timestamp { timeline, global, error })
            }
            (None, None, None) => None,
            _ => return Err(RecordError::PartialTime),
        };
        Ok(Event {
            id: self.id,
            node: self.node.clone(),
            name: self.name.clone(),
            value: self.value.clone(),
            time,
            scalar: self.strobe_scalar,
            vector: self.strobe_vector.clone(),
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::super::Item;
    use super::*;

    fn line() -> serde_json::Value {
        json!({
            "version": 1, "id": "0123456789ab-2", "node": "a", "name": "door", "value": -1.5,
            "state": "strobe", "timeline": null, "global_ns": null, "time": null, "error_ns": null,
            "tick": null, "granularity_ns": 1_000_000, "accuracy_ns": null, "strobe_scalar": 3,
            "strobe_vector": { "0123456789ab": 2 },
        })
    }

    #[test]
    fn items_are_written_as_they_are_read() {
        let gap = json!({ "gap": { "node": null, "first": "0123456789ab-3", "count": 4 } });
        for json in [line(), gap] {
            let item: Item = serde_json::from_str(&json.to_string()).unwrap();
            assert_eq!(serde_json::to_value(item).unwrap(), json);
            let joined: super::super::Joined<Item> =
                serde_json::from_str(&json.to_string()).unwrap();
            assert_eq!(serde_json::to_value(joined).unwrap(), json);
        }
    }

    #[test]
    fn only_a_whole_record_of_this_version_is_an_event() {
        let record: Record = serde_json::from_value(line()).unwrap();
        let reading = Reading::without_time(Granularity::DEFAULT);
        assert_eq!(Record::new(&record.to_event().unwrap(), &reading), record);
        let newer = Record { version: 2, ..record.clone() };
        assert_eq!(newer.to_event(), Err(RecordError::Version(2)));
        let partial = Record { error_ns: Some(Span::ZERO), ..record };
        assert_eq!(partial.to_event(), Err(RecordError::PartialTime));
    }
}
