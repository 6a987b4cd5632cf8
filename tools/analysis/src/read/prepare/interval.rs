//! The time between a track's samples.

use macrotick_timebase::Span;

use crate::read::track::{Kind, Track};

/// A daemon's poll runs a little late.
const POLL_TOLERANCE: f64 = 0.02;
/// A pulse is off by no more than its oscillator.
pub const PULSE_TOLERANCE: f64 = 0.002;

/// As it was stated, or else the median step, or else a second.
pub fn of(track: &Track) -> Span {
    let tolerance = if track.kind == Kind::Pulses { PULSE_TOLERANCE } else { POLL_TOLERANCE };
    let inferred = || median_step(&track.times, 1).filter(|_| !track.counted);
    (track.interval)
        .or_else(|| Some(rounded(Span::from_nanos(inferred()?), tolerance)))
        .unwrap_or(Span::from_secs(1))
}

/// Of the forward steps to the `lag`-th next time.
pub fn median_step(times: &[i64], lag: usize) -> Option<i64> {
    // An odd stride meets both steps of a pattern that alternates.
    let pairs = times.windows(lag + 1).step_by((times.len() / 100_000) | 1);
    let mut steps: Vec<_> =
        pairs.map(|pair| pair[lag].saturating_sub(pair[0])).filter(|&step| step > 0).collect();
    let middle = steps.len().checked_sub(1)? / 2;
    Some(*steps.select_nth_unstable(middle).1)
}

/// A round number if `step` is within `tolerance` of one, or else four digits of it.
pub fn rounded(step: Span, tolerance: f64) -> Span {
    let step = step.as_secs_f64().max(1e-9);
    let decade = 10_f64.powf(step.log10().floor());
    let multiple = |unit: f64| (step / unit).round() * unit;
    let error = |round: &f64| (round / step - 1.0).abs();
    // Times in days have few decimals, so their hours and minutes are not quite whole.
    let calendar = [3600.0, 60.0].map(multiple).into_iter().find(|r| error(r) < PULSE_TOLERANCE);
    let round = [multiple(decade), step.log2().round().exp2()].into_iter().chain(calendar);
    let nearest = round.min_by(|a, b| error(a).total_cmp(&error(b)));
    let seconds = nearest.filter(|r| error(r) < tolerance).unwrap_or(multiple(decade / 1000.0));
    Span::from_secs_f64(seconds).max(Span::from_nanos(1))
}
