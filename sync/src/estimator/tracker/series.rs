//! Condenses the one-way samples of an interval into one, by the statistic that has been steadiest.

/// The share of the sorted delays that each statistic averages: their middle, their lower part, and
/// the least alone.
const STATISTICS: [(f64, f64); 3] = [(0.2, 0.8), (0.0, 0.4), (0.0, 0.0)];
/// Averages reach back over about so many batches.
const MEMORY: f64 = 48.0;
/// Until there are so many, the scatter within a batch counts too.
const MATURE: u32 = 10;
/// A batch raises a variance by no more than if it were this many times as large.
const CLIP: f64 = 10.0;
/// Another statistic takes over once its variance is below this share.
const BETTER: f64 = 0.5;
/// The variance of the middle of normal samples, against that of their mean.
const MIDDLE: f64 = 1.2;
/// Two estimates of one variance can differ by this factor.
const AGREEMENT: f64 = 2.5;
/// The scatter that is assumed where one or two samples cannot show it, in microseconds.
const UNKNOWN_SCATTER: f64 = 20.0;

/// The statistics of the one-way delays in a batch, in microseconds from the expected offset.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    values: [f64; 3],
    size: f64,
    /// The standard deviation that the middle half suggests.
    scatter: Option<f64>,
    /// The one to assume if there are too few to tell.
    pub assumed: f64,
}

impl Batch {
    /// There is at least one delay.
    pub fn of(mut delays: Vec<f64>) -> Self {
        delays.sort_unstable_by(f64::total_cmp);
        let count = delays.len();
        let scatter = (count > 2).then(|| (delays[count * 3 / 4] - delays[count / 4]) / 1.35);
        Self {
            values: STATISTICS.map(|share| mean(&delays, share)),
            size: count as f64,
            scatter,
            assumed: UNKNOWN_SCATTER,
        }
    }
}

#[derive(Default)]
pub(super) struct Series {
    batches: u32,
    chosen: usize,
    last: Option<Batch>,
    /// Each statistic's variance, times the size of its batch.
    variances: [f64; 3],
    /// The usual scatter within a batch.
    scatter: f64,
}

impl Series {
    pub fn is_new(&self) -> bool {
        self.batches == 0
    }

    pub fn is_mature(&self) -> bool {
        self.batches >= MATURE
    }

    /// The variance that one sample accounts for.
    pub fn variance(&self) -> f64 {
        // Under bell-shaped delays the scatter within batches tells the same, from far more samples.
        let (between, within) = (self.variances[self.chosen], MIDDLE * self.scatter.powi(2));
        let agree =
            self.chosen == 0 && between < within * AGREEMENT && within < between * AGREEMENT;
        if agree { within } else { between }
    }

    /// The batch as one delay, and its variance.
    pub fn condense(&self, Batch { values, size, scatter, assumed }: Batch) -> (f64, f64) {
        let variance = if self.is_mature() {
            // A change of load shows in the scatter at once, and in the variances only later.
            let widened = scatter.map_or(0.0, |scatter| (scatter / self.scatter).powi(2) / 3.0);
            self.variance() * if widened > 1.0 { widened.min(1e6) } else { 1.0 }
        } else {
            self.variance().max(2.0 * scatter.unwrap_or(assumed).powi(2))
        };
        (values[self.chosen], variance / size)
    }

    /// Differences between batches tell the noise, however wrong the expected offset is. Says whether
    /// another statistic has taken over, which has another bias.
    pub fn learn(&mut self, batch: Batch) -> bool {
        let known = self.is_mature();
        self.batches = self.batches.saturating_add(1);
        let weight = f64::from(self.batches - 1).recip().clamp(1.0 / MEMORY, 1.0);
        if let Some(scatter) = batch.scatter {
            self.scatter += (scatter - self.scatter) * weight;
        }
        let Some(last) = self.last.replace(batch) else { return false };
        let young_limit = CLIP * self.scatter.max(batch.scatter.unwrap_or(batch.assumed)).powi(2);
        for ((variance, new), old) in self.variances.iter_mut().zip(batch.values).zip(last.values) {
            let square = (new - old).powi(2) / (batch.size.recip() + last.size.recip());
            let limit = if known { *variance * CLIP + 1e-4 } else { young_limit };
            *variance += (square.min(limit) - *variance) * weight;
        }
        let steadiest = (0..3).min_by(|&a, &b| self.variances[a].total_cmp(&self.variances[b]));
        let better = |&new: &usize| self.variances[new] < self.variances[self.chosen] * BETTER;
        steadiest
            .filter(|_| self.is_mature())
            .filter(better)
            .inspect(|&new| self.chosen = new)
            .is_some()
    }
}

/// The mean of the sorted values between two shares of their number, or else of the first of them.
fn mean(sorted: &[f64], (from, to): (f64, f64)) -> f64 {
    let size = sorted.len() as f64;
    let (from, to) = (from * size, (to * size).max(from * size + 1.0).min(size));
    let part = |(rank, value): (u32, &f64)| {
        value * (to.min(f64::from(rank + 1)) - from.max(f64::from(rank))).max(0.0)
    };
    (0..).zip(sorted).map(part).sum::<f64>() / (to - from)
}
