//! chrony's logs. Each is known by its columns, since the banner can be turned off.
//!
//! The phase is positive when the local clock is ahead, which turns the sign of the measurements
//! and refclocks logs.

use crate::Result;
use crate::read::text::date::Written;
use crate::read::text::exact::Picos;
use crate::read::track::{Value, When};
use crate::read::{DateOrder, Line, Parsed, Tracks};

enum Entry<'a> {
    Offset {
        source: &'a str,
        seconds: f64,
    },
    /// A refclock's filtered sample, or tracking while unsynchronised.
    NoMeasurement,
}

fn entry<'a>(columns: &[&'a str]) -> Option<Entry<'a>> {
    let leap = |text| matches!(text, "N" | "+" | "-" | "?");
    let scientific = |text: &str| text.contains('e') && text.parse::<f64>().is_ok();
    let (source, offset, sign) = match *columns {
        [_, "-", status, "-", "-", _, _] if leap(status) => return Some(Entry::NoMeasurement),
        // refclocks: the offset with the clock's corrections applied
        [id, _, status, "0" | "1", _, cooked, _] if leap(status) => (id, cooked, -1.0),
        // measurements
        [address, status, _, _, _, _, _, _, _, offset, _, ..] if leap(status) => {
            (address, offset, -1.0)
        }
        [_, "0", _, _, _, "?", ..] => return Some(Entry::NoMeasurement),
        // tracking follows one clock, whichever source is selected
        [_, _, _, _, offset, status, ..] if leap(status) => ("tracking", offset, 1.0),
        // statistics
        [address, deviation, offset, _, _, _, _, samples, _, _, ..]
            if scientific(deviation) && samples.parse::<u32>().is_ok() && !scientific(address) =>
        {
            (address, offset, 1.0)
        }
        _ => return None,
    };
    let seconds = sign * offset.parse::<f64>().ok()?;
    scientific(offset).then_some(Entry::Offset { source, seconds })
}

fn dated(text: &str) -> Option<(Picos, Entry<'_>)> {
    let words: Vec<_> = text.split_whitespace().collect();
    let [date, time, columns @ ..] = &words[..] else { return None };
    let entry = entry(columns)?;
    Some((Written::parse(&format!("{date} {time}"))?.instant(DateOrder::YearFirst)?, entry))
}

pub fn recognises(text: &str) -> bool {
    text.starts_with("Date (UTC) Time") || dated(text).is_some()
}

pub fn parse(line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
    Ok(match dated(&line.text) {
        Some((time, Entry::Offset { source, seconds })) => {
            tracks.of(source)?.push(When::At(time), Value::Phase(seconds))
        }
        None if line.text.starts_with(|c: char| c.is_ascii_digit()) => Parsed::Damaged,
        _ => Parsed::Other,
    })
}
