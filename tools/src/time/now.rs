//! `macrotick now`: the global time, from shared memory alone.

use anyhow::Result;
use chrono::{DateTime, SecondsFormat};
use macrotick_client::{Clock, ClockError, raw_now};
use macrotick_timebase::{
    Date, GlobalTime, Granularity, RawTime, Reading, Span, State, Tick, TimelineId,
};
use serde::Serialize;

use crate::cli::args::Daemon;
use crate::cli::output::{Output, field, or};

/// An instant that had no time is given one unasked only if it is this recent.
const RECENT: Span = Span::from_secs(60);

#[derive(clap::Args)]
pub struct Args {
    /// Give the time at this CLOCK_MONOTONIC_RAW reading, up to a minute ago
    #[arg(long, value_name = "NS")]
    at_raw: Option<i64>,
    /// Place that instant, of any age, by the latest synchronisation
    #[arg(long, requires = "at_raw")]
    post_facto: bool,
    #[command(flatten)]
    daemon: Daemon,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let clock = Clock::open(&args.daemon.run_dir)?;
    let report = match args.at_raw.map(RawTime::from_nanos) {
        Some(raw) if args.post_facto => explained(&clock, raw, post_facto(&clock, raw)),
        Some(raw) => explained(&clock, raw, as_it_was(&clock, raw)),
        None => {
            let (raw, reading) = clock.now_with_raw();
            explained(&clock, raw, reading.map(|reading| PrintedReading::new(raw, reading)))
        }
    }?;
    out.print(&report, &report.text())
}

/// What the node knew at `raw`, or where that is nothing, what it has learnt since.
fn as_it_was(clock: &Clock, raw: RawTime) -> Result<PrintedReading, ClockError> {
    let then = clock.at_raw(raw);
    let timeless = matches!(then, Ok(Reading { time: None, .. }) | Err(ClockError::TooOld));
    let then = then.map(|reading| PrintedReading::new(raw, reading));
    if timeless && raw_now() - raw <= RECENT { post_facto(clock, raw).or(then) } else { then }
}

/// The state is `strobe` because no macrotick was given out at the time, and none is now.
fn post_facto(clock: &Clock, raw: RawTime) -> Result<PrintedReading, ClockError> {
    if raw < RawTime::default() {
        return Err(ClockError::TooOld);
    }
    let Reading { granularity, leap_seconds, date, .. } = clock.now();
    let mut reading = Reading::without_time(granularity);
    (reading.time, reading.leap_seconds, reading.date) =
        (Some(clock.resolve(raw)?), leap_seconds, date);
    Ok(PrintedReading { post_facto: true, ..PrintedReading::new(raw, reading) })
}

/// Turns the errors that are states of the node into a report without a time.
fn explained(
    clock: &Clock,
    raw: RawTime,
    report: Result<PrintedReading, ClockError>,
) -> Result<PrintedReading> {
    match report {
        Err(error @ (ClockError::Suspended | ClockError::Stalled | ClockError::NoTimeline)) => {
            let reading = Reading::without_time(clock.now().granularity);
            Ok(PrintedReading {
                reason: Some(error.to_string()),
                ..PrintedReading::new(raw, reading)
            })
        }
        other => Ok(other?),
    }
}

/// A reading as the commands print it. Every field is always present.
#[derive(Serialize)]
pub struct PrintedReading {
    state: State,
    timeline: Option<TimelineId>,
    global_ns: Option<GlobalTime>,
    /// UTC, which is `leap_seconds` behind `global_ns`.
    time: Option<String>,
    leap_seconds: Option<i8>,
    error_ns: Option<Span>,
    tick: Option<Tick>,
    granularity_ns: Granularity,
    accuracy_ns: Option<Span>,
    date: Date,
    raw_ns: RawTime,
    /// Whether the time comes from the newest estimate, and not from what the node knew then.
    post_facto: bool,
    /// Why the page could give no time.
    reason: Option<String>,
}

impl PrintedReading {
    pub fn new(raw: RawTime, reading: Reading) -> Self {
        Self {
            state: reading.state,
            timeline: reading.time.map(|time| time.timeline),
            global_ns: reading.time.map(|time| time.global),
            time: reading.since_unix_epoch().map(rfc3339),
            leap_seconds: reading.time.map(|_| reading.leap_seconds),
            error_ns: reading.time.map(|time| time.error),
            tick: reading.macrotick().map(|macrotick| macrotick.tick),
            granularity_ns: reading.granularity,
            accuracy_ns: reading.accuracy,
            date: reading.date,
            raw_ns: raw,
            post_facto: false,
            reason: None,
        }
    }

    pub fn text(&self) -> String {
        let state = field("State", self.state);
        let Some((time, error)) = self.time.as_ref().zip(self.error_ns) else {
            let reason = or(self.reason.as_ref(), "no timeline; `macrotick status` says why");
            return field("Time", format!("unknown: {reason}")) + &state;
        };
        let hindsight = if self.post_facto { " (post facto)" } else { "" };
        let accuracy = self.accuracy_ns.map(|span| field("Accuracy", format!("± {span} of GPS")));
        let tick = or(self.tick.map(|tick| tick.0), "none");
        [
            field("Time", format!("{time} ± {error}{hindsight}")),
            accuracy.unwrap_or_default(),
            field("Date", vouching(self.date)),
            state,
            field("Macrotick", format!("{tick} (g = {})", self.granularity_ns)),
            field("Timeline", or(self.timeline, "none")),
        ]
        .concat()
    }
}

/// What vouches for the date, in words.
pub fn vouching(date: Date) -> &'static str {
    match date {
        Date::Gps => "from GPS",
        Date::System => "from a synchronised system clock",
        _ => "unknown: nothing vouches for it",
    }
}

pub fn rfc3339(since_unix_epoch: Span) -> String {
    DateTime::from_timestamp_nanos(since_unix_epoch.as_nanos())
        .to_rfc3339_opts(SecondsFormat::Nanos, true)
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::Timestamp;
    use serde_json::json;

    use super::*;

    #[test]
    fn every_field_is_there_without_a_timeline() {
        let report = PrintedReading::new(
            RawTime::from_nanos(7),
            Reading::without_time(Granularity::DEFAULT),
        );
        let expected = json!({
            "state": "strobe", "timeline": null, "global_ns": null, "time": null, "error_ns": null,
            "tick": null, "granularity_ns": 1_000_000, "accuracy_ns": null, "raw_ns": 7,
            "post_facto": false, "reason": null, "leap_seconds": null, "date": "unknown",
        });
        assert_eq!(serde_json::to_value(report).unwrap(), expected);
    }

    #[test]
    fn the_time_is_utc_and_the_accuracy_is_shown() {
        let global = GlobalTime::from_nanos(1_900_000_001_000_000_000);
        let mut reading = Reading::without_time(Granularity::DEFAULT);
        reading.time = Some(Timestamp { timeline: TimelineId(1), global, error: Span::ZERO });
        (reading.accuracy, reading.leap_seconds) = (Some(Span::from_micros(20)), 1);
        let report = PrintedReading::new(RawTime::default(), reading);
        assert!(report.text().contains("of GPS"));
        let json = serde_json::to_value(report).unwrap();
        assert_eq!(json["time"], "2030-03-17T17:46:40.000000000Z");
        assert_eq!(json["global_ns"], global.as_nanos());
        assert_eq!((&json["leap_seconds"], &json["accuracy_ns"]), (&json!(1), &json!(20_000)));
    }

    #[test]
    fn any_time_has_a_date() {
        let date = |nanos| rfc3339(Span::from_nanos(nanos));
        assert_eq!(date(1_700_000_000_000_000_001), "2023-11-14T22:13:20.000000001Z");
        assert_eq!(date(-1), "1969-12-31T23:59:59.999999999Z");
        assert!(date(i64::MIN).starts_with("1677-") && date(i64::MAX).starts_with("2262-"));
    }
}
