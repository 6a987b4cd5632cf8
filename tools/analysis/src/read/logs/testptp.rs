//! The kernel's `testptp -e`: `event index CHANNEL at SECONDS.NANOS`.

use crate::Result;
use crate::read::text::exact::Picos;
use crate::read::track::{Value, When};
use crate::read::{Line, Parsed, Tracks};

const LEAD: &str = "event index ";

pub fn recognises(text: &str) -> bool {
    text.contains(LEAD) && text.contains(" at ")
}

pub fn parse(line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
    let Some((_, rest)) = line.text.split_once(LEAD) else { return Ok(Parsed::Other) };
    let event = rest.split_once(" at ");
    match event.and_then(|(channel, time)| Some((channel, Picos::parse_timespec(time.trim())?))) {
        Some((channel, time)) => Ok(tracks.of(channel)?.push(When::At(time), Value::Pulse)),
        None => Ok(Parsed::Damaged),
    }
}
