//! Kalman filters that assume different things, weighed by how well each predicts.
//!
//! The standing ones differ in how fast the crystals and the biases move. Beside them run a few
//! suspicions: copies of the best one that allow for a sudden change, made when a sample surprises it.

use super::kalman::{Channel, Innovation, Kalman, OUTLIER, Observation};
use super::kalman::{ProcessNoise, RATE, Vector};

/// What the standing filters assume. A warming Pi fits the third.
const NOISES: [ProcessNoise; 14] = [
    // Crystals that change smoothly, if at all.
    noise(1e-11, 1e-13, STEADY),
    noise(1e-10, 1e-11, STEADY),
    noise(1e-8, 1e-9, STEADY),
    noise(1e-7, 2e-8, STEADY),
    // Crystals that change in fits, up to ones under a hair drier.
    noise(1e-8, 0.0, STEADY),
    noise(1e-6, 0.0, STEADY),
    noise(4e-5, 0.0, STEADY),
    noise(1e-3, 0.0, STEADY),
    noise(5e-2, 0.0, STEADY),
    // Paths that change.
    noise(1e-8, 0.0, SLOW),
    noise(2e-6, 0.0, SLOW),
    noise(1e-8, 0.0, RESTLESS),
    noise(2e-6, 0.0, RESTLESS),
    noise(1e-3, 0.0, RESTLESS),
];
/// Biases that stand, that move by a microsecond in minutes, and that do so in seconds.
const STEADY: f64 = 1e-6;
const SLOW: f64 = 1e-2;
const RESTLESS: f64 = 0.5;

const fn noise(drift: f64, jerk: f64, bias: f64) -> ProcessNoise {
    ProcessNoise { drift, jerk, bias }
}

/// How far two crystals usually are apart, and how far they can be, in ppm.
const RATES: [f64; 2] = [60.0, 1e5];
/// How large a bias is expected to be, in microseconds.
const BIAS: f64 = 20.0;

/// A standing filter that falls this far behind in log-likelihood starts again from the best one.
const LAG: f64 = 6.0;
/// A suspicion starts this far behind,
const DISBELIEF: f64 = 9.0;
/// and is dropped this far behind.
const REFUTED: f64 = 20.0;
const MAX_SUSPICIONS: usize = 5;
/// Evidence for one filter over another fades in so many seconds.
const MEMORY: f64 = 1_500.0;

#[derive(Clone)]
struct Candidate {
    filter: Kalman,
    noise: ProcessNoise,
    /// Its log-likelihood less the best one's.
    score: f64,
}

#[derive(Clone)]
pub(super) struct Bank {
    /// The standing filters, and then the suspicions.
    candidates: Vec<Candidate>,
    best: usize,
}

const STANDING: usize = NOISES.len();

impl Bank {
    /// At zero, give or take `offset`.
    pub fn new(offset: f64) -> Self {
        let candidate = |noise, rate, score| Candidate {
            filter: Kalman::new(offset, rate, BIAS, noise),
            noise,
            score,
        };
        let unlikely = |noise: ProcessNoise| if noise.bias > STEADY { -LAG / 2.0 } else { 0.0 };
        let mut candidates =
            Vec::from(NOISES.map(|noise| candidate(noise, RATES[0], unlikely(noise))));
        let best = 2;
        candidates.push(candidate(candidates[best].noise, RATES[1], -LAG));
        Self { candidates, best }
    }

    pub fn best(&self) -> &Kalman {
        &self.candidates[self.best].filter
    }

    /// The mean of the filters' states, by likelihood. A suspicion counts only while it leads.
    pub fn state(&self) -> Vector {
        let counted = self.candidates[..STANDING].iter();
        let counted =
            counted.chain(self.candidates.get(self.best).filter(|_| self.best >= STANDING));
        let (sum, weight) = counted.fold((Vector::zeros(), 0.0), |(sum, total), candidate| {
            let weight = libm::exp(candidate.score);
            (sum + candidate.filter.state * weight, total + weight)
        });
        sum / weight
    }

    /// Whether the biases move too fast for a one-way channel to add anything.
    pub fn is_restless(&self) -> bool {
        self.candidates[self.best].noise.bias >= RESTLESS
    }

    pub fn rate_variance(&self) -> f64 {
        self.best().variance(&Vector::ith(RATE, 1.0))
    }

    pub fn advance(&mut self, seconds: f64) {
        let leader = self.candidates[self.best].clone();
        // A suspicion that has beaten all standing filters lives on in them.
        if self.candidates[..STANDING].iter().all(|standing| standing.score < -LAG) {
            self.candidates.truncate(STANDING);
        }
        for Candidate { filter, score, .. } in &mut self.candidates[..STANDING] {
            if *score < -LAG {
                (*filter, *score) = (leader.filter.clone(), -LAG);
            }
            *score *= libm::exp(-seconds / MEMORY);
        }
        self.candidates.retain(|candidate| candidate.score > -REFUTED);
        for Candidate { filter, noise, .. } in &mut self.candidates {
            filter.advance(seconds, *noise);
        }
        self.rank();
    }

    /// Forgets a channel's bias, which is now somewhere near `guess`.
    pub fn relearn(&mut self, channel: Channel, guess: f64) {
        const UNKNOWN: f64 = 3e3;
        let bias = channel.bias();
        for Candidate { filter, .. } in &mut self.candidates {
            filter.state[bias] = guess;
            filter.doubt(Vector::ith(bias, UNKNOWN));
        }
    }

    pub fn update(&mut self, seen: &Observation) {
        let mut surprise = None;
        for (index, candidate) in self.candidates.iter_mut().enumerate() {
            let innovation = candidate.filter.update(seen);
            candidate.score += innovation.log_likelihood();
            if index == self.best && innovation.deviations() > OUTLIER {
                surprise = Some(innovation);
            }
        }
        let surprised = self.best;
        self.rank();
        if let Some(innovation) = surprise.filter(|_| self.best == surprised) {
            self.suspect(seen.channel, innovation);
        }
    }

    /// Either the crystals have changed, or the path that the sample took.
    fn suspect(&mut self, channel: Channel, Innovation { size, .. }: Innovation) {
        let path = match channel {
            Channel::TwoWay => Kalman::level_step(),
            _ => Vector::ith(channel.bias(), 1.0),
        };
        self.add_suspicion(
            &[Kalman::rate_step(0.5) * size, Kalman::drift_step(5.0) * size],
            DISBELIEF,
        );
        self.add_suspicion(&[path * size], DISBELIEF);
    }

    /// Allows for a path that has become so much longer than the shortest lately. The offset is kept:
    /// it was measured on the better path.
    pub fn on_longer_path(&mut self, by: f64) {
        self.add_suspicion(&[Vector::ith(Channel::TwoWay.bias(), by)], DISBELIEF / 2.0);
    }

    /// Allows for a path that has become so much shorter, and is now the one to trust.
    pub fn on_shorter_path(&mut self, by: f64) {
        let biases = self.candidates.iter_mut().map(|candidate| candidate.filter.clear_asymmetry());
        let largest = biases.map(f64::abs).fold(by, f64::max);
        self.add_suspicion(&[Kalman::level_step() * largest], DISBELIEF / 2.0);
    }

    fn add_suspicion(&mut self, steps: &[Vector], disbelief: f64) {
        let mut suspicion = Candidate { score: -disbelief, ..self.candidates[self.best].clone() };
        steps.iter().for_each(|&step| suspicion.filter.doubt(step));
        self.candidates.push(suspicion);
        if self.candidates.len() > STANDING + MAX_SUSPICIONS {
            // The stable sort keeps the older of two that are equally likely.
            self.candidates[STANDING..].sort_by(|a, b| b.score.total_cmp(&a.score));
            self.candidates.pop();
            self.rank();
        }
    }

    fn rank(&mut self) {
        let scores = self.candidates.iter().map(|candidate| candidate.score).enumerate();
        let (best, top) = scores.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        self.candidates.iter_mut().for_each(|candidate| candidate.score -= top);
        self.best = best;
    }
}
