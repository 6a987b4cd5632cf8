//! The statistics files of ntpd and NTPsec. Each line starts with an MJD and a second of that day.
//!
//! Their offset is positive when the local clock is behind, so its sign is turned.

use std::net::IpAddr;

use crate::Result;
use crate::read::text::exact::Picos;
use crate::read::track::{Value, When};
use crate::read::{Line, Parsed, Tracks};

const MJD_OF_1970: i128 = 40_587;

enum Entry<'a> {
    Offset {
        source: &'a str,
        offset: Picos,
    },
    /// A packet that was refused, or a line of another file, such as clockstats.
    NoMeasurement,
}

fn decimals(text: &str) -> usize {
    text.split_once('.').map_or(0, |(_, decimals)| decimals.len())
}

/// An address, or NTPsec's name for a reference clock, such as `SHM(0)`.
fn is_peer(text: &str) -> bool {
    text.parse::<IpAddr>().is_ok() || text.ends_with(')')
}

fn entry<'a>(columns: &[&'a str]) -> Option<Entry<'a>> {
    let (source, offset) = match *columns {
        // loopstats: offset, frequency, jitter, wander, time constant
        [offset, _, jitter, _, constant]
            if decimals(offset) == 9 && decimals(jitter) == 9 && constant.parse::<i8>().is_ok() =>
        {
            ("loopstats", Picos::parse(offset)?)
        }
        // peerstats: peer, status, offset, delay, dispersion, jitter
        [peer, status, offset, _, _, _]
            if decimals(offset) == 9 && u16::from_str_radix(status, 16).is_ok() =>
        {
            (peer, Picos::parse(offset)?)
        }
        // rawstats: peer, own address, the four timestamps, and the packet's other fields
        [peer, own, t1, t2, t3, t4, ref rest @ ..]
            if (own == "-" || is_peer(own)) && decimals(t4) == 9 =>
        {
            let [t1, t2, t3, t4] = [t1, t2, t3, t4].map(Picos::parse);
            let [t1, t2, t3, t4] = [t1?.0, t2?.0, t3?.0, t4?.0];
            // NTPsec ends the line with the reasons for which it refused the packet.
            if [t1, t2, t3].contains(&0) || rest.get(11).is_some_and(|&reasons| reasons != "0") {
                return Some(Entry::NoMeasurement);
            }
            (peer, Picos(((t2 - t1) + (t3 - t4)) / 2))
        }
        // A line of peerstats that is cut short is damaged.
        [_, _, offset, ..] if decimals(offset) == 9 => return None,
        [peer, text, ..] if is_peer(peer) && (columns.len() > 3 || text.starts_with('$')) => {
            return Some(Entry::NoMeasurement);
        }
        _ => return None,
    };
    Some(Entry::Offset { source, offset })
}

fn dated(text: &str) -> Option<(Picos, Entry<'_>)> {
    let words: Vec<_> = text.split_whitespace().collect();
    let [day, second, ref columns @ ..] = words[..] else { return None };
    let day = day.parse::<u32>().ok().filter(|_| day.len() == 5 && decimals(second) == 3)?;
    let midnight = (i128::from(day) - MJD_OF_1970) * 86_400 * Picos::SECOND;
    Some((Picos(midnight + Picos::parse(second)?.0), entry(columns)?))
}

pub fn recognises(text: &str) -> bool {
    dated(text).is_some()
}

pub fn parse(line: &Line, tracks: &mut Tracks) -> Result<Parsed> {
    Ok(match dated(&line.text) {
        Some((time, Entry::Offset { source, offset })) => {
            tracks.of(source)?.push(When::At(time), Value::ExactPhase(Picos(-offset.0)))
        }
        None if line.text.starts_with(|c: char| c.is_ascii_digit()) => Parsed::Damaged,
        _ => Parsed::Other,
    })
}
