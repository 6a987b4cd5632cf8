//! What a receiver or gpsd sends.

use std::io::Cursor;

use macrotick_hal::clock::LocalClock;
use macrotick_hal::gps::{Message, Port, Utc};
use macrotick_timebase::{Rate, Span};

const SOUND: &[u8] = b"$GPRMC,120000,A,,,,,,,010130,,*26\r\n";

pub fn check(input: &[u8]) -> bool {
    let clock = LocalClock::new(Span::ZERO, Rate::ZERO);
    let nmea = |bytes: Vec<u8>| fixes(Port::nmea_from(Cursor::new(bytes), clock));
    // An estimated position taints the next report, and so the second one counts.
    let recovered = nmea([input, SOUND, SOUND].concat()).pop();
    assert_eq!(recovered, Utc::parse("2030-01-01T12:00:00Z"), "junk spoiled a later sentence");

    let sentences = input.split(|&byte| byte == b'\n').flat_map(sentence).collect();
    let reports = fixes(Port::gpsd_from(Cursor::new(input.to_vec()), clock));
    nmea(sentences).len() + reports.len() > 0
}

/// Gives a line its checksum, which a fuzzer would rarely hit.
fn sentence(body: &[u8]) -> Vec<u8> {
    let sum = body.iter().fold(0, |sum, byte| sum ^ byte);
    [b"$", body, format!("*{sum:02X}\r\n").as_bytes()].concat()
}

fn fixes(mut port: Port) -> Vec<Utc> {
    let messages = std::iter::from_fn(|| port.read().ok()).flatten();
    let fixes = Vec::from_iter(messages.filter_map(|message| match message {
        Message::Report(report) => report.fix,
        Message::Other | Message::Bad => None,
    }));
    for utc in &fixes {
        let second = Span::from_secs(1);
        assert!((Span::ZERO..second).contains(&utc.fraction), "{utc:?}");
        assert!(utc.since_unix_epoch >= Span::ZERO, "{utc:?}");
        assert_eq!(utc.since_unix_epoch.as_nanos() % second.as_nanos(), 0, "{utc:?}");
        assert!(!utc.leap || utc.ends_month(), "{utc:?}");
    }
    fixes
}
