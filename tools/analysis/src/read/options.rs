//! What the user can say about a file.

use std::str::FromStr;

use macrotick_timebase::Span;
use serde::{Serialize, Serializer};

/// What the user says about a file. The default leaves everything to be detected.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The kind of file.
    pub format: Option<Format>,
    /// A table's column of values: a name, or a number from 1.
    pub column: Option<String>,
    /// A table's column of times: a name, a number from 1, or `none`.
    pub time_column: Option<String>,
    /// The unit of a table's values.
    pub unit: Option<Unit>,
    /// What a table's values are.
    pub quantity: Option<Quantity>,
    /// The time between samples.
    pub interval: Option<Span>,
    /// The node to take from macrotick's own record.
    pub node: Option<String>,
    /// The server, device, channel or reference to take from a log.
    pub source: Option<String>,
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// Time offsets.
    Phase,
    /// Fractional frequency.
    Frequency,
    /// Frequency in hertz, around this nominal value.
    Hertz(f64),
    /// The instants of periodic pulses.
    Timestamps,
}

/// A kind of file. [`FileFormat`](super::FileFormat) names these and more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// What `macrotick measure` writes.
    Macrotick,
    /// gpsd's PPS and TOFF reports.
    Gpsd,
    /// The output of `ppstest`.
    Ppstest,
    /// The log of `ptp4l` or `phc2sys`.
    Ptp4l,
    /// chrony's tracking, measurements, statistics or refclocks log.
    Chrony,
    /// The output of a TAPR TICC.
    Ticc,
    /// Plain columns or CSV.
    Table,
}

impl Format {
    pub(super) const ALL: [Self; 7] = {
        use Format::{Chrony, Gpsd, Macrotick, Ppstest, Ptp4l, Table, Ticc};
        [Macrotick, Gpsd, Ppstest, Ptp4l, Chrony, Ticc, Table]
    };

    /// The name that `--format` takes.
    pub fn name(self) -> &'static str {
        super::FileFormat::from(self).name()
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|format| format.name() == text);
        found.ok_or_else(|| format!("expected one of {}", Self::ALL.map(Self::name).join(", ")))
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// A unit of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Unit {
    /// The unit is 10^`power` seconds.
    pub(super) power: i32,
}

impl FromStr for Unit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let power = match text.strip_suffix('s').unwrap_or(text) {
            "" if text == "s" => 0,
            "sec" | "second" => 0,
            "m" | "msec" | "millisecond" if text != "m" => -3,
            "u" | "µ" | "μ" | "usec" | "microsecond" if text != "u" => -6,
            "n" | "nsec" | "nanosecond" if text != "n" => -9,
            "p" | "psec" | "picosecond" if text != "p" => -12,
            _ => return Err("expected s, ms, us, ns or ps"),
        };
        Ok(Self { power })
    }
}
