//! The time and the fix in NMEA 0183. The `nmea` crate does not serve, as it rejects second 60.

use macrotick_timebase::{LocalTime, Span};

use super::lines::Line;
use super::{FixReport, Lack, Message, Utc};

/// The standard allows 82 bytes, but makers' own sentences are longer.
pub(super) const LONGEST_LINE: usize = 512;
/// A GGA sentence older than this says nothing of the present solution.
const GGA_LIFE: Span = Span::from_millis(1_500);

struct Gga {
    time: String,
    quality: u8,
    arrived: LocalTime,
}

/// Reports come from RMC, the one common sentence with time, date and validity together. A receiver
/// without RMC gives them by ZDA, with the fix from another sentence.
#[derive(Default)]
pub(super) struct Nmea {
    gga: Option<Gga>,
    /// When the last RMC came.
    rmc: Option<LocalTime>,
    /// What GGA, GLL or GSA last said of the fix, and when.
    fix: Option<(bool, LocalTime)>,
    /// The first ZDA has come, and may be followed by an RMC.
    seen_zda: bool,
    /// ZDA counts as a fix where no other sentence tells of one.
    pub assume_fix: bool,
    pub lacks: Option<Lack>,
    /// Whether the receiver says that it has its count of leap seconds from the satellites.
    pub leap_count_valid: Option<bool>,
}

impl Nmea {
    pub fn decode(&mut self, line: &Line) -> Option<Message> {
        let Some(body) = checked(&line.bytes) else {
            let sentence = line.bytes.starts_with(b"$G") && line.bytes.get(6) == Some(&b',');
            if sentence && line.bytes.is_ascii() && !line.bytes.contains(&b'*') {
                self.lacks = Some(Lack::Checksums);
            }
            return None;
        };
        let fields: Vec<&str> = body.split(',').collect();
        // A u-blox marks its firmware's default with a `D`.
        if let ["PUBX", "04", _, _, _, _, count, ..] = fields[..] {
            self.leap_count_valid = Some(count.parse::<u8>().is_ok());
        }
        // A `P` starts a maker's own sentence, such as Garmin's PGRMC.
        let standard = fields.first().filter(|address| !address.starts_with('P'));
        match standard.and_then(|address| address.get(2..)) {
            Some("RMC") => self.rmc(&fields, line.arrived).map(Message::Report),
            Some("GGA") => {
                let (time, quality) = (fields.get(1)?, fields.get(6)?.parse().unwrap_or(0));
                self.gga = Some(Gga { time: (*time).into(), quality, arrived: line.arrived });
                self.fix = Some((matches!(quality, 1..=5), line.arrived));
                Some(Message::Other)
            }
            Some(kind @ ("GLL" | "GSA")) => {
                let fix = match kind {
                    "GLL" => fields.get(6) == Some(&"A") && from_satellites(fields.get(7)),
                    _ => matches!(fields.get(2), Some(&("2" | "3"))),
                };
                // GGA says more, and one GSA comes for each constellation.
                let said = self.fix.filter(|&(_, at)| line.arrived - at < GGA_LIFE / 2);
                self.fix = said.or(Some((fix, line.arrived)));
                Some(Message::Other)
            }
            Some("ZDA") => self.zda(&fields, line.arrived),
            _ => Some(Message::Other),
        }
    }

    fn zda(&mut self, fields: &[&str], arrived: LocalTime) -> Option<Message> {
        let has_rmc = self.rmc.is_some_and(|at| arrived - at < GGA_LIFE * 2);
        if !std::mem::replace(&mut self.seen_zda, true) || has_rmc {
            return Some(Message::Other);
        }
        let said = self.fix.filter(|&(_, at)| arrived - at < GGA_LIFE).map(|(fix, _)| fix);
        let Some(valid) = said.or(self.assume_fix.then_some(true)) else {
            self.lacks = Some(Lack::Fix);
            return Some(Message::Other);
        };
        let [_, time, day, month, year, ..] = *fields else { return None };
        let fix = if valid && !time.is_empty() {
            let century = year.strip_prefix("20").or(year.strip_prefix("19"))?;
            Some(Utc::from_nmea(&format!("{day}{month}{century}"), time)?)
        } else {
            None
        };
        let twin =
            self.gga.take().filter(|gga| gga.time == time && arrived - gga.arrived < GGA_LIFE);
        let arrived = twin.map_or(arrived, |gga| gga.arrived);
        Some(Message::Report(FixReport { arrived, fix, leap_seconds: None }))
    }

    fn rmc(&mut self, fields: &[&str], arrived: LocalTime) -> Option<FixReport> {
        self.rmc = Some(arrived);
        let (time, status, date) = (*fields.get(1)?, *fields.get(2)?, *fields.get(9)?);
        let gga = self.gga.take().filter(|gga| arrived - gga.arrived < GGA_LIFE);
        // Before NMEA 2.3 only GGA tells of an estimated, manual or simulated position.
        let invented = gga.as_ref().is_some_and(|gga| matches!(gga.quality, 6..=8));
        let twin = gga.filter(|gga| !time.is_empty() && gga.time == time);
        let denied = twin.as_ref().is_some_and(|gga| gga.quality == 0);
        let valid = status == "A" && from_satellites(fields.get(12)) && !invented && !denied;
        Some(FixReport {
            // On a slow line RMC can come most of a second after the GGA of the same solution.
            arrived: twin.map_or(arrived, |gga| gga.arrived),
            fix: if valid { Some(Utc::from_nmea(date, time)?) } else { None },
            leap_seconds: None,
        })
    }
}

fn from_satellites(mode: Option<&&str>) -> bool {
    mode.is_none_or(|mode| matches!(*mode, "" | "A" | "D" | "F" | "P" | "R"))
}

/// What stands between `$` and `*`, if the checksum is right.
fn checked(line: &[u8]) -> Option<&str> {
    let (body, sum) = str::from_utf8(line).ok()?.strip_prefix('$')?.split_once('*')?;
    let expected = body.bytes().fold(0, |sum, byte| sum ^ byte);
    // A NUL would pass the checksum unseen.
    let printable = body.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    (printable && sum.trim_end().eq_ignore_ascii_case(&format!("{expected:02X}"))).then_some(body)
}
