//! Whether the claimed bound held, and which granularity is reasonable.

use serde::Serialize;

use crate::{Record, Seconds};

/// Offsets against the bounds claimed for them.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct BoundCheck {
    /// No offset was beyond its bound.
    pub held: bool,
    /// The samples that came with a claim.
    pub checked: usize,
    /// Those beyond it.
    pub violations: usize,
    /// The least room between an offset and its bound; negative after a violation.
    pub least_margin_s: Seconds,
    /// The largest claim.
    pub largest_s: Seconds,
}

impl BoundCheck {
    /// `None` if nothing was claimed.
    pub(crate) fn of(records: &[Record]) -> Option<Self> {
        let mut check = Self { least_margin_s: Seconds(f64::INFINITY), ..Self::default() };
        let claiming = records
            .iter()
            .filter(|record| !record.bounds.is_empty() || !record.off_grid.is_empty());
        for (offset, claim) in claiming.flat_map(Record::samples).filter(|s| !s.1.is_nan()) {
            check.checked += 1;
            check.violations += usize::from(offset.abs() > claim);
            check.least_margin_s.0 = check.least_margin_s.0.min(claim - offset.abs());
            check.largest_s.0 = check.largest_s.0.max(claim);
        }
        (check.checked > 0).then_some(Self { held: check.violations == 0, ..check })
    }
}

/// The granularity g that a record supports: g > Π.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Granularity {
    /// The observed Π: a cluster's largest spread, or else twice the worst offset, since a like
    /// clock may err the other way.
    pub precision_s: Seconds,
    /// The first of 1, 2, 5, 10… ns above Π.
    pub reasonable_s: Seconds,
    /// The first above twice the largest claim, if claims held. With it every tick is given.
    pub guaranteed_s: Option<Seconds>,
}

impl Granularity {
    pub(crate) fn of(precision_s: Seconds, bound: Option<BoundCheck>) -> Self {
        let guaranteed_s = bound.filter(|b| b.held).map(|b| round_above(2.0 * b.largest_s.0));
        Self { precision_s, reasonable_s: round_above(precision_s.0), guaranteed_s }
    }
}

fn round_above(seconds: f64) -> Seconds {
    let nanos = (0..40).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
    // The margin keeps a rounding error from passing g = Π as g > Π.
    let above = nanos.map(|nanos| nanos / 1e9).find(|&g| g > seconds * (1.0 + 1e-9));
    Seconds(above.unwrap_or(2.0 * seconds))
}
