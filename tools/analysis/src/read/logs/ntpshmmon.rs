//! gpsd's `ntpshmmon`: `sample UNIT SEEN CLOCK REAL LEAP PRECISION`. With `-o` an offset takes the
//! place of SEEN. The phase is the system clock less the real time.

use crate::Result;
use crate::read::text::exact::Picos;
use crate::read::track::{Value, When};
use crate::read::{Line, Parsed, Tracks};

fn sample(text: &str) -> Option<(&str, Picos, Picos)> {
    let mut words = text[text.find("sample NTP")?..].split_whitespace();
    let (unit, clock) = (words.nth(1)?, Picos::parse_timespec(words.nth(1)?)?);
    Some((unit, clock, Picos::parse_timespec(words.next()?)?))
}

pub fn recognises(text: &str) -> bool {
    text.starts_with("ntpshmmon: version") || sample(text).is_some()
}

pub fn parse(line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
    Ok(match sample(&line.text) {
        Some((unit, clock, real)) => {
            tracks.of(unit)?.push(When::At(real), Value::ExactPhase(Picos(clock.0 - real.0)))
        }
        None if line.text.starts_with("sample") => Parsed::Damaged,
        None => Parsed::Other,
    })
}
