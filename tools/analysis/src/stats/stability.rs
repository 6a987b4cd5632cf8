//! The five measures of stability, at each tau.

use serde::Serialize;

use super::confidence::{self, Estimator};
use super::deviation::{self, Squares};
use super::{Noise, mtie::mtie, noise};
use crate::{Error, Record, Result, Seconds, limits};

/// One measure at one tau.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Point {
    /// The averaging time.
    pub tau_s: Seconds,
    /// A ratio for the Allan deviations; seconds for TDEV and MTIE.
    pub value: f64,
    /// The number of terms or windows.
    pub n: usize,
    /// The lower limit at 68.3% confidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub low: Option<f64>,
    /// The upper limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub high: Option<f64>,
    /// The equivalent degrees of freedom behind the limits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edf: Option<f64>,
    /// The dominant noise. Where it cannot be told, the limits are the widest of any noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<Noise>,
}

/// Each measure, at those taus for which the record has a term.
#[derive(Debug, Default, Serialize)]
pub struct Stability {
    /// Allan deviation.
    pub adev: Vec<Point>,
    /// Overlapping Allan deviation.
    pub oadev: Vec<Point>,
    /// Modified Allan deviation.
    pub mdev: Vec<Point>,
    /// Time deviation.
    pub tdev: Vec<Point>,
    /// Maximum time interval error.
    pub mtie: Vec<Point>,
}

impl Stability {
    /// At `taus`, or at every octave if there are none.
    pub(crate) fn of(
        record: &Record,
        taus: &[Seconds],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut all = Self::default();
        if record.uneven {
            return Ok(all);
        }
        let runs: Vec<_> = record.runs().filter(|run| run.len() > 1).collect();
        let longest = runs.iter().copied().max_by_key(|run| run.len()).unwrap_or_default();
        let shortest = noise::identify(longest, 1);
        for factor in factors(record, taus)? {
            let (m, tau_s) =
                (usize::try_from(factor).unwrap_or(usize::MAX), record.time_of(factor));
            let noise = if m == 1 { shortest } else { noise::identify(longest, m) };
            let point = |estimator, squares: Squares, divisor: f64| {
                (squares.terms > 0).then(|| {
                    let (value, n) = (squares.rms() / divisor, squares.terms);
                    let edf = (noise::possible(noise, shortest).iter())
                        .map(|&noise| confidence::degrees_of_freedom(estimator, noise, m, n))
                        .fold(f64::INFINITY, f64::min);
                    let (low, high) = confidence::limits(edf);
                    let (low, high) = (Some(value * low), Some(value * high));
                    Point { tau_s, value, n, low, high, edf: Some(edf), noise }
                })
            };
            let (plain, overlapping) = deviation::plain_and_overlapping(record, factor);
            let (modified, allan) = (deviation::modified(&runs, m), 2_f64.sqrt() * tau_s.0);
            all.adev.extend(point(Estimator::Plain, plain, allan));
            all.oadev.extend(point(Estimator::Overlapping, overlapping, allan));
            all.mdev.extend(point(Estimator::Modified, modified, allan));
            all.tdev.extend(point(Estimator::Modified, modified, 6_f64.sqrt()));
            let (value, n) = mtie(&runs, m);
            all.mtie.extend((n > 0).then(|| Point { tau_s, value, n, ..Point::default() }));
            if !taus.is_empty() && modified.terms == 0 {
                warnings.push(format!("at tau {tau_s}, some measures lack the samples for a term"));
            }
        }
        Ok(all)
    }

    /// The measures with their names.
    pub fn named(&self) -> [(&'static str, &[Point]); 5] {
        let Self { adev, oadev, mdev, tdev, mtie } = self;
        [("ADEV", adev), ("OADEV", oadev), ("MDEV", mdev), ("TDEV", tdev), ("MTIE", mtie)]
    }
}

/// Taus as numbers of intervals, in rising order.
fn factors(record: &Record, taus: &[Seconds]) -> Result<Vec<i64>> {
    if taus.is_empty() {
        return Ok((0..40).map(|octave| 1 << octave).filter(|&m| m < record.length).collect());
    } else if taus.len() > limits::TAUS {
        return Err(Error::Usage(format!("--taus is past the limit of {}", limits::TAUS)));
    }
    let interval = record.time_of(1);
    #[expect(clippy::cast_possible_truncation, reason = "rounded, and checked for range")]
    let factor = |tau: &Seconds| {
        let ratio = tau.0 / interval.0;
        let fits = (1.0..1e15).contains(&ratio.round()) && (ratio - ratio.round()).abs() < 1e-4;
        fits.then_some(ratio.round() as i64).ok_or_else(|| {
            Error::Usage(format!(
                "--taus: {} s is not a positive multiple of the sample interval, {interval:.9}; \
                 --interval sets that",
                tau.0
            ))
        })
    };
    let mut factors = taus.iter().map(factor).collect::<Result<Vec<_>>>()?;
    factors.sort_unstable();
    factors.dedup();
    Ok(factors)
}
