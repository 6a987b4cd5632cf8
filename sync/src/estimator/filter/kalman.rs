//! A Kalman filter of a link's state.

use nalgebra::SMatrix;

use super::constants::{Crystal, DRIFT_LIFE, FAST, SLOW};
use super::state::{DRIFT, FIRST_WOBBLE, OFFSET, RATE, STATES, Speed, Vector, WOBBLES};

/// What the passing of time does to every filter alike.
pub(super) struct Motion {
    pub seconds: f64,
    /// The share of the drift that is left, and what it has added to the rate and to the offset.
    drift: [f64; 3],
    /// The share of each state that is left, and the variance that is new.
    kept: Vector,
    fresh: Vector,
    /// How closely the delays of the two directions move together, from 0 to 1.
    correlation: f64,
}

impl Motion {
    /// Each wobble has one of the `variances`.
    pub fn new(seconds: f64, variances: [f64; WOBBLES.len()], correlation: f64) -> Self {
        let (mut kept, mut fresh) = (Vector::repeat(1.0), Vector::zeros());
        let [fast, slow] = [FAST, SLOW].map(|memory| libm::exp(-seconds / memory));
        for (index, ((_, speed), variance)) in (FIRST_WOBBLE..).zip(WOBBLES.iter().zip(variances)) {
            kept[index] = if *speed == Speed::Fast { fast } else { slow };
            fresh[index] = variance * (1.0 - kept[index] * kept[index]);
        }
        let lost = -libm::expm1(-seconds / DRIFT_LIFE);
        let drift = [1.0 - lost, DRIFT_LIFE * lost, DRIFT_LIFE * (seconds - DRIFT_LIFE * lost)];
        Self { seconds, drift, kept, fresh, correlation }
    }

    fn of_clock(&self, [offset, rate, drift]: [f64; 3]) -> [f64; 3] {
        let [left, to_rate, to_offset] = self.drift;
        [offset + rate * self.seconds + drift * to_offset, rate + drift * to_rate, drift * left]
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Kalman {
    pub state: Vector,
    covariance: SMatrix<f64, STATES, STATES>,
}

impl Kalman {
    /// Allows for a change of the state by about `step`, in either direction.
    pub fn doubt(&mut self, step: &Vector) {
        self.covariance.ger(1.0, step, step, 1.0);
    }

    /// The mean and the variance of a function of the state.
    pub fn expect(&self, view: &Vector) -> (f64, f64) {
        (view.dot(&self.state), view.dot(&self.spread(view)).max(0.0))
    }

    /// The covariance of each state with a function of the state.
    fn spread(&self, view: &Vector) -> Vector {
        let used = view.iter().enumerate().filter(|&(_, &factor)| factor != 0.0);
        used.fold(Vector::zeros(), |sum, (i, &factor)| sum + self.covariance.column(i) * factor)
    }

    pub fn advance(&mut self, motion: &Motion, crystal: Crystal) {
        let t = motion.seconds;
        let moved = motion.of_clock([OFFSET, RATE, DRIFT].map(|index| self.state[index]));
        self.state.as_mut_slice()[..=DRIFT].copy_from_slice(&moved);
        self.state.component_mul_assign(&motion.kept);
        let (kept, columns) = (&motion.kept, &mut self.covariance.data.0);
        for (column, own) in columns.iter_mut().zip(kept) {
            let moved = motion.of_clock([column[OFFSET], column[RATE], column[DRIFT]]);
            column[..=DRIFT].copy_from_slice(&moved);
            column.iter_mut().zip(kept).for_each(|(value, other)| *value *= own * other);
        }
        let [offsets, rates, drifts, ..] = columns;
        for ((offset, rate), drift) in offsets.iter_mut().zip(rates).zip(drifts) {
            [*offset, *rate, *drift] = motion.of_clock([*offset, *rate, *drift]);
        }
        // A state that walks at random carries those along that are its integrals.
        let reach = [1.0, t, t * t / 2.0];
        for (walker, noise) in [(RATE, crystal.walk), (DRIFT, crystal.heating)] {
            for (a, b) in (0..=walker).flat_map(|a| (0..=walker).map(move |b| (a, b))) {
                self.covariance[(walker - a, walker - b)] +=
                    noise * t * reach[a] * reach[b] / (a + b + 1) as f64;
            }
        }
        (FIRST_WOBBLE..STATES).for_each(|i| self.covariance[(i, i)] += motion.fresh[i]);
        // A delay that grows both ways shows in the two directions with opposite signs.
        for out in FIRST_WOBBLE..FIRST_WOBBLE + 2 {
            self.covariance[(out, out + 2)] -= motion.correlation * motion.fresh[out];
        }
        // Rounding would otherwise let the two halves part.
        self.covariance.fill_lower_triangle_with_upper_triangle();
    }

    /// Adds `step` to the state, times a function of the state.
    pub fn transform(&mut self, step: &Vector, view: &Vector) {
        let spread = self.spread(view);
        let half = spread + step * (view.dot(&spread) / 2.0);
        self.state += step * view.dot(&self.state);
        self.covariance.ger(1.0, step, &half, 1.0);
        self.covariance.ger(1.0, &half, step, 1.0);
    }

    /// Takes an observation of `view`, whose noise need not be normal (Masreliez, 1975). `judge` is
    /// told the expected value and its variance. Gives the observation's likelihood.
    pub fn update(&mut self, view: &Vector, judge: impl FnOnce(f64, f64) -> Fit) -> f64 {
        let spread = self.spread(view);
        let fit = judge(view.dot(&self.state), view.dot(&spread).max(0.0));
        self.state += spread * fit.score;
        self.covariance.ger(-fit.information, &spread, &spread, 1.0);
        fit.likelihood
    }

    /// Becomes the mean and covariance of a mixture, in which `other` has `share`.
    pub fn mix(&mut self, other: &Self, share: f64) {
        let apart = other.state - self.state;
        self.state += apart * share;
        self.covariance.zip_apply(&other.covariance, |own, other| *own += (other - *own) * share);
        self.covariance.ger(share * (1.0 - share), &apart, &apart, 1.0);
    }
}

/// How an observation fits what was expected.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    /// Its probability density.
    pub likelihood: f64,
    /// How the logarithm of that grows with the expected value,
    pub score: f64,
    /// and how the score falls with it.
    pub information: f64,
}
