//! A TAPR TICC: `SECONDS chA` in the timestamp, TimeLab and period modes, the same after seven
//! raw columns in debug mode, and `SECONDS TI(A->B)` in time-interval mode.

use std::collections::HashMap;

use crate::read::text::exact::Picos;
use crate::read::track::{Value, When};
use crate::read::{Line, Parsed, Parser, Tracks};

fn reading(text: &str) -> Option<(Picos, &str)> {
    let mut words = text.split_whitespace().rev();
    let (label, number) = (words.next()?, words.next()?);
    let channel = matches!(label.as_bytes(), [b'c', b'h', b'A'..=b'Z']);
    let interval = label.starts_with("TI(") && label.ends_with(')');
    ((channel || interval) && !text.starts_with('#')).then_some((Picos::parse(number)?, label))
}

pub fn recognises(text: &str) -> bool {
    reading(text).is_some()
}

/// Periods look like timestamps, but do not grow.
fn holds_periods(head: &[Line]) -> bool {
    let mut readings = head.iter().filter_map(|line| reading(&line.text));
    let Some((_, channel)) = readings.next() else { return false };
    let values: Vec<_> = readings.filter(|r| r.1 == channel).map(|r| r.0.0).collect();
    let level = values.windows(2).filter(|pair| (pair[1] - pair[0]).abs() < pair[0] / 1000);
    let steady = values.windows(2).filter(|pair| pair[1] - pair[0] > Picos::SECOND / 10_000);
    level.count() * 2 >= values.len() && steady.count() * 2 < values.len()
}

pub fn parser(head: &[Line]) -> impl Parser + use<> {
    let periods = holds_periods(head);
    let mut elapsed = HashMap::<String, i128>::new();
    move |line: &Line, tracks: &mut Tracks| {
        let text = line.text.trim();
        let Some((mut time, label)) = reading(text) else {
            let numeric = text.starts_with(|c: char| c.is_ascii_digit() || c == '-');
            return Ok(if numeric { Parsed::Damaged } else { Parsed::Other });
        };
        let track = tracks.of(label)?;
        if label.starts_with("TI") {
            return Ok(track.push(When::Next, Value::ExactPhase(time)));
        }
        if periods {
            // The first period is counted from power-up, so it only marks the first pulse.
            let sum = elapsed.entry(label.into()).or_insert(-time.0);
            *sum = sum.saturating_add(time.0);
            time = Picos(*sum);
        }
        Ok(track.push(When::At(time), Value::Pulse))
    }
}
