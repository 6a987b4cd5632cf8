//! Confidence limits, from Greenhall and Riley's equivalent degrees of freedom.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::Noise;

/// The chance of lying more than one standard deviation out on one side: 68.3% between the limits.
const TAIL: f64 = 0.158_655_254;

#[derive(Clone, Copy, PartialEq)]
pub enum Estimator {
    Plain,
    Overlapping,
    Modified,
}

/// The generalised autocovariance of integrated phase, up to a factor.
fn integrated(noise: Noise, t: f64) -> f64 {
    let (t, log) = (t.abs(), || if t == 0.0 { 0.0 } else { t.abs().ln() });
    match noise {
        Noise::WhitePhase => t,
        Noise::FlickerPhase => t.powi(2) * log(),
        Noise::WhiteFrequency => t.powi(3),
        Noise::FlickerFrequency => t.powi(4) * log(),
        Noise::RandomWalkFrequency => t.powi(5),
    }
}

/// The covariance of two terms `t` taus apart, with phase averaged over `width` taus.
fn covariance(noise: Noise, t: f64, width: f64) -> f64 {
    let phase = |t: f64| {
        // Far from zero a wider step gives the same curvature, without cancellation.
        let h = width.max(t.abs() / 100.0);
        (2.0 * integrated(noise, t) - integrated(noise, t - h) - integrated(noise, t + h)) / (h * h)
    };
    6.0 * phase(t) - 4.0 * (phase(t - 1.0) + phase(t + 1.0)) + phase(t - 2.0) + phase(t + 2.0)
}

/// How many independent terms the correlated `terms` are worth.
pub fn degrees_of_freedom(estimator: Estimator, noise: Noise, m: usize, terms: usize) -> f64 {
    let per_tau = if estimator == Estimator::Plain { 1 } else { m };
    let width = if estimator == Estimator::Modified { 1.0 } else { 1.0 / m as f64 };
    let (count, variance) = (terms as f64, covariance(noise, 0.0, width));
    let weight = |lag: usize| {
        let correlation = covariance(noise, lag as f64 / per_tau as f64, width) / variance;
        (1.0 - lag as f64 / count) * correlation * correlation
    };
    // Trapezoids, exact near whole taus, where the correlation has its peaks.
    let (end, mut lag, mut sum) = (terms.min(per_tau.saturating_mul(3)), 0, 0.0);
    while lag < end {
        let from_peak = (lag % per_tau).min(per_tau - lag % per_tau);
        let step = (from_peak / 8).clamp(1, end - lag);
        sum += (weight(lag) + weight(lag + step)) * step as f64;
        lag += step;
    }
    (count / sum).clamp(1.0, count)
}

/// The factors that take a deviation to its lower and upper limit.
pub fn limits(freedom: f64) -> (f64, f64) {
    let factor = |probability, sigmas: f64| match ChiSquared::new(freedom) {
        Ok(exact) if freedom < 200.0 => (freedom / exact.inverse_cdf(probability)).sqrt(),
        // Wilson and Hilferty's approximation is as good here, and needs no search.
        _ => {
            let variance = 2.0 / (9.0 * freedom);
            (1.0 - variance + sigmas * variance.sqrt()).powf(-1.5)
        }
    };
    (factor(1.0 - TAIL, 1.0), factor(TAIL, -1.0))
}
