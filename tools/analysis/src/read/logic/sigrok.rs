//! The comments above sigrok's CSV.

use crate::read::table::{Column, Shape};
use crate::read::text::exact::Picos;
use crate::read::{TimeUnit, Unit};

#[derive(Default)]
pub struct Preamble<'a> {
    pub channels: Vec<&'a str>,
    /// Samples a second.
    pub rate: Option<i128>,
}

/// Of `24 MHz`, or of a bare number.
fn hertz(text: &str) -> Option<i128> {
    let (number, unit) = text.trim().split_once(' ').unwrap_or((text.trim(), "Hz"));
    let (power, _) =
        (0..).step_by(3).zip(["Hz", "kHz", "MHz", "GHz"]).find(|known| known.1 == unit)?;
    Some(Picos::parse_scaled(number, power)?.0 / Picos::SECOND).filter(|&rate| rate > 0)
}

impl<'a> Preamble<'a> {
    /// `None` if the table has none of sigrok's comments.
    pub fn of(shape: &Shape<'a>) -> Option<Self> {
        let value = |key: &str| {
            let line = shape.above.iter().find(|line| line.text.starts_with(key))?;
            Some(line.text.split_once(':')?.1)
        };
        let rate = value("; Samplerate:").or(value("META samplerate:")).and_then(hertz);
        let channels = value("; Channels (").map(|names| names.split(',').map(str::trim).collect());
        (rate.is_some() || channels.is_some())
            .then(|| Self { channels: channels.unwrap_or_default(), rate })
    }

    /// sigrok counts time in the largest of s, ms, µs, ns and ps that is not above a sample's.
    pub fn time_unit(&self, column: &Column) -> Option<TimeUnit> {
        let rate = self.rate.filter(|_| column.cells.iter().all(|cell| !cell.contains('.')))?;
        let digits = (0..=12_u8).step_by(3).find(|&digits| 10_i128.pow(digits.into()) >= rate)?;
        Some(Unit { power: -i32::from(digits) }.into())
    }
}
