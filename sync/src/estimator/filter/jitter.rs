//! Learns a path's independent noise, from the changes between one batch and the next.
//!
//! A batch counts as one delay: its median, its mean or its least, whichever has been steadiest. The
//! mean suits a bell, the least a floor with a tail, and the median a peak with tails.

use std::collections::VecDeque;

use super::constants::{BELL, FLOOR, FLOORED, JITTER_MEMORY, OUTLIER, OUTLIERS, RESOLUTION};
use super::constants::{STATISTIC_MEMORY, STEADIER};
use super::kalman::Fit;
use super::state::Path;

/// The share of the sorted delays that each statistic averages.
const STATISTICS: [(f64, f64); 3] = [(1.0 / 3.0, 2.0 / 3.0), (0.0, 1.0), (0.0, 0.0)];
const MEDIAN: u8 = 0;
const LEAST: u8 = 2;
/// Of the size of a standard normal variable: the value that a third lie below, and the mean when it
/// is cut off at one.
const NORMAL: (f64, f64) = (0.4307, 0.6313);

/// Each statistic of one batch.
pub(super) type Values = [f64; STATISTICS.len()];

/// There is at least one delay.
pub(super) fn values(mut delays: Vec<f64>) -> Values {
    delays.sort_unstable_by(f64::total_cmp);
    let size = delays.len() as f64;
    STATISTICS.map(|(from, to)| {
        let (from, to) = (from * size, (to * size).max(from * size + 1.0).min(size));
        let part = |(rank, delay): (u32, &f64)| {
            delay * (to.min(f64::from(rank + 1)) - from.max(f64::from(rank))).max(0.0)
        };
        (0..).zip(&delays).map(part).sum::<f64>() / (to - from)
    })
}

/// The standard deviation that the sizes of some normal values show, even if half are outliers.
fn deviation(mut sizes: Vec<f64>) -> f64 {
    let count = sizes.len();
    let rough = *sizes.select_nth_unstable_by(count / 3, f64::total_cmp).1 / NORMAL.0;
    sizes.iter().map(|size| size.min(rough)).sum::<f64>() / count as f64 / NORMAL.1
}

#[derive(Default)]
pub(super) struct Jitter {
    /// The statistic in use.
    pub chosen: u8,
    /// Its noise is a delay, so that the least can be the best statistic.
    one_sided: bool,
    /// The sizes of the latest changes, scaled to batches of one, and the number of all.
    changes: VecDeque<Values>,
    count: f64,
    /// Each statistic's standard deviation, and the long mean of its logarithm.
    deviations: Values,
    usual: Values,
    /// The standard deviation that is assumed at first.
    first: f64,
    /// The share of batches that are outliers.
    tail: f64,
}

impl Jitter {
    /// With the standard deviation that is assumed at `first`.
    pub fn new(path: Path, first: f64) -> Self {
        // Until more is known, only the fastest exchanges cannot be far wrong.
        let chosen = if path.is_exchange() { LEAST } else { MEDIAN };
        let one_sided = path.is_exchange() || path == Path::Broadcast;
        Self { chosen, one_sided, first, ..Self::default() }
    }

    pub fn choose(&self, values: &Values) -> f64 {
        values[usize::from(self.chosen)]
    }

    /// The standard deviation of a batch of so many packets.
    pub fn deviation(&self, size: f64) -> f64 {
        let assumed = self.first / (1.0 + self.count / 2.0).powi(3);
        (self.choose(&self.deviations) + assumed) / size.sqrt() + RESOLUTION
    }

    /// That of one packet under the steadiest statistic, in use or not.
    pub fn best_deviation(&self) -> f64 {
        self.choices().map(|(_, usual)| libm::exp(usual)).fold(f64::INFINITY, f64::min)
    }

    fn choices(&self) -> impl Iterator<Item = (u8, f64)> {
        (0..=LEAST).zip(self.usual).filter(|&(index, _)| index != LEAST || self.one_sided)
    }

    /// The noise of a batch of so many packets.
    pub fn shape(&self, size: f64) -> Shape {
        let [median, mean, least] = self.usual;
        let floor = self.chosen == LEAST && least + FLOORED < median.min(mean);
        Shape { deviation: self.deviation(size), tail: self.tail, floor }
    }

    /// Takes the changes from one batch to the next, and the sizes of the two.
    pub fn learn(&mut self, changes: Values, sizes: [f64; 2]) {
        let scale = (sizes[0].recip() + sizes[1].recip()).sqrt();
        self.changes.truncate(JITTER_MEMORY - 1);
        self.changes.push_front(changes.map(|change| change.abs() / scale));
        self.count += 1.0;
        let gain = (2.0 / (self.count + 1.0)).max(1.0 / STATISTIC_MEMORY);
        for (index, usual) in self.usual.iter_mut().enumerate() {
            self.deviations[index] = deviation(self.changes.iter().map(|all| all[index]).collect());
            *usual += (libm::log(self.deviations[index] + RESOLUTION) - *usual) * gain;
        }
        // One outlier makes two large changes.
        let large = self.choose(&self.changes[0]) > OUTLIER * self.deviation(1.0);
        self.tail += (f64::from(large) / 2.0 - self.tail) / (self.changes.len() + 4) as f64;
    }

    /// Says whether another statistic has taken over.
    pub fn review(&mut self) -> bool {
        let luck = STEADIER / self.count.min(STATISTIC_MEMORY).sqrt();
        let best = self.choices().min_by(|a, b| a.1.total_cmp(&b.1));
        let better = best.filter(|&(_, usual)| usual + luck < self.choose(&self.usual));
        better.map(|(best, _)| self.chosen = best).is_some()
    }
}

/// The noise of one batch.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub deviation: f64,
    tail: f64,
    floor: bool,
}

impl Shape {
    /// How well a batch fits that came so `late` against an expectation with this `variance`.
    pub fn fit(&self, late: f64, variance: f64) -> Fit {
        let Self { deviation, tail, floor } = *self;
        // An outlier can be of any size, and tells nothing.
        let mut likelihood = (OUTLIERS + tail / 2.0) / (late.abs() + variance.sqrt() + deviation);
        let (mut score, mut curvature) = (0.0, 0.0);
        let components = if floor { &FLOOR[..] } else { &BELL };
        for (index, &[share, mean, width]) in components.iter().enumerate() {
            let share =
                share * (1.0 - tail) + if index + 1 == components.len() { tail / 2.0 } else { 0.0 };
            let information = (variance + (width * deviation).powi(2)).recip();
            let error = late - mean * deviation;
            let own = error * information;
            let density = share * information.sqrt() * libm::exp(-0.5 * (error * own).min(200.0));
            likelihood += density;
            score += density * own;
            curvature += density * (information - own * own);
        }
        let score = score / likelihood;
        // A batch that may or may not be an outlier adds doubt, but never more than doubles it.
        let least = -(variance + deviation * deviation).recip();
        Fit { likelihood, score, information: (curvature / likelihood + score * score).max(least) }
    }
}
