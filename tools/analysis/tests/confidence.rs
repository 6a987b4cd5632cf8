//! The confidence limits hold the true deviation as often as they promise, for every noise.
#![cfg(test)]

use std::f64::consts::TAU;

use macrotick_analysis::{Analysis, Options, Point, Seconds, read};

const POINTS: usize = 1024;
const RECORDS: usize = 200;
/// From plenty of points for telling the noise to a handful.
const TAUS: [f64; 5] = [1.0, 8.0, 32.0, 64.0, 256.0];

/// Phase with a frequency spectrum of f^`alpha`: white noise through Kasdin and Walter's filter.
fn noise(alpha: i32, random: &mut fastrand::Rng) -> Vec<f64> {
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos();
    let white: Vec<_> = (0..POINTS).map(|_| normal() * 1e-12).collect();
    let mut filter = vec![1.0];
    for k in 1..POINTS {
        filter.push(filter[k - 1] * (k as f64 - f64::from(alpha) / 2.0) / k as f64);
    }
    let sample = |end: usize| white[..=end].iter().rev().zip(&filter).map(|(w, h)| w * h).sum();
    (0..POINTS).map(sample).collect()
}

fn analyse(phase: &[f64]) -> Analysis {
    let text: String = phase.iter().map(|x| format!("{x:e}\n")).collect();
    Analysis::of(&read(text.as_bytes(), &Options::default()).unwrap(), &TAUS.map(Seconds)).unwrap()
}

/// The share of the limits that hold the deviation of all records together.
fn coverage(points: &[Point]) -> f64 {
    let count = points.len() as f64;
    let truth = Some((points.iter().map(|p| p.value * p.value).sum::<f64>() / count).sqrt());
    points.iter().filter(|p| p.low <= truth && truth <= p.high).count() as f64 / count
}

#[test]
fn limits_cover_the_truth_for_each_noise() {
    for alpha in -2..=2 {
        let mut random = fastrand::Rng::with_seed(1);
        let all: Vec<_> = (0..RECORDS).map(|_| analyse(&noise(alpha, &mut random))).collect();
        for (index, tau) in TAUS.into_iter().enumerate() {
            for measure in 0..3 {
                let name = all[0].stability.named()[measure].0;
                let points = all.iter().map(|one| one.stability.named()[measure].1[index]);
                let share = coverage(&points.collect::<Vec<_>>());
                println!("alpha {alpha}, {name} at {tau}: {share}");
                // 68.3%, within three standard errors. Only long taus may err on the safe side.
                let most = if index == 0 { 0.79 } else { 1.0 };
                assert!((0.58..=most).contains(&share), "alpha {alpha}, {name} at {tau}: {share}");
            }
        }
    }
}

#[test]
fn a_noise_that_cannot_be_told_is_not_carried_over() {
    let all = analyse(&noise(2, &mut fastrand::Rng::with_seed(1)));
    let [first, .., last] = all.stability.oadev[..] else { panic!("{all:?}") };
    assert!(first.noise.is_some() && last.noise.is_none(), "{first:?} {last:?}");
    assert!(last.high.unwrap() / last.low.unwrap() > 1.5, "{last:?}");
}
