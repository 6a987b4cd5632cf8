//! Flags that several commands share.

use std::path::PathBuf;

use chrono::DateTime;
use macrotick_client::{Clock, ClockError, find_run_dir};
use macrotick_timebase::{GlobalTime, Span};

/// Names the daemon that a command reaches.
#[derive(clap::Args)]
pub struct Daemon {
    /// The daemon's run directory [default: the service's /run/macrotick, or else your own daemon's]
    #[arg(long, value_name = "DIR", default_value = find_run_dir().into_os_string(), hide_default_value = true)]
    pub run_dir: PathBuf,
}

impl Daemon {
    /// The global time from which UTC counts at present. Each leap second moves it.
    pub fn unix_epoch(&self) -> Result<GlobalTime, ClockError> {
        let leap_seconds = Clock::open(&self.run_dir)?.now().leap_seconds;
        Ok(GlobalTime::default() + Span::from_secs(leap_seconds.into()))
    }
}

/// An instant as the user wrote it.
#[derive(Clone, Copy)]
pub enum At {
    Global(GlobalTime),
    /// Since the Unix epoch.
    Utc(Span),
}

impl At {
    /// UTC is converted by the daemon's count of leap seconds.
    pub fn global(self, daemon: &Daemon) -> Result<GlobalTime, ClockError> {
        match self {
            Self::Global(time) => Ok(time),
            Self::Utc(utc) => Ok(daemon.unix_epoch()? + utc),
        }
    }
}

/// Parses a duration that cannot be negative.
pub fn duration(text: &str) -> Result<Span, String> {
    match text.parse::<Span>() {
        Ok(span) if span < Span::ZERO => Err("it cannot be negative".into()),
        other => other.map_err(|error| error.to_string()),
    }
}

/// Parses RFC 3339, or nanoseconds of global time.
pub fn instant(text: &str) -> Result<At, String> {
    let date = || DateTime::parse_from_rfc3339(text).ok()?.timestamp_nanos_opt();
    let global = text.parse().ok().map(GlobalTime::from_nanos).map(At::Global);
    global.or_else(|| date().map(Span::from_nanos).map(At::Utc)).ok_or_else(|| {
        "write a time with its zone, such as 2030-01-31T12:00:00.5Z, or nanoseconds as in the \
         `global_ns` of `macrotick now --json`"
            .into()
    })
}

/// Parses a fraction from 0 to 1, or a percentage.
pub fn share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / whole);
    share.filter(|share| (0.0..=1.0).contains(share)).ok_or("write a share like 20% or 0.2")
}
