//! One line of an event log.

use std::borrow::Cow;

use anyhow::{Result, anyhow, bail, ensure};
use macrotick_client::event::{VERSION, plain};
use macrotick_timebase::{
    Event, EventId, GlobalTime, Joint, ScalarStrobe, Span, TimelineId, Timestamp, Value,
    VectorStrobe,
};
use serde::Deserialize;

/// What a line holds.
pub enum Entry {
    /// With its accuracy against GPS, and the joints of its timeline.
    Event(Event, Option<Span>, Vec<Joint>),
    Gap(Gap),
}

/// Consecutive events of one node that never reached the writer of the log.
#[derive(Deserialize)]
pub struct Gap {
    pub node: Option<String>,
    #[serde(with = "plain::id")]
    pub first: EventId,
    pub count: u64,
}

impl Gap {
    /// The last of them.
    pub fn last(&self) -> EventId {
        let number = self.first.number.saturating_add(self.count.saturating_sub(1));
        EventId { number, ..self.first }
    }
}

/// Only what bears on order and values, so that logs from other programs need no more.
#[derive(Deserialize)]
struct Fields<'a> {
    version: Option<u64>,
    gap: Option<Gap>,
    #[serde(borrow)]
    id: Option<Cow<'a, str>>,
    node: Option<String>,
    name: Option<String>,
    #[serde(default, with = "plain::value")]
    value: Option<Value>,
    timeline: Option<TimelineId>,
    global_ns: Option<i64>,
    error_ns: Option<i64>,
    accuracy_ns: Option<Span>,
    joints: Option<Vec<Joint>>,
    strobe_scalar: Option<ScalarStrobe>,
    strobe_vector: Option<VectorStrobe>,
}

#[derive(Deserialize)]
struct Version {
    version: Option<u64>,
}

/// Reads a line. If it is not the JSON expected, the error is a `serde_json::Error`.
pub fn parse(text: &str) -> Result<Entry> {
    ensure!(text.starts_with('{'), "not a JSON object; `macrotick watch --json` writes a log");
    let fields: Fields<'_> = serde_json::from_str(text).or_else(|error| {
        // A newer format can fail in any field, and then its version is the cause to name.
        check(serde_json::from_str(text).ok().and_then(|line: Version| line.version))?;
        Err(match culprit(text) {
            Some(field) => anyhow!("`{field}`: {error}"),
            None => anyhow::Error::new(error),
        })
    })?;
    check(fields.version)?;
    match fields {
        Fields { gap: Some(gap), id: None, .. } => Ok(Entry::Gap(gap)),
        mut fields => {
            let (accuracy, joints) = (fields.accuracy_ns, fields.joints.take().unwrap_or_default());
            Ok(Entry::Event(fields.into_event()?, accuracy, joints))
        }
    }
}

/// The first field that cannot be read even alone, if the line is sound JSON.
fn culprit(text: &str) -> Option<String> {
    let object: serde_json::Map<_, _> = serde_json::from_str(text).ok()?;
    let (key, _) = object.into_iter().find(|(key, value)| {
        serde_json::from_str::<Fields<'_>>(&serde_json::json!({ key: value }).to_string()).is_err()
    })?;
    Some(key)
}

fn check(version: Option<u64>) -> Result<()> {
    match version {
        Some(newer) if newer > u64::from(VERSION) => {
            bail!("the log has version {newer}, and this macrotick reads up to {VERSION}: upgrade")
        }
        _ => Ok(()),
    }
}

impl Fields<'_> {
    fn into_event(self) -> Result<Event> {
        let absent = |field| anyhow!("the event has no `{field}`");
        let id: EventId =
            self.id.ok_or_else(|| absent("id"))?.parse().map_err(|why| anyhow!("`id`: {why}"))?;
        let vector = self.strobe_vector.ok_or_else(|| absent("strobe_vector"))?;
        let own = vector.0.get(id.source);
        ensure!(own == id.number, "`strobe_vector` counts {own} for the source of {id}");
        let time = match (self.timeline, self.global_ns, self.error_ns) {
            (None, None, None) => None,
            (Some(timeline), Some(global), Some(error @ 0..)) => Some(Timestamp {
                timeline,
                global: GlobalTime::from_nanos(global),
                error: Span::from_nanos(error),
            }),
            (.., Some(..0)) => bail!("`error_ns` is negative"),
            _ => bail!("`timeline`, `global_ns` and `error_ns` must be all set or all null"),
        };
        Ok(Event {
            id,
            node: self.node.ok_or_else(|| absent("node"))?,
            name: self.name.ok_or_else(|| absent("name"))?,
            value: self.value,
            time,
            scalar: self.strobe_scalar.ok_or_else(|| absent("strobe_scalar"))?,
            vector,
        })
    }
}
