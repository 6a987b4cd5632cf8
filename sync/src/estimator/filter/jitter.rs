//! Learns a path's independent noise, from the changes between one batch and the next.
//!
//! A batch counts as one delay: its median, its mean or its least, whichever has been steadiest. The
//! mean suits a bell, the least a floor with a tail, and the median a peak with tails.

use super::constants::*;
use super::kalman::Fit;

/// The share of the sorted delays that each statistic averages.
const STATISTICS: [(f64, f64); 3] = [(1.0 / 3.0, 2.0 / 3.0), (0.0, 1.0), (0.0, 0.0)];
/// The standard deviation of a normal variable, over the square of the mean root of its size.
const NORMAL: f64 = 1.479;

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

pub(super) struct Jitter {
    chosen: usize,
    /// For each statistic, the mean root of its changes, which no outlier can dominate. They are scaled
    /// to batches of one. The first reaches back far enough to choose by, and the second follows a
    /// change of load.
    roots: [Values; 2],
    changes: f64,
}

impl Jitter {
    /// It begins with the assumption of this standard deviation.
    pub fn new(deviation: f64) -> Self {
        Self { chosen: 0, roots: [[(deviation / NORMAL).sqrt(); 3]; 2], changes: 0.0 }
    }

    pub fn choose(&self, values: &Values) -> f64 {
        values[self.chosen]
    }

    /// The standard deviation of a batch of so many packets.
    pub fn deviation(&self, size: f64) -> f64 {
        NORMAL * self.roots[1][self.chosen].powi(2) / size.sqrt() + RESOLUTION
    }

    /// Takes the changes from one batch to the next, and the sizes of the two.
    pub fn learn(&mut self, changes: Values, sizes: [f64; 2]) {
        let scale = (sizes[0].recip() + sizes[1].recip()).sqrt();
        self.changes += 1.0;
        for (roots, memory) in self.roots.iter_mut().zip([*STATISTIC_MEMORY, *NOISE_MEMORY]) {
            let gain = (*NOISE_HASTE / (self.changes + *NOISE_HASTE)).max(memory.recip());
            for (root, change) in roots.iter_mut().zip(changes) {
                let new = (change.abs() / scale).sqrt().min(*root * *CLIP + RESOLUTION.sqrt());
                *root += (new - *root) * gain;
            }
        }
    }

    /// Says whether another statistic has taken over. The least is one only if the noise is `lopsided`.
    pub fn review(&mut self, lopsided: bool) -> bool {
        let (roots, choices) = (self.roots[0], 0..STATISTICS.len() - usize::from(!lopsided));
        let best = choices.min_by(|&a, &b| roots[a].total_cmp(&roots[b])).unwrap_or(0);
        let margin = 1.0 - *LUCK / self.changes.clamp(0.1, *STATISTIC_MEMORY).sqrt();
        let better = roots[best] < roots[self.chosen] * margin;
        if better {
            self.chosen = best;
        }
        better
    }
}

/// How well an `error` fits an expectation with this `variance`, if the jitter has this `deviation`.
///
/// Most batches are normal, some are a few times wider, and an outlier can be of any size.
pub(super) fn fit(error: f64, variance: f64, deviation: f64) -> Fit {
    let outlier = *OUTLIERS / (error.abs() + variance.sqrt() + deviation);
    let (mut likelihood, mut score, mut curvature) = (outlier, 0.0, 0.0);
    for (share, width) in [(1.0 - *WIDE, 1.0), (*WIDE, 3.0)] {
        let information = (variance + (width * deviation).powi(2)).recip();
        let own = error * information;
        let density = share * information.sqrt() * libm::exp(-0.5 * (error * own).min(200.0));
        likelihood += density;
        score += density * own;
        curvature += density * (information - own * own);
    }
    let score = score / likelihood;
    Fit { likelihood, score, information: curvature / likelihood + score * score }
}
