//! Everything that the user can say about a file, and about which of its samples count.

use std::str::FromStr;

use macrotick_timebase::Span;

use super::{Encoding, FileFormat, Options, Unit};

/// [`Options`] and the further settings of [`read_with`](super::read_with). The default leaves
/// everything to be detected, and removes nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The columns, unit, quantity, interval, node and source.
    pub options: Options,
    /// The kind of file. It overrides the one in `options`.
    pub format: Option<FileFormat>,
    /// The code page of text that is not Unicode.
    pub encoding: Option<Encoding>,
    /// The unit of a table's times.
    pub time_unit: Option<TimeUnit>,
    /// How a table writes dates such as `03/04/2026`.
    pub date_order: Option<DateOrder>,
    /// A table's decimal mark. The other mark separates thousands.
    pub decimal: Option<Decimal>,
    /// A table's column that names the clocks: a name, a number from 1, or `none`.
    pub source_column: Option<String>,
    /// Which edges of a logic analyser's channels count.
    pub edge: Option<Edge>,
    /// How much of the record's start to leave out.
    pub skip: Option<Span>,
    /// Removes the samples that lie more than so many robust standard deviations out.
    pub outlier_sigmas: Option<f64>,
}

impl Settings {
    /// The usual [`Self::outlier_sigmas`].
    pub const OUTLIER_SIGMAS: f64 = 5.0;
}

impl From<Options> for Settings {
    fn from(options: Options) -> Self {
        Self { options, ..Self::default() }
    }
}

/// The unit of a column of times: a [`Unit`], or minutes, hours or days.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeUnit {
    pub(super) unit: Unit,
    pub(super) multiple: i32,
}

impl TimeUnit {
    pub(super) const DAY: Self = Self::of_seconds(86_400);

    const fn of_seconds(multiple: i32) -> Self {
        Self { unit: Unit { power: 0 }, multiple }
    }
}

impl From<Unit> for TimeUnit {
    fn from(unit: Unit) -> Self {
        Self { unit, multiple: 1 }
    }
}

impl FromStr for TimeUnit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text {
            "min" | "minute" | "minutes" => Self::of_seconds(60),
            "h" | "hour" | "hours" => Self::of_seconds(3600),
            "d" | "day" | "days" | "mjd" | "jd" => Self::DAY,
            _ => text.parse::<Unit>().or(Err("expected d, h, min, s, ms, us, ns or ps"))?.into(),
        })
    }
}

/// The order of the numbers in a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/01/2026`.
    DayFirst,
    /// `01/31/2026`.
    MonthFirst,
    /// `26/01/31`.
    YearFirst,
}

impl FromStr for DateOrder {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            "ymd" => Ok(Self::YearFirst),
            _ => Err("expected dmy, mdy or ymd"),
        }
    }
}

/// The mark before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// `1,234.5`.
    Point,
    /// `1.234,5`.
    Comma,
}

impl FromStr for Decimal {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("expected point or comma"),
        }
    }
}

/// A change of a logic level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edge {
    /// From 0 to 1.
    Rising,
    /// From 1 to 0.
    Falling,
}

impl FromStr for Edge {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "rising" => Ok(Self::Rising),
            "falling" => Ok(Self::Falling),
            _ => Err("expected rising or falling"),
        }
    }
}
