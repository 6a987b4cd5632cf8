//! `order`: merges event logs into one order.

use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use macrotick_timebase::{Basis, Order};
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::cli::output::{Output, buffered, note};
use crate::events::event_log;
use crate::events::event_log::show::{Described, date};

#[derive(clap::Args)]
pub struct Args {
    /// Logs from `watch --json` or `event --json`, gzipped or not; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let log = event_log::read(&args.files)?;
    log.warn();
    let merged = log.merge()?;
    let (mut physical, mut strobe, mut undecided, mut reversed) = (0, 0, 0, 0);
    buffered(|stdout| {
        let mut previous = None;
        for &index in &merged.sequence {
            let event = &log.events.get(index);
            log.events.check().map_err(io::Error::other)?;
            let line = &event.logged().line;
            let order = previous
                .replace(event.clone())
                .map(|previous| log.timelines.order(event, &previous));
            let (count, basis, label) = match order {
                None => (&mut 0, "none", "start"),
                Some(Order::After(Basis::Physical)) => {
                    (&mut physical, "physical", "then (physical)")
                }
                Some(Order::After(Basis::Strobe)) => (&mut strobe, "strobe", "then (strobe)"),
                Some(Order::Concurrent) => (&mut undecided, "none", "  ? concurrent"),
                Some(Order::Before(_)) => (&mut reversed, "none", "  ! conflict"),
            };
            *count += 1_usize;
            if out.json {
                write_fields(stdout, line)?;
                let after = basis != "none";
                writeln!(stdout, r#""after_previous":{after},"basis":"{basis}"}}"#)?;
            } else {
                writeln!(stdout, "{label:17}{}", Described(event, date(line).as_deref()))?;
            }
        }
        Ok(())
    })?;
    let contradictions = merged.contradictions.max(reversed);
    if contradictions > 0 {
        note(&format!(
            "warning: places where the stamps contradict each other: {contradictions}; an error \
             bound was broken or a log was edited, so do not trust the order there"
        ));
    }
    if !out.json {
        note(&format!(
            "events: {}; after the line above by physical time: {physical}, by strobes: {strobe}",
            log.events.count()
        ));
        if undecided > 0 {
            note(&format!(
                "concurrent with the line above: {undecided}; either may have come first\n\
                 `then` compares two neighbours, and says nothing of lines beyond a `?`"
            ));
        }
    }
    Ok(())
}

/// Writes the object in `line` up to a comma after its last field, less the fields that `order` adds.
fn write_fields(to: &mut impl Write, line: &str) -> io::Result<()> {
    // An escape could spell one of those keys.
    let plain = !["\"after_previous\"", "\"basis\"", "\\u"].iter().any(|text| line.contains(text));
    if let Some(open) = line.strip_suffix('}').filter(|_| plain) {
        return write!(to, "{open},");
    }
    to.write_all(b"{")?;
    for (key, value) in serde_json::Deserializer::from_str(line).deserialize_map(Fields)? {
        if key != "after_previous" && key != "basis" {
            serde_json::to_writer(&mut *to, &key)?;
            write!(to, ":{},", value.get())?;
        }
    }
    Ok(())
}

/// Splits an object into fields, keeping their order and the spelling of their values.
struct Fields;

impl<'de> Visitor<'de> for Fields {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
