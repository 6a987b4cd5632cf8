//! The time and the fix in gpsd's JSON protocol.

use macrotick_timebase::{LocalTime, Span};
use serde::Deserialize;

use super::lines::Line;
use super::{FixReport, Message, Utc};

pub(super) const WATCH: &[u8] = b"?WATCH={\"enable\":true,\"json\":true,\"pps\":true};\n";
/// Room for a sky view of several constellations.
pub(super) const LONGEST_LINE: usize = 65_536;
/// GPS time minus UTC at the start of 2017, in seconds.
const GPS_AHEAD_IN_2017: i8 = 18;
/// A TOFF takes no longer than this from gpsd to here.
const OLDEST_TOFF: Span = Span::from_secs(1);
/// The least `mode` with a fix.
const MODE_2D: u8 = 2;
const STATUS_DEAD_RECKONING: u8 = 5;
const STATUS_SIMULATED: u8 = 8;

#[derive(Deserialize)]
#[serde(tag = "class")]
enum Object {
    #[serde(rename = "TPV")]
    Tpv { mode: u8, status: Option<u8>, time: Option<String>, leapseconds: Option<i8> },
    /// A burst has named `real`, and gpsd's system clock then read `clock`.
    #[serde(rename = "TOFF")]
    Toff { real_sec: u32, real_nsec: u32, clock_sec: u32, clock_nsec: u32 },
    #[serde(other)]
    Other,
}

/// TPV comes at the end of a receiver's burst, which on a slow port can be after the next pulse. TOFF
/// says when the burst's first dated sentence came, and so stands in for the TPV's arrival.
#[derive(Default)]
pub(super) struct Gpsd {
    /// The instant that the last TOFF named, and when gpsd heard it.
    begun: Option<(Span, LocalTime)>,
}

impl Gpsd {
    /// `system` is this host's system clock, as the line ends.
    pub fn decode(&mut self, line: &Line, system: Span) -> Option<Message> {
        let object = serde_json::from_slice(&line.bytes).ok()?;
        if let Object::Toff { real_sec, real_nsec, clock_sec, clock_nsec } = object {
            let span = |whole: u32, nanos: u32| {
                Span::from_secs(whole.into()) + Span::from_nanos(nanos.into())
            };
            // Another host's clock, or one that has been stepped, gives no usable age.
            let age = Some(system - span(clock_sec, clock_nsec))
                .filter(|age| (Span::ZERO..OLDEST_TOFF).contains(age));
            let named = span(real_sec, real_nsec);
            if self.begun.is_none_or(|(old, _)| old != named) {
                self.begun = Some((named, line.arrived - age.unwrap_or_default()));
            }
        }
        let mut message = report(object, line.arrived)?;
        if let (Message::Report(FixReport { arrived, fix: Some(utc), .. }), Some((named, heard))) =
            (&mut message, self.begun)
            && (utc.since_unix_epoch + utc.fraction - named).abs() < Span::from_millis(2)
            && !utc.ends_month()
            && !utc.starts_month()
        {
            *arrived = heard;
        }
        Some(message)
    }
}

fn report(object: Object, arrived: LocalTime) -> Option<Message> {
    let Object::Tpv { mode, status, time, leapseconds } = object else {
        return Some(Message::Other);
    };
    let valid =
        mode >= MODE_2D && !matches!(status, Some(STATUS_DEAD_RECKONING | STATUS_SIMULATED));
    let fix = match time {
        _ if !valid => None,
        Some(time) => Some(Utc::parse(&time)?),
        // gpsd has had a position from the receiver, but no date yet.
        None => return Some(Message::Other),
    };
    // Zero stands for unknown.
    let leap_seconds = leapseconds.filter(|&ahead| ahead > 0).map(|n| n - GPS_AHEAD_IN_2017);
    Some(Message::Report(FixReport { arrived, fix, leap_seconds }))
}
