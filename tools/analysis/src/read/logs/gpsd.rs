//! gpsd's PPS and TOFF reports. The phase is the system clock less GPS time.

use serde::Deserialize;

use crate::Result;
use crate::read::text::exact::Picos;
use crate::read::track::{Track, Value, When};
use crate::read::{Line, Parsed, Tracks};

#[derive(Deserialize)]
struct TimeOffset {
    class: String,
    #[serde(default)]
    device: String,
    real_sec: i64,
    real_nsec: i64,
    clock_sec: i64,
    clock_nsec: i64,
}

pub fn recognises(text: &str) -> bool {
    text.contains('{') && text.contains("\"class\"")
}

/// TOFF times the serial line, which is far coarser, so pulses are preferred.
pub fn is_pulse(track: &Track) -> bool {
    track.name.starts_with("PPS:")
}

pub fn parse(line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
    // gpspipe can put a date before the object.
    let json = line.text.find('{').map_or("", |start| line.text[start..].trim());
    if json.is_empty() || (json.ends_with('}') && !json.contains("\"real_sec\"")) {
        return Ok(Parsed::Other);
    }
    let Ok(offset) = serde_json::from_str::<TimeOffset>(json) else { return Ok(Parsed::Damaged) };
    let nanos = |sec, nsec| i128::from(sec) * 1_000_000_000 + i128::from(nsec);
    let real = nanos(offset.real_sec, offset.real_nsec);
    let phase = Picos::from_nanos(nanos(offset.clock_sec, offset.clock_nsec) - real);
    let track = tracks.of(&format!("{}:{}", offset.class, offset.device))?;
    Ok(track.push(When::At(Picos::from_nanos(real)), Value::ExactPhase(phase)))
}
