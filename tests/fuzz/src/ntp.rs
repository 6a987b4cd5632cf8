//! What an NTP client sends.

use std::net::Ipv4Addr;

use macrotick_daemon::ntp::{LENGTH, Quality, Responder};
use macrotick_timebase::{GlobalTime, Granularity, RawTime, Reading, Span, TimelineId, Timestamp};

/// The input is asked twice, and also chooses the server's time.
pub fn check(input: &[u8]) -> bool {
    let word = |index: usize| input.as_rchunks().1.get(index).map_or(0, |&w| i64::from_le_bytes(w));
    let mut reading = Reading::without_time(Granularity::DEFAULT);
    let (global, error) = (GlobalTime::from_nanos(word(0)), Span::from_nanos(word(1)).abs());
    reading.time = Some(Timestamp { timeline: TimelineId(1), global, error });
    let (mut responder, client) = (Responder::default(), Ipv4Addr::LOCALHOST.into());
    let mut ask = |datagram: &[u8]| {
        let read = || ([reading; 2], Quality::of(&reading, Span::ZERO));
        let answer = responder.answer((client, RawTime::default()), datagram, read)?;
        responder.on_sent(client, &answer, &reading);
        Some(answer)
    };
    let Some(answer) = ask(input).and(ask(input)) else { return false };
    assert!(input.len() >= LENGTH, "an answer is longer than its request");
    assert_eq!(ask(&answer), None, "two servers would answer each other for ever");
    true
}
