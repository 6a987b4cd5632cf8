//! Times read from text without passing through a float.

/// Picoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Picos(pub i128);

impl Picos {
    pub const SECOND: i128 = 1_000_000_000_000;

    pub fn from_nanos(nanos: i128) -> Self {
        Self(nanos.saturating_mul(1000))
    }

    /// Reads a decimal number of seconds.
    pub fn parse(text: &str) -> Option<Self> {
        Self::parse_scaled(text, 0)
    }

    /// Reads a decimal number in units of 10^`power` seconds.
    pub fn parse_scaled(text: &str, power: i32) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let mut digits = 0_i128;
        for digit in whole.chars().chain(fraction.chars()) {
            digits = digits.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())?;
        }
        let exponent = i32::from(exponent.parse::<i16>().ok()?);
        let shift = 12 + power + exponent - i32::try_from(fraction.len()).ok()?;
        let factor = 10_i128.checked_pow(shift.unsigned_abs())?;
        let size = if shift < 0 { digits / factor } else { digits.checked_mul(factor)? };
        // The margin lets callers subtract, and scale days to seconds, without overflow.
        (size < 1 << 108).then_some(Self(if mantissa.starts_with('-') { -size } else { size }))
    }

    /// Reads `SECONDS.NANOS`. With fewer than nine decimals it was cut off.
    pub fn parse_timespec(text: &str) -> Option<Self> {
        text.split_once('.').filter(|(_, nanos)| nanos.len() == 9).and_then(|_| Self::parse(text))
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e12
    }
}
