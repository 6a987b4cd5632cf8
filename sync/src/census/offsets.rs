//! Averages the offsets that cross-checks with one partner show, until their noise is out of them.

use std::collections::VecDeque;

use macrotick_timebase::Span;

/// The checks that are averaged.
pub(super) const KEPT: usize = 14;
/// An average counts as resolved at so many standard errors.
const RESOLVED: f64 = 2.5;
/// One check stands for itself at so many of its own.
const STRIKING: f64 = 6.0;

/// An offset between two nodes, and the least that could have been told from noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Finding {
    pub offset: Span,
    pub floor: Span,
}

#[derive(Default)]
pub(super) struct Offsets {
    /// The exchanges of each check, in seconds. Newest first.
    checks: VecDeque<Vec<f64>>,
}

impl Offsets {
    pub fn len(&self) -> usize {
        self.checks.len()
    }

    pub fn add(&mut self, offsets: impl Iterator<Item = Span>) {
        self.checks.truncate(KEPT - 1);
        self.checks.push_front(offsets.map(Span::as_secs_f64).collect());
    }

    /// The mean without the outer fifths, and its standard error by Tukey and McLaughlin.
    pub fn finding(&self) -> Option<Finding> {
        let mut all: Vec<f64> = self.checks.iter().flatten().copied().collect();
        all.sort_unstable_by(f64::total_cmp);
        let (count, cut) = (all.len() as f64, all.len() / 5);
        let inner = all.get(cut..all.len() - cut).filter(|inner| inner.len() > 1)?;
        let kept = inner.len() as f64;
        let mean = inner.iter().sum::<f64>() / kept;
        let clamped = all.iter().map(|offset| offset.clamp(inner[0], inner[inner.len() - 1]));
        let squares: f64 = clamped.map(|offset| (offset - mean).powi(2)).sum();
        // Few samples leave the error itself in doubt.
        let error = (squares / (kept * (kept - 1.0))).sqrt() * (1.0 + 2.0 / count);

        // Averaging would hide an offset that has only just come about.
        let latest = self.checks.front()?;
        let all_beyond = |sign: f64| latest.iter().map(|o| o * sign).fold(f64::INFINITY, f64::min);
        let sudden = all_beyond(1.0).max(all_beyond(-1.0));
        let striking =
            latest.len() > 1 && sudden > STRIKING * error * (count / latest.len() as f64).sqrt();
        let offset = if striking { sudden.max(mean.abs()) } else { mean.abs() };
        let floor = Span::from_secs_f64(RESOLVED * error).max(Span::from_nanos(1));
        Some(Finding { offset: Span::from_secs_f64(offset), floor })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks of three exchanges, with up to 5 µs of noise, between nodes that are so far apart.
    fn finding(apart: impl Iterator<Item = i64>) -> [i64; 2] {
        let (mut offsets, mut rng) = (Offsets::default(), fastrand::Rng::with_seed(1));
        for nanos in apart {
            offsets.add((0..3).map(|_| Span::from_nanos(nanos + rng.i64(-5_000..5_000))));
        }
        let Finding { offset, floor } = offsets.finding().unwrap();
        [offset.as_nanos(), floor.as_nanos()]
    }

    #[test]
    fn noise_stays_below_the_floor_and_an_offset_stands_out() {
        let [offset, floor] = finding([0; KEPT].into_iter());
        assert!(offset < floor && floor < 2_000, "{offset} {floor}");
        let [offset, _] = finding([4_000; KEPT].into_iter());
        assert!((3_000..5_000).contains(&offset), "{offset}");
    }

    #[test]
    fn a_sudden_offset_shows_at_once() {
        let [offset, _] = finding([0; KEPT].into_iter().chain([-50_000]));
        assert!(offset > 45_000, "{offset}");
    }
}
