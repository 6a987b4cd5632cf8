//! How far out each sample lies, by measures that the outliers themselves do not move.

use super::Timing;
use crate::read::track::Track;
use crate::stats::median;

/// The samples from which the trend and the scatter are estimated.
const PROBES: usize = 2048;
/// With fewer samples, a line through them hides their scatter.
const FEWEST_FOR_SLOPE: usize = 8;
/// The median absolute deviation of a normal distribution, in standard deviations.
const MAD: f64 = 0.6745;
/// The outliers whose times a warning gives.
const LISTED: usize = 5;

/// A median and a robust standard deviation.
#[derive(Clone, Copy)]
struct Scatter {
    centre: f64,
    sigma: f64,
}

impl Scatter {
    /// Differences below `rounding` are none.
    fn of(values: impl Iterator<Item = f64>, rounding: f64) -> Self {
        let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
        let centre = median(values.iter().copied()).unwrap_or(0.0);
        values.iter_mut().for_each(|value| *value = (*value - centre).abs());
        let deviation = median(values.iter().copied()).unwrap_or(0.0);
        // Where most readings are equal, the instrument's resolution takes the scatter's place.
        let resolution = || values.iter().copied().filter(|&v| v > rounding).reduce(f64::min);
        let sigma = if deviation > rounding { Some(deviation / MAD) } else { resolution() };
        Self { centre, sigma: sigma.unwrap_or(f64::INFINITY) }
    }

    fn score(self, value: f64) -> f64 {
        (value - self.centre) / self.sigma
    }
}

/// A track's trend, and the scatter about it.
pub struct Yardstick<'a> {
    track: &'a Track,
    slope: f64,
    level: Scatter,
    step: Scatter,
}

impl<'a> Yardstick<'a> {
    pub fn of(track: &'a Track) -> Self {
        let (x, count) = (&track.values, track.values.len());
        let probes = |end: usize| (0..end).step_by((count / PROBES) | 1);
        let lag = count / 4;
        let slope = |i: usize| (x[i + lag] - x[i]) / between(track, i, i + lag);
        let slope = median(probes(count - lag).map(slope))
            .filter(|_| count >= FEWEST_FOR_SLOPE)
            .unwrap_or(0.0);
        let rounding = 1e-12 * median(probes(count).map(|i| x[i].abs())).unwrap_or(0.0);
        let about = |slope| {
            let level = Scatter::of(probes(count).map(|i| residual(track, slope, i)), rounding);
            let step = |i| residual(track, slope, i + 1) - residual(track, slope, i);
            let step = Scatter::of(probes(count.saturating_sub(1)).map(step), rounding);
            Self { track, slope, level, step }
        };
        // A long start-up can pass for a slope.
        let (flat, sloped) = (about(0.0), about(slope));
        if sloped.level.sigma * 2.0 < flat.level.sigma { sloped } else { flat }
    }

    /// In standard deviations: from the trend, or from both neighbours if that is more. The second
    /// finds a spike in a record that wanders. NaN for a missing sample.
    pub fn scores(&self) -> impl Iterator<Item = f64> {
        let (x, slope) = (self.track, self.slope);
        let mut residuals = (0..x.values.len()).map(move |index| residual(x, slope, index));
        let level = |residual| self.level.score(residual).abs();
        let first = residuals.next().unwrap_or(f64::NAN);
        let (mut here, mut own, mut up) = (first, level(first), f64::NAN);
        residuals.chain([f64::NAN]).take(x.values.len()).map(move |after| {
            let (next, down) = (level(after), self.step.score(after - here));
            // A sample between two spikes is none itself.
            let spike = (up * down < 0.0) & (next <= 2.0 * own + 3.0);
            let score = own.max(f64::from(spike) * up.abs().min(down.abs()));
            (here, own, up) = (after, next, down);
            score
        })
    }
}

fn between(track: &Track, from: usize, to: usize) -> f64 {
    track.times[to].saturating_sub(track.times[from]) as f64
}

fn residual(track: &Track, slope: f64, index: usize) -> f64 {
    track.values[index] - slope * between(track, 0, index)
}

/// Makes a gap of each sample beyond `sigmas`, and says how many there were.
pub fn remove(track: &mut Track, sigmas: f64, timing: Timing, warnings: &mut Vec<String>) -> usize {
    let wild: Vec<_> =
        (Yardstick::of(track).scores().enumerate()).filter(|s| s.1 > sigmas).map(|s| s.0).collect();
    wild.iter().for_each(|&index| track.values[index] = f64::NAN);
    if !wild.is_empty() {
        let times: Vec<_> =
            wild.iter().take(LISTED).map(|&i| format!("{:.9}", timing.at(track, i))).collect();
        let (count, times) = (wild.len(), times.join(", "));
        let more = if count > LISTED { " and later" } else { "" };
        let text = format!("outliers beyond {sigmas} sigma, now gaps: {count}, at {times}{more}");
        warnings.push(track.says(&text));
    }
    wild.len()
}
