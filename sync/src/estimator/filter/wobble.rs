//! Learns how far a delay wanders, from its Allan variance.
//!
//! Independent noise averages out as fast as blocks of samples grow. What is left in longer blocks has a
//! memory. It is put down to a fast and a slow wobble, whose variances are fitted by maximum likelihood.

use super::constants::*;

/// Blocks of 1, 2, 4 and so on samples, up to minutes.
const OCTAVES: usize = 9;

#[derive(Clone, Copy, Default)]
struct Octave {
    /// The mean of the last block, and whether it waits for a second to make one of the next octave.
    last: Option<(f64, bool)>,
    /// Half the mean square of the change from block to block, and the changes behind it.
    variance: f64,
    count: f64,
}

#[derive(Default)]
pub(super) struct Wobble {
    octaves: [Octave; OCTAVES],
    recent: Vec<f64>,
    used: [f64; 2],
    scale: f64,
    /// The usual seconds between samples.
    spacing: f64,
    /// Of the independent noise, the fast wobble and the slow one.
    variances: [f64; 3],
}

impl Wobble {
    pub fn memories() -> [f64; 2] {
        [*FAST, *SLOW]
    }

    /// The variances of the fast and the slow wobble.
    pub fn variances(&self) -> [f64; 2] {
        if *OF >= 0.0 {
            return [*OF, *OS];
        }
        [self.used[0], self.used[1].max(self.used[0] * *FIRST_SLOW)].map(|v| v * self.scale)
    }

    /// What they add to the variance of a mean, times the seconds that it is taken over.
    pub fn density(&self) -> f64 {
        self.variances().iter().zip(Self::memories()).map(|(v, memory)| 2.0 * memory * v).sum()
    }

    /// Compares no later sample with an earlier one, because the path has changed.
    pub fn interrupt(&mut self) {
        self.recent.clear();
        self.octaves.iter_mut().for_each(|octave| octave.last = None);
    }

    /// Takes a delay, so many seconds after the last. Its independent noise has this `deviation`.
    pub fn add(&mut self, delay: f64, deviation: f64, spacing: f64) {
        // A delay that is far from those around it counts as less far (Hampel, 1974).
        self.recent.push(delay);
        let Ok(mut around) = <[f64; 5]>::try_from(&self.recent[..]) else { return };
        let delay = around[2];
        self.recent.remove(0);
        around.sort_unstable_by(f64::total_cmp);
        let mut mean =
            if (delay - around[2]).abs() > *HAMPEL * deviation { around[2] } else { delay };
        self.spacing += (spacing - self.spacing) / (self.octaves[0].count + 1.0).min(16.0);
        let mut length = self.spacing.max(1e-3);
        let mut shorter: f64 = 1.0;
        self.scale +=
            (deviation * deviation - self.scale) / (self.octaves[0].count + 1.0).min(*ROUND);
        for octave in &mut self.octaves {
            let last = octave.last.replace((mean, octave.last.is_none_or(|(_, waits)| !waits)));
            let Some((last, waits)) = last else { break };
            octave.count = (octave.count + 1.0).min((*WOBBLE_MEMORY / length).max(8.0));
            let square = ((mean - last).powi(2) / 2.0 / self.scale)
                .min(*ACLIP * shorter.max(octave.variance));
            octave.variance += (square - octave.variance) / octave.count;
            shorter = octave.variance;
            if !waits {
                break;
            }
            (mean, length) = ((mean + last) / 2.0, length * 2.0);
        }
        if self.octaves[0].count > 0.0 {
            self.fit();
        }
    }

    /// Takes some steps toward the likeliest variances (Févotte, Bertin and Durrieu, 2009).
    fn fit(&mut self) {
        let known = (0..).zip(&self.octaves).filter(|(_, octave)| octave.count > 0.0);
        let rows = Vec::from_iter(known.map(|(index, octave)| {
            let samples = 2_f64.powi(index);
            let [fast, slow] = Self::memories().map(|memory| {
                let x = (samples * self.spacing / memory).max(1e-3);
                (2.0 * x + 4.0 * libm::expm1(-x) - libm::expm1(-2.0 * x)) / (x * x)
            });
            ([samples.recip(), fast, slow], octave)
        }));
        let least = self.octaves[0].variance * 1e-4 + 1e-12;
        for _ in 0..3 {
            let variances = self.variances.map(|variance| variance.max(least));
            self.variances = std::array::from_fn(|part| {
                let (mut seen, mut expected, mut chance) = (0.0, 1e-30, 0.0);
                for (shares, Octave { variance, count, .. }) in &rows {
                    let model: f64 = shares.iter().zip(variances).map(|(s, v)| s * v).sum();
                    let share = shares[part] / model;
                    seen += count * share * variance / model;
                    expected += count * share;
                    chance += count * share * share;
                }
                // A wobble must stand out from what chance gives, or it fades.
                let doubt = if part == 0 { 0.0 } else { *HARM * chance.sqrt() };
                variances[part] * (seen / (expected + doubt)).powf(*C0)
            });
        }
        // A wobble counts only as far as it stands out from what chance gives.
        self.used = [1, 2].map(|part| {
            let evidence = |(shares, octave): &([f64; 3], &Octave)| {
                let rest: f64 =
                    shares.iter().zip(self.variances).take(part).map(|(s, v)| s * v).sum();
                octave.count / 2.0 * (shares[part] * self.variances[part] / rest).powi(2)
            };
            let evidence = (rows.iter().map(evidence).sum::<f64>()
                / if part == 1 { *SIG } else { *SIGS }.powi(2))
            .powi(2);
            self.variances[part] * evidence / (1.0 + evidence)
        });
    }
}
