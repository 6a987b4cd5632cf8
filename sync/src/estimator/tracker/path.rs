//! Notices that a path has changed, from its round trips alone.
//!
//! Page's cumulative sum runs over each round trip's rank among the recent ones. Ranks behave alike
//! on every link, whatever the shape of its delays.

use std::collections::VecDeque;
use std::ops::Range;

use crate::estimator::regression::quantile;

const KEPT: usize = 128;
const ENOUGH: usize = 32;
/// A rank counts by how far it is from the middle, less this.
const ALLOWANCE: f64 = 0.2;
/// The sum at which the path has changed. That takes at least ten round trips.
const ALARM: f64 = 2.9;
/// No smaller change of the round trip is worth acting on, in microseconds.
const LEAST: f64 = 2.0;

/// The median round trips before and after, in microseconds.
pub(super) struct Change {
    pub old: f64,
    pub new: f64,
    /// The round trips since it began.
    pub since: usize,
}

#[derive(Default)]
pub(super) struct Path {
    /// Newest first.
    recent: VecDeque<f64>,
    /// For longer and for shorter round trips: the sum, and the round trips since it was zero.
    sums: [(f64, usize); 2],
}

impl Path {
    /// Whether nothing points to a change.
    pub fn is_calm(&self) -> bool {
        self.sums.iter().all(|&(sum, _)| sum < ALARM / 5.0)
    }

    /// Whether a change seems to be under way.
    pub fn is_suspect(&self) -> bool {
        self.sums.iter().any(|&(sum, _)| sum > ALARM / 2.0)
    }

    /// How far the round trips that point to a change lie from those before them, in microseconds.
    pub fn swing(&self) -> f64 {
        let medians = |&(_, since): &(f64, usize)| self.medians(since);
        self.sums.iter().filter_map(medians).map(|(old, new)| (new - old).abs()).fold(0.0, f64::max)
    }

    /// Of the round trips before the latest `since`, and of those.
    fn medians(&self, since: usize) -> Option<(f64, f64)> {
        let since = since.min(self.recent.len());
        let median = |range| quantile(self.recent.range::<Range<_>>(range).copied().collect(), 2);
        median(since..self.recent.len()).zip(median(0..since))
    }

    pub fn add(&mut self, round_trip: f64) -> Option<Change> {
        self.recent.truncate(KEPT - 1);
        self.recent.push_front(round_trip);
        for ((sum, since), sign) in self.sums.iter_mut().zip([1.0, -1.0]) {
            let before = self.recent.range((*since + 1).min(self.recent.len())..);
            let (count, below) =
                (before.len(), before.clone().filter(|&&old| old < round_trip).count());
            let rank = below as f64 / count.max(1) as f64 - 0.5;
            *sum = if count < ENOUGH { 0.0 } else { (*sum + rank * sign - ALLOWANCE).max(0.0) };
            *since = if *sum > 0.0 { *since + 1 } else { 0 };
        }
        let &(_, since) = self.sums.iter().find(|(sum, _)| *sum > ALARM)?;
        self.sums = Default::default();
        let (old, new) = self.medians(since)?;
        ((new - old).abs() > LEAST).then(|| {
            self.recent.truncate(since);
            Change { old, new, since }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_found_soon_and_noise_is_none() {
        let (mut path, mut rng) = (Path::default(), fastrand::Rng::with_seed(1));
        assert!((0..10_000).all(|_| path.add(100.0 + 20.0 * rng.f64().powi(4)).is_none()));
        let change = (0..15).find_map(|_| path.add(130.0 + rng.f64())).unwrap();
        assert!((change.new - change.old - 29.0).abs() < 2.0);
    }
}
