//! The output of pps-tools.
//!
//! - `ppstest`: `source 0 - assert SECONDS, sequence: N - clear SECONDS, sequence: N`
//! - `ppswatch`: `timestamp: SECONDS, sequence: N, offset: NANOS`

use crate::Result;
use crate::read::text::exact::Picos;
use crate::read::track::{Value, When};
use crate::read::{Line, Parsed, Tracks};

/// Both programs start with it.
pub fn is_banner(text: &str) -> bool {
    text.contains("PPS source \"")
}

pub fn is_ppstest(text: &str) -> bool {
    text.contains(" - assert ") && text.contains("sequence:")
}

pub fn parse_ppstest(line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
    let Some((lead, rest)) = line.text.split_once(" - assert ") else {
        return Ok(if line.text.contains("sequence:") { Parsed::Damaged } else { Parsed::Other });
    };
    let stamp = |text: &str| Picos::parse(text.split_once(',')?.0.trim());
    let clear = || stamp(rest.split_once("clear")?.1);
    // An edge that is not captured stays at zero.
    let Some(time) = stamp(rest).and_then(|time| if time.0 == 0 { clear() } else { Some(time) })
    else {
        return Ok(Parsed::Damaged);
    };
    let track = tracks.of(lead.split_whitespace().next_back().unwrap_or_default())?;
    // With both edges captured, the clear edge prints the assert edge again.
    if track.times.last().is_some_and(|&last| Picos::from_nanos(last.into()) == time) {
        return Ok(Parsed::Other);
    }
    Ok(track.push(When::At(time), Value::Pulse))
}

pub fn is_ppswatch(text: &str) -> bool {
    text.contains("timestamp: ") && text.contains(", sequence: ") && text.contains(", offset:")
}

/// The timestamp is already the nearest second, and the offset is from it.
pub fn parse_ppswatch(line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
    let Some((_, rest)) = line.text.split_once("timestamp: ") else { return Ok(Parsed::Other) };
    let second = rest.split_once(',').and_then(|(second, _)| Picos::parse(second));
    // The offset is padded to six places, so a shorter one was cut off.
    let offset = rest.split_once("offset: ").map(|(_, offset)| offset);
    let offset = offset.filter(|text| !line.open || text.len() >= 6);
    match second.zip(offset.and_then(|offset| Picos::parse_scaled(offset.trim(), -9))) {
        Some((time, offset)) => Ok(tracks.of("")?.push(When::At(time), Value::ExactPhase(offset))),
        None => Ok(Parsed::Damaged),
    }
}
