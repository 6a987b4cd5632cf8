//! The distribution of a set of offsets.

use std::ops::Range;

use serde::Serialize;

use crate::{Record, Seconds};

/// Values that so many percent of the samples do not exceed (nearest rank).
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Percentiles {
    /// 1%.
    pub p1: Seconds,
    /// 5%.
    pub p5: Seconds,
    /// The median.
    pub p50: Seconds,
    /// 95%.
    pub p95: Seconds,
    /// 99%.
    pub p99: Seconds,
}

/// The distribution of a set of offsets.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Summary {
    /// The number of samples.
    pub count: usize,
    /// The mean.
    pub mean_s: Seconds,
    /// The root mean square about zero.
    pub rms_s: Seconds,
    /// The sample standard deviation; zero for a single sample.
    pub std_dev_s: Seconds,
    /// The lowest.
    pub min_s: Seconds,
    /// The highest.
    pub max_s: Seconds,
    /// Of the signed offsets.
    pub percentiles_s: Percentiles,
    /// Of their sizes.
    pub abs_percentiles_s: Percentiles,
}

impl Percentiles {
    /// Reorders `values`, which are not empty.
    fn of(values: &mut [f64], base: Seconds) -> Self {
        let count = values.len();
        let rank = |percent: usize| (count * percent).div_ceil(100) - 1;
        // Each selection leaves the next a smaller part to search, which it reorders.
        let mut select = |percent, part: Range<usize>| {
            let index = rank(percent) - part.start;
            Seconds(base.0 + *values[part].select_nth_unstable_by(index, f64::total_cmp).1)
        };
        let p50 = select(50, 0..count);
        let (p5, p1) = (select(5, 0..rank(50) + 1), select(1, 0..rank(5) + 1));
        let above = |percent, next| (rank(percent) + 1).min(rank(next));
        let (p95, p99) = (select(95, above(50, 95)..count), select(99, above(95, 99)..count));
        Self { p1, p5, p50, p95, p99 }
    }
}

impl Summary {
    pub(crate) fn of_record(record: &Record) -> Option<Self> {
        let off_grid = record.off_grid.iter().map(|sample| sample.0);
        Self::of(record.phase.iter().copied().chain(off_grid).collect(), record.base)
    }

    /// Of `values` in seconds from `base`, if there are any.
    pub(crate) fn of(mut values: Vec<f64>, base: Seconds) -> Option<Self> {
        let (first, count) = (*values.first()?, values.len());
        let centre = first + values.iter().map(|x| x - first).sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|x| (x - centre).powi(2)).sum();
        let (min, max) = values.iter().fold((first, first), |(a, b), &x| (x.min(a), x.max(b)));
        let percentiles_s = Percentiles::of(&mut values, base);
        values.iter_mut().for_each(|x| *x = (*x + base.0).abs());
        Some(Self {
            count,
            mean_s: Seconds(base.0 + centre),
            rms_s: Seconds((base.0 + centre).hypot((squares / count as f64).sqrt())),
            std_dev_s: Seconds((squares / (count - 1).max(1) as f64).sqrt()),
            min_s: Seconds(base.0 + min),
            max_s: Seconds(base.0 + max),
            percentiles_s,
            abs_percentiles_s: Percentiles::of(&mut values, Seconds(0.0)),
        })
    }

    /// The size of the offset furthest from zero.
    pub fn worst(&self) -> Seconds {
        Seconds(self.min_s.0.abs().max(self.max_s.0.abs()))
    }
}

/// Of those `values` that are finite.
pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The mean of the finite `values`, without the lowest and the highest fifth.
pub fn trimmed_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f64::total_cmp);
    let cut = values.len() / 5;
    let inner = &values[cut..values.len() - cut];
    (!inner.is_empty()).then(|| inner.iter().sum::<f64>() / inner.len() as f64)
}
