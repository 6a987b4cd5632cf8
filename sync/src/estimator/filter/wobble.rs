//! Learns how far a delay wanders, from its Allan variance.
//!
//! Independent noise averages out as fast as blocks of samples grow. What is left in longer blocks has a
//! memory. It is put down to a fast and a slow wobble, whose variances are fitted by maximum likelihood.

use super::constants::{FAST, MEMORY, SIGNIFICANT, SLOW, SLOW_SHARE};

/// Blocks of 1, 2, 4 and so on samples, up to minutes.
const OCTAVES: usize = 9;
/// The spacing and the jitter are averaged over so many samples.
const RECENT: f64 = 16.0;

#[derive(Clone, Copy, Default)]
struct Octave {
    /// The mean of the last block, and whether it waits for a second to make one of the next octave.
    last: Option<(f64, bool)>,
    /// Half the mean square of the change from block to block, and the changes behind it.
    variance: f64,
    count: f64,
}

/// Its variances count in units of the jitter's, so that an early misjudgement of both does not linger.
#[derive(Default)]
pub(super) struct Wobble {
    octaves: [Octave; OCTAVES],
    /// The usual seconds between samples, and the variance of their jitter.
    spacing: f64,
    unit: f64,
    /// The likeliest variances of the independent noise, the fast wobble and the slow one.
    likeliest: [f64; 3],
    /// The last two, as far as they stand out from what chance gives.
    significant: [f64; 2],
}

impl Wobble {
    /// The variances of the fast and the slow wobble.
    pub fn variances(&self) -> [f64; 2] {
        let [fast, slow] = self.significant;
        [fast, slow.max(fast * SLOW_SHARE)].map(|variance| variance * self.unit)
    }

    /// What they add to the variance of a mean over some seconds, times those seconds.
    pub fn density(&self) -> f64 {
        2.0 * FAST * self.variances().iter().sum::<f64>()
    }

    /// Compares no later sample with an earlier one, because the path has changed.
    pub fn interrupt(&mut self) {
        self.octaves.iter_mut().for_each(|octave| octave.last = None);
    }

    /// Takes a delay, so many seconds after the last. Its independent noise has this `deviation`.
    pub fn add(&mut self, delay: f64, deviation: f64, spacing: f64) {
        let recent = (self.octaves[0].count + 1.0).min(RECENT);
        self.spacing += (spacing.max(1e-3) - self.spacing) / recent;
        self.unit += (deviation * deviation - self.unit) / recent;
        let (mut mean, mut length) = (delay, self.spacing);
        for (index, octave) in self.octaves.iter_mut().enumerate() {
            let last = octave.last.replace((mean, octave.last.is_none_or(|(_, waits)| !waits)));
            let Some((last, waits)) = last else { break };
            octave.count = (octave.count + 1.0).min((MEMORY / length).max(8.0));
            let square = (mean - last).powi(2) / 2.0 / self.unit;
            octave.variance += (square - octave.variance) / octave.count;
            if !waits {
                // The shortest blocks say little of a wobble, and need no new fit.
                return if index > 1 {
                    self.fit()
                };
            }
            (mean, length) = ((mean + last) / 2.0, length * 2.0);
        }
    }

    /// Takes some steps toward the likeliest variances (Févotte, Bertin and Durrieu, 2009).
    fn fit(&mut self) {
        // What each of the three adds to an octave's variance, for each unit of its own.
        let rows = Vec::from_iter((0..).zip(&self.octaves).map(|(index, octave)| {
            let samples = 2_f64.powi(index);
            let [fast, slow] = [FAST, SLOW].map(|memory| {
                let x = (samples * self.spacing / memory).max(1e-3);
                (2.0 * x + 4.0 * libm::expm1(-x) - libm::expm1(-2.0 * x)) / (x * x)
            });
            ([samples.recip(), fast, slow], octave)
        }));
        let sum = |shares: &[f64], variances: [f64; 3]| -> f64 {
            shares.iter().zip(variances).map(|(share, variance)| share * variance).sum()
        };
        for _ in 0..12 {
            // A step multiplies, so it could never leave zero.
            let old = self.likeliest.map(|variance| variance.max(1e-4));
            self.likeliest = std::array::from_fn(|part| {
                let (mut seen, mut expected) = (0.0, 0.0);
                for (shares, Octave { variance, count, .. }) in &rows {
                    let model = sum(shares, old);
                    seen += count * shares[part] * variance / (model * model);
                    expected += count * shares[part] / model;
                }
                (old[part] * seen / expected).max(1e-6)
            });
        }
        self.significant = [1, 2].map(|part| {
            let evidence = |(shares, octave): &([f64; 3], &Octave)| {
                let excess =
                    shares[part] * self.likeliest[part] / sum(&shares[..part], self.likeliest);
                octave.count / 2.0 * excess * excess
            };
            let odds = (rows.iter().map(evidence).sum::<f64>() / SIGNIFICANT.powi(2)).powi(2);
            self.likeliest[part] * odds / (1.0 + odds)
        });
    }
}
