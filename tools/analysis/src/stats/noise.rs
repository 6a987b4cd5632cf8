//! Tells the dominant noise at a tau from the lag-1 autocorrelation (Riley and Greenhall).

use serde::Serialize;

const FEWEST_POINTS: usize = 30;
/// More would not change the answer.
const MOST_POINTS: usize = 1 << 16;

/// A power-law noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Noise {
    /// α = 2.
    WhitePhase,
    /// α = 1.
    FlickerPhase,
    /// α = 0.
    WhiteFrequency,
    /// α = −1.
    FlickerFrequency,
    /// α = −2.
    RandomWalkFrequency,
}

/// From the whitest to the reddest.
static ALL: [Noise; 5] = [
    Noise::WhitePhase,
    Noise::FlickerPhase,
    Noise::WhiteFrequency,
    Noise::FlickerFrequency,
    Noise::RandomWalkFrequency,
];

/// The noises that the limits at a tau must allow for, given what was `found` there and at the
/// `shortest` tau.
///
/// Taking every m-th point makes a noise look whiter than it is, so one that is redder at the
/// shortest tau stays possible. Where none can be told, all are.
pub fn possible(found: Option<Noise>, shortest: Option<Noise>) -> &'static [Noise] {
    match found {
        Some(found) => {
            &ALL[found as usize..=(found as usize).max(shortest.unwrap_or(found) as usize)]
        }
        None => &ALL,
    }
}

/// The noise at `m` intervals, if that leaves enough points to tell.
pub fn identify(run: &[f64], m: usize) -> Option<Noise> {
    let stride = Some(m).filter(|&m| m <= run.len() / FEWEST_POINTS)?;
    let mut x: Vec<_> = run.iter().copied().step_by(stride).take(MOST_POINTS).collect();
    let mut differences = 0.0;
    let alpha = loop {
        remove_line(&mut x);
        let lagged: f64 = x.windows(2).map(|pair| pair[0] * pair[1]).sum();
        let correlation = lagged / x.iter().map(|x| x * x).sum::<f64>();
        let delta = correlation / (1.0 + correlation);
        if delta < 0.25 || differences == 2.0 {
            break 2.0 - 2.0 * (delta + differences);
        }
        x = x.windows(2).map(|pair| pair[1] - pair[0]).collect();
        differences += 1.0;
    };
    match alpha {
        1.5.. => Some(Noise::WhitePhase),
        0.5.. => Some(Noise::FlickerPhase),
        -0.5.. => Some(Noise::WhiteFrequency),
        -1.5.. => Some(Noise::FlickerFrequency),
        _ => alpha.is_finite().then_some(Noise::RandomWalkFrequency),
    }
}

/// Subtracts the least-squares line: a steady offset in rate is no noise.
fn remove_line(x: &mut [f64]) {
    let n = x.len() as f64;
    let (mean, centred) = (x.iter().sum::<f64>() / n, |i: usize| i as f64 - (n - 1.0) / 2.0);
    let moment: f64 = x.iter().enumerate().map(|(i, x)| centred(i) * (x - mean)).sum();
    let slope = moment * 12.0 / (n * (n * n - 1.0));
    x.iter_mut().enumerate().for_each(|(i, x)| *x -= mean + slope * centred(i));
}
