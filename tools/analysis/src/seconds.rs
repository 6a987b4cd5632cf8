//! A duration finer than a nanosecond.

use std::fmt;

use serde::Serialize;

/// Seconds as a float, since counters resolve picoseconds. Never holds a date.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize)]
pub struct Seconds(pub f64);

impl Seconds {
    /// Writes so many seconds as a tick of an [axis](crate::plot::Axis).
    pub fn label(seconds: f64) -> String {
        // A tick at zero comes with a rounding error.
        format!("{:.9}", Self(if seconds.abs() < 1e-18 { 0.0 } else { seconds }))
    }
}

impl fmt::Display for Seconds {
    /// Four significant digits, or as many as the precision asks for.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNITS: [(f64, &str); 5] =
            [(1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"), (1e-12, "ps")];
        let size = self.0.abs();
        let Some((scale, unit)) = UNITS.into_iter().find(|unit| size >= unit.0 * 0.999_999) else {
            return if size == 0.0 { f.write_str("0s") } else { write!(f, "{:.2e}s", self.0) };
        };
        let whole_digits = format!("{:.0}", (size / scale).trunc()).len();
        let decimals = f.precision().unwrap_or(4).saturating_sub(whole_digits);
        let text = format!("{:.decimals$}", self.0 / scale);
        let short = text.trim_end_matches('0').trim_end_matches('.');
        write!(f, "{}{unit}", if decimals == 0 { &text } else { short })
    }
}
