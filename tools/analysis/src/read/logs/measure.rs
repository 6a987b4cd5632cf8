//! What `macrotick measure` writes: a JSON object for each pulse and node.

use std::borrow::Cow;

use macrotick_timebase::Span;
use serde::Deserialize;

use crate::Error;
use crate::error::excerpt;
use crate::read::text::exact::Picos;
use crate::read::track::{Value, When};
use crate::read::{Line, Options, Parsed, Parser, Tracks};

const TAG: &str = "macrotick-measure";
const VERSION: u64 = 1;

/// What every version has.
#[derive(Deserialize)]
struct Envelope {
    version: u64,
}

#[derive(Deserialize)]
struct Entry<'a> {
    version: u64,
    #[serde(borrow)]
    node: Cow<'a, str>,
    #[serde(borrow)]
    reference: Cow<'a, str>,
    pulse: i64,
    period_ns: i64,
    offset_ns: Option<i64>,
    bound_ns: Option<i64>,
}

pub fn recognises(text: &str) -> bool {
    text.starts_with('{') && text.contains(TAG)
}

pub fn parser(options: &Options) -> impl Parser {
    let mut first: Option<(String, Span)> = None;
    move |line: &Line, tracks: &mut Tracks| {
        let text = line.text.trim();
        // A run appended after a torn line starts on that line.
        if let Some(start) = text.rfind("{\"record\"").filter(|&start| start > 0) {
            if tracks.warnings.len() < 10 {
                tracks.warnings.push(format!("line {} starts with a torn entry", line.number));
            }
            return parse(&text[start..], options, &mut first, tracks);
        }
        parse(text, options, &mut first, tracks)
    }
}

fn parse(
    text: &str,
    options: &Options,
    first: &mut Option<(String, Span)>,
    tracks: &mut Tracks,
) -> crate::Result<Parsed> {
    if !recognises(text) {
        let torn = text.starts_with('{') && !text.ends_with('}');
        return Ok(if torn { Parsed::Damaged } else { Parsed::Other });
    }
    let entry = serde_json::from_str::<Entry>(text).ok();
    let envelope = || serde_json::from_str::<Envelope>(text).ok().map(|any| any.version);
    let version = entry.as_ref().map(|entry| entry.version).or_else(envelope);
    if let Some(version) = version.filter(|&version| version > VERSION) {
        return Err(Error::Unusable(format!(
            "the record has version {version}, and this macrotick reads {VERSION}; upgrade it"
        )));
    }
    let Some(entry) = entry.filter(|entry| entry.period_ns > 0) else { return Ok(Parsed::Damaged) };
    let period = Span::from_nanos(entry.period_ns);
    if options.source.as_ref().is_some_and(|wanted| *wanted != entry.reference)
        || options.interval.is_some_and(|wanted| wanted != period)
    {
        return Ok(Parsed::Sample);
    }
    if options.node.as_ref().is_none_or(|wanted| *wanted == entry.node) {
        let (reference, usual) = first.get_or_insert_with(|| (entry.reference.to_string(), period));
        let mixed = |flag, a, b| Error::Usage(format!("runs differ; choose {flag} {a} or {b}"));
        if *reference != entry.reference {
            return Err(mixed("--source", excerpt(reference), excerpt(&entry.reference)));
        } else if *usual != period {
            return Err(mixed("--interval", usual.to_string(), period.to_string()));
        }
    }
    let seconds = |nanos: Option<i64>| nanos.map_or(f64::NAN, |nanos| nanos as f64 / 1e9);
    let exact = |nanos: i64| Value::ExactPhase(Picos::from_nanos(nanos.into()));
    let track = tracks.of(&entry.node)?;
    track.interval = Some(period);
    track.bounds.push(seconds(entry.bound_ns));
    Ok(track.push(When::Index(entry.pulse), entry.offset_ns.map_or(Value::Phase(f64::NAN), exact)))
}
