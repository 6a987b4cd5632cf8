//! The state of one link, and a Kalman filter of it.

use nalgebra::{SMatrix, SVector};

use super::constants::{Crystal, DRIFT_LIFE};

const STATES: usize = 15;
pub(super) type Vector = SVector<f64, STATES>;

/// How far the neighbour's clock is ahead, how fast it gains, and how fast that rate changes.
pub(super) const OFFSET: usize = 0;
pub(super) const RATE: usize = 1;
pub(super) const DRIFT: usize = 2;
/// Each path's bias follows them, and then these wobbles: a path, and whether it is the slow one.
pub(super) const WOBBLES: [(Path, bool); 7] = [
    (Path::Out, false),
    (Path::Out, true),
    (Path::Back, false),
    (Path::Back, true),
    (Path::Broadcast, true),
    (Path::Reference, false),
    (Path::Reference, true),
];
const FIRST_WOBBLE: usize = STATES - WOBBLES.len();

/// A way to observe the offset. What it shows is off by a bias, and by wobbles around that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Path {
    /// Probes, which show the offset plus their delay.
    Out,
    /// Echoes, which show it less their delay.
    Back,
    /// The neighbour's broadcasts. They go the way of the echoes, and may be later still.
    Broadcast,
    /// A third node's broadcasts, which may reach one receiver before the other.
    Reference,
    /// Pulses on a shared wire.
    Wire,
}

impl Path {
    pub(super) const ALL: [Self; 5] =
        [Self::Out, Self::Back, Self::Broadcast, Self::Reference, Self::Wire];

    /// A change of its bias by one.
    pub(super) fn bias(self) -> Vector {
        Vector::ith(DRIFT + 1 + self as usize, 1.0)
    }

    /// Whether it suffers the bias and the wobbles of `other`.
    pub(super) fn includes(self, other: Self) -> bool {
        self == other || (self, other) == (Self::Broadcast, Self::Back)
    }

    /// What a microsecond more of delay adds to the offset that it shows.
    pub(super) fn sign(self) -> f64 {
        if self.includes(Self::Back) { -1.0 } else { 1.0 }
    }

    /// What it shows `when` seconds after the present, as a function of the state.
    pub(super) fn view(self, when: f64) -> Vector {
        let biases = Self::ALL.into_iter().filter(|&other| self.includes(other));
        let mut view = biases.fold(clock(when), |view, other| view + other.bias());
        for (index, &(other, _)) in WOBBLES.iter().enumerate() {
            view[FIRST_WOBBLE + index] = f64::from(self.includes(other));
        }
        view
    }
}

/// The offset `when` seconds after the present, as a function of the state.
pub(super) fn clock(when: f64) -> Vector {
    let mut view = Vector::zeros();
    (view[OFFSET], view[RATE], view[DRIFT]) = (1.0, when, when * when / 2.0);
    view
}

/// A change of one wobble by one.
pub(super) fn wobble(index: usize) -> Vector {
    Vector::ith(FIRST_WOBBLE + index, 1.0)
}

/// What the passing of time does to every filter alike.
pub(super) struct Motion {
    seconds: f64,
    /// The share of the drift that is left, and what it has added to the rate and to the offset.
    drift: [f64; 3],
    /// The share of each state that is left, and the variance that is new.
    kept: Vector,
    fresh: Vector,
}

impl Motion {
    /// Each wobble has a memory in seconds, and a variance.
    pub fn new(seconds: f64, wobbles: impl Iterator<Item = (f64, f64)>) -> Self {
        let (mut kept, mut fresh) = (Vector::repeat(1.0), Vector::zeros());
        for (index, (memory, variance)) in (FIRST_WOBBLE..).zip(wobbles) {
            kept[index] = libm::exp(-seconds / memory);
            fresh[index] = variance * (1.0 - kept[index] * kept[index]);
        }
        let lost = -libm::expm1(-seconds / *DRIFT_LIFE);
        let drift = [1.0 - lost, *DRIFT_LIFE * lost, *DRIFT_LIFE * (seconds - *DRIFT_LIFE * lost)];
        Self { seconds, drift, kept, fresh }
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
        for _ in 0..2 {
            for column in &mut self.covariance.data.0 {
                let moved = motion.of_clock([column[OFFSET], column[RATE], column[DRIFT]]);
                column[..=DRIFT].copy_from_slice(&moved);
                column.iter_mut().zip(&motion.kept).for_each(|(value, kept)| *value *= kept);
            }
            self.covariance.transpose_mut();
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
    /// told the expected value and its variance.
    pub fn update(&mut self, view: &Vector, judge: impl FnOnce(f64, f64) -> Fit) -> Fit {
        let spread = self.spread(view);
        let fit = judge(view.dot(&self.state), view.dot(&spread).max(0.0));
        self.state += spread * fit.score;
        self.covariance.ger(-fit.information, &spread, &spread, 1.0);
        fit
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
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    /// Its probability density.
    pub likelihood: f64,
    /// How the logarithm of that grows with the expected value,
    pub score: f64,
    /// and how the score falls with it.
    pub information: f64,
}
