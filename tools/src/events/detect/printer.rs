//! Prints occurrences, and counts them.

use std::io::Write;

use anyhow::Result;
use macrotick_timebase::predicate::{Occurrence, Verdict};
use macrotick_timebase::{Basis, EventId, GlobalTime, Span, TimelineId, Value};
use serde::Serialize;

use crate::cli::output::{Output, buffered, note};
use crate::events::event_log::show::Described;

#[derive(Serialize)]
struct Line<'a> {
    verdict: Verdict,
    basis: Basis,
    /// Events nearby are missing or late, so the verdict cannot be definite.
    incomplete: bool,
    id: String,
    node: &'a str,
    name: &'a str,
    value: Option<serde_json::Value>,
    timeline: Option<TimelineId>,
    global_ns: Option<GlobalTime>,
    time: Option<&'a str>,
    error_ns: Option<Span>,
}

pub struct Printer {
    out: Output,
    limit: Option<u64>,
    definitely: u64,
    possibly: u64,
    lowered: u64,
}

impl Printer {
    /// A report of at most `limit` occurrences.
    pub fn new(out: Output, limit: Option<u64>) -> Self {
        Self { out, limit, definitely: 0, possibly: 0, lowered: 0 }
    }

    pub fn is_full(&self) -> bool {
        self.limit.is_some_and(|limit| self.definitely + self.possibly >= limit)
    }

    /// Prints a line for each occurrence. One that is `in_doubt` is only possible.
    pub fn print(
        &mut self,
        found: &[Occurrence],
        in_doubt: impl Fn(&Occurrence) -> bool,
        date: impl Fn(EventId) -> Option<String>,
    ) -> Result<()> {
        buffered(|stdout| {
            for occurrence in found {
                if self.is_full() {
                    break;
                }
                let (event, basis) = (&occurrence.event, occurrence.basis);
                let (incomplete, date) = (in_doubt(occurrence), date(event.id));
                let verdict = if incomplete { Verdict::Possibly } else { occurrence.verdict };
                self.lowered += u64::from(verdict != occurrence.verdict);
                match verdict {
                    Verdict::Definitely => self.definitely += 1,
                    Verdict::Possibly => self.possibly += 1,
                }
                if self.out.json {
                    let line = Line {
                        verdict,
                        basis,
                        incomplete,
                        id: event.id.to_string(),
                        node: &event.node,
                        name: &event.name,
                        value: event.value.as_ref().map(plain),
                        timeline: event.time.map(|time| time.timeline),
                        global_ns: event.time.map(|time| time.global),
                        time: date.as_deref(),
                        error_ns: event.time.map(|time| time.error),
                    };
                    serde_json::to_writer(&mut *stdout, &line)?;
                    writeln!(stdout)?;
                } else {
                    let trigger = Described(event, date.as_deref());
                    let remark = if incomplete { "  incomplete" } else { "" };
                    writeln!(stdout, "{verdict:10}  {basis:8}  {trigger}{remark}")?;
                }
            }
            Ok(())
        })
    }

    pub fn summarise(&self, overflows: u64) {
        if overflows > 0 {
            note(&format!(
                "warning: places with too many possible orders to try: {overflows}; near them no \
                 verdict is definite, and occurrences can be missed"
            ));
        }
        if self.lowered > 0 {
            let count = self.lowered;
            note(&format!("warning: verdicts lowered by missing or late events: {count}"));
        }
        note(&format!("occurrences: {} definitely, {} possibly", self.definitely, self.possibly));
    }
}

fn plain(value: &Value) -> serde_json::Value {
    match value {
        Value::Integer(integer) => (*integer).into(),
        Value::Real(real) => (*real).into(),
        Value::Text(text) => text.as_str().into(),
    }
}
