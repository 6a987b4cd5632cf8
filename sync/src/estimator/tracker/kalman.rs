//! A Kalman filter of a neighbour's offset, its rate, the rate's drift and the drift's own change
//! (jerk), with each channel's bias.
//!
//! Offsets are in microseconds and times in seconds, so rates are in ppm.

use nalgebra::{Matrix4, SMatrix, SVector};

const STATES: usize = 9;
pub(super) type Vector = SVector<f64, STATES>;
type Matrix = SMatrix<f64, STATES, STATES>;

pub(super) const OFFSET: usize = 0;
pub(super) const RATE: usize = 1;
const DRIFT: usize = 2;
const JERK: usize = 3;
/// The states of the crystals, which come before the biases.
const CLOCK: usize = 4;

/// A surprise of more standard deviations than this counts as an outlier.
pub(super) const OUTLIER: f64 = 2.6;
/// A drift lasts for about so many seconds, which says how large one is to be expected.
const DRIFT_LIFE: f64 = 300.0;
/// The same for a jerk.
const JERK_LIFE: f64 = 60.0;
/// What a longer path has added to the asymmetry is forgotten in so many seconds.
pub(super) const ASYMMETRY_LIFE: f64 = 600.0;

/// A way to observe the offset. Each is off by a bias, which the filter learns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Channel {
    /// Exchanges on a warm path. They define the level: their bias is zero, unless the path has
    /// lately become longer.
    TwoWay,
    /// The exchange that opens a burst: its packets are long, and meet cold caches. Its bias comes on
    /// top of that of the others.
    Opening,
    /// The neighbour's broadcasts, which are late by their delay.
    Broadcast,
    /// A third node's broadcasts, which may reach one receiver before the other.
    Reference,
    /// Pulses on a shared wire.
    Wire,
}

impl Channel {
    /// Those that are no exchanges.
    pub(super) const ONE_WAY: [Self; 3] = [Self::Broadcast, Self::Reference, Self::Wire];

    /// Where its bias is in the state.
    pub(super) const fn bias(self) -> usize {
        CLOCK + self as usize
    }
}

const ASYMMETRY: usize = Channel::TwoWay.bias();

/// How fast the truth is assumed to move: the variance that a second adds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ProcessNoise {
    pub drift: f64,
    pub jerk: f64,
    pub bias: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub channel: Channel,
    /// Seconds after the filter's present.
    pub when: f64,
    pub offset: f64,
    pub variance: f64,
}

/// How an observation differs from what was expected.
#[derive(Clone, Copy, Debug)]
pub(super) struct Innovation {
    pub size: f64,
    pub variance: f64,
}

impl Innovation {
    pub fn deviations(self) -> f64 {
        self.size.abs() / self.variance.sqrt()
    }

    /// Gaussian up to [`OUTLIER`], with the tail of a Cauchy distribution beyond.
    pub fn log_likelihood(self) -> f64 {
        let usual = self.deviations().min(OUTLIER);
        let beyond = (self.deviations() / OUTLIER).max(1.0);
        -0.5 * (usual * usual + libm::log(self.variance * beyond.powi(4)))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Kalman {
    pub state: Vector,
    covariance: Matrix,
}

impl Kalman {
    /// At zero, with these standard deviations of the offset, the rate and each bias.
    pub fn new(offset: f64, rate: f64, bias: f64, noise: ProcessNoise) -> Self {
        let mut variances = Vector::repeat(bias * bias);
        (variances[OFFSET], variances[RATE]) = (offset * offset, rate * rate);
        variances[JERK] = noise.jerk * JERK_LIFE;
        variances[DRIFT] = noise.drift * DRIFT_LIFE + variances[JERK] * JERK_LIFE * JERK_LIFE;
        variances[ASYMMETRY] = 0.0;
        Self { state: Vector::zeros(), covariance: Matrix::from_diagonal(&variances) }
    }

    /// The offset at a time, as a function of the state.
    pub fn clock(when: f64) -> Vector {
        let mut view = Vector::zeros();
        (view[OFFSET], view[RATE]) = (1.0, when);
        (view[DRIFT], view[JERK]) = (when * when / 2.0, when * when * when / 6.0);
        view
    }

    /// The rate at a time.
    pub fn rate(when: f64) -> Vector {
        let mut view = Vector::zeros();
        (view[RATE], view[DRIFT], view[JERK]) = (1.0, when, when * when / 2.0);
        view
    }

    /// What a channel shows of the offset.
    pub fn view(channel: Channel, when: f64) -> Vector {
        let mut view = Self::clock(when);
        view[ASYMMETRY] = f64::from(channel == Channel::Opening);
        view[channel.bias()] = 1.0;
        view
    }

    /// The change of state in which the exchanges were wrong, and the other channels were not.
    pub fn level_step() -> Vector {
        let others = Channel::ONE_WAY.iter().map(|channel| Vector::ith(channel.bias(), 1.0));
        others.fold(Vector::ith(OFFSET, 1.0), |step, bias| step - bias)
    }

    /// The change of state that a rate would make which began `ago`, per microsecond that it has gained.
    pub fn rate_step(ago: f64) -> Vector {
        let mut step = Vector::zeros();
        (step[OFFSET], step[RATE]) = (1.0, 1.0 / ago);
        step
    }

    /// The same for a drift.
    pub fn drift_step(ago: f64) -> Vector {
        let mut step = Vector::zeros();
        (step[OFFSET], step[RATE], step[DRIFT]) = (1.0, 2.0 / ago, 2.0 / (ago * ago));
        step
    }

    pub fn advance(&mut self, t: f64, noise: ProcessNoise) {
        let (t2, t3) = (t * t / 2.0, t * t * t / 6.0);
        let columns =
            [[1.0, 0.0, 0.0, 0.0], [t, 1.0, 0.0, 0.0], [t2, t, 1.0, 0.0], [t3, t2, t, 1.0]];
        let motion = Matrix4::from(columns);
        let moved = motion * self.state.fixed_rows::<CLOCK>(0);
        self.state.fixed_rows_mut::<CLOCK>(0).copy_from(&moved);
        let rows = motion * self.covariance.fixed_rows::<CLOCK>(0);
        self.covariance.fixed_rows_mut::<CLOCK>(0).copy_from(&rows);
        let columns = self.covariance.fixed_columns::<CLOCK>(0) * motion.transpose();
        self.covariance.fixed_columns_mut::<CLOCK>(0).copy_from(&columns);

        // A state that walks at random carries those along that are its integrals.
        for (walker, noise) in [(DRIFT, noise.drift), (JERK, noise.jerk)] {
            for (row, column) in (0..=walker).flat_map(|row| (row..=walker).map(move |c| (row, c)))
            {
                let reach = motion[(row, walker)] * motion[(column, walker)];
                self.covariance[(row, column)] +=
                    noise * t * reach / (2 * walker - row - column + 1) as f64;
            }
        }
        for channel in Channel::ONE_WAY {
            self.covariance[(channel.bias(), channel.bias())] += noise.bias * t;
        }
        self.covariance[(Channel::Opening.bias(), Channel::Opening.bias())] += noise.bias * t;
        self.fade_asymmetry(1.0 / (1.0 + t / ASYMMETRY_LIFE));
        // Rounding would otherwise let the two halves part.
        self.covariance.fill_lower_triangle_with_upper_triangle();
    }

    /// Scales the exchanges' bias, and moves what it loses into the level.
    fn fade_asymmetry(&mut self, kept: f64) {
        if self.covariance[(ASYMMETRY, ASYMMETRY)] > 0.0 {
            let lost = (Self::level_step() - Vector::ith(ASYMMETRY, 1.0)) * (1.0 - kept);
            let change = Matrix::identity() + lost * Vector::ith(ASYMMETRY, 1.0).transpose();
            self.state = change * self.state;
            self.covariance = change * self.covariance * change.transpose();
        }
    }

    /// Takes the exchanges to be unbiased again, and says what their bias was.
    pub fn clear_asymmetry(&mut self) -> f64 {
        self.covariance.fill_row(ASYMMETRY, 0.0);
        self.covariance.fill_column(ASYMMETRY, 0.0);
        std::mem::take(&mut self.state[ASYMMETRY])
    }

    /// Allows for a change of the state by about `step`, in either direction.
    pub fn doubt(&mut self, step: Vector) {
        self.covariance += step * step.transpose();
    }

    pub fn variance(&self, view: &Vector) -> f64 {
        view.dot(&(self.covariance * view)).max(0.0)
    }

    /// What to add to the state, given that a channel may well have no bias at all. If its bias is
    /// too small to tell from zero, its samples help to set the level.
    pub fn unbiased(&self, channel: Channel) -> Vector {
        /// The size of a bias where there is one.
        const USUAL: f64 = 2.0;
        let index = channel.bias();
        let (bias, variance) = (self.state[index], self.covariance[(index, index)]);
        let density = |variance: f64| libm::exp(-0.5 * bias * bias / variance) / variance.sqrt();
        let odds = density(variance) / density(variance + USUAL * USUAL);
        let pull = bias / variance * odds / (1.0 + odds);
        if pull.is_finite() { self.covariance.column(index) * -pull } else { Vector::zeros() }
    }

    /// The further out an outlier is, the less it moves the state.
    pub fn update(&mut self, seen: &Observation) -> Innovation {
        let view = Self::view(seen.channel, seen.when);
        let spread = self.covariance * view;
        let innovation = Innovation {
            size: seen.offset - view.dot(&self.state),
            variance: view.dot(&spread).max(0.0) + seen.variance,
        };
        let gain = spread / innovation.variance.max((innovation.size / OUTLIER).powi(2));
        self.state += gain * innovation.size;
        self.covariance -= gain * spread.transpose();
        innovation
    }
}
