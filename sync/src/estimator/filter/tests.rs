//! Each part of the filter on samples whose truth is known.

use std::f64::consts::TAU;

use fastrand::Rng;

use super::constants::{CRYSTALS, Crystal};
use super::directions::Directions;
use super::hypotheses::Hypotheses;
use super::jitter::{self, Jitter};
use super::kalman::{Fit, Kalman, Motion};
use super::state::{OFFSET, Path, RATE, Vector, clock, longer};
use super::wobble::Wobble;

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos()
}

/// An observation of `value` with normal noise of variance 1.
fn seen(value: f64) -> impl Fn(f64, f64) -> Fit {
    move |expected, variance| {
        let (error, information) = (value - expected, (variance + 1.0).recip());
        let likelihood = information.sqrt() * (-0.5 * error * error * information).exp() + 1e-9;
        Fit { likelihood, score: error * information, information }
    }
}

fn vague() -> Kalman {
    let mut filter = Kalman::default();
    [OFFSET, RATE].into_iter().for_each(|state| filter.doubt(&Vector::ith(state, 1e3)));
    filter
}

fn second() -> Motion {
    Motion::new(1.0, Default::default(), 0.0)
}

#[test]
fn on_a_steady_crystal_the_filter_is_a_least_squares_line() {
    let mut filter = vague();
    for time in 0..100 {
        filter.advance(&second(), Crystal { walk: 0.0, heating: 0.0 });
        filter.update(&clock(0.0), seen(5.0 + 2.0 * f64::from(time)));
    }
    let ((offset, variance), rate) = (filter.expect(&clock(0.0)), filter.state[RATE]);
    assert!((offset - 203.0).abs() < 1e-3 && (rate - 2.0).abs() < 1e-4, "{offset} {rate}");
    // That of the end of a line through n points is (4n - 2) / (n² + n).
    assert!((variance - 398.0 / 10_100.0).abs() < 1e-6, "{variance}");
}

#[test]
fn a_longer_exchange_shows_on_no_other_path() {
    for receiving in [0.0, 0.4, 1.0] {
        let shown = Path::ALL.map(|path| path.view(0.3, receiving).dot(&longer()));
        assert_eq!(shown, [1.0, -1.0, 0.0, 0.0, 0.0, 0.0]);
    }
}

#[test]
fn the_likeliest_crystal_sets_how_long_is_averaged() {
    let error = |drift: f64| {
        let (mut all, mut rng) = (Hypotheses::new(&vague()), Rng::with_seed(1));
        let truth = |time: i32| drift * f64::from(time * time) / 2.0;
        for time in 0..400 {
            all.advance(&second());
            all.update(&clock(0.0), seen(truth(time) + normal(&mut rng)));
            all.conclude();
        }
        let (offset, variance) = all.mean().expect(&clock(0.0));
        assert!((offset - truth(399)).abs() < 3.0 * variance.sqrt(), "{offset}");
        variance.sqrt()
    };
    let [still, heating] = [0.0, 0.02].map(error);
    assert!(still < 0.2 && (still * 1.8..1.0).contains(&heating), "{still} {heating}");
    assert!((CRYSTALS.iter().map(|kind| kind.1).sum::<f64>() - 1.0).abs() < 1e-9);
}

#[test]
fn a_step_of_the_delay_is_found_and_leaves_the_offset() {
    let (mut all, mut rng) = (Hypotheses::new(&vague()), Rng::with_seed(1));
    let mut found = Vec::new();
    for time in 0..200 {
        found.extend(all.advance(&second()).then_some(time));
        all.allow(0, 1e-4, &[Path::Out.bias() * 5.0]);
        all.update(
            &Path::Out.view(0.0, 1.0),
            seen(if time < 150 { 0.0 } else { 5.0 } + normal(&mut rng)),
        );
        all.update(&Path::Back.view(0.0, 1.0), seen(normal(&mut rng)));
        all.conclude();
    }
    assert!(matches!(found[..], [151..=156]), "{found:?}");
    assert!(all.mean().state[OFFSET].abs() < 0.5);
}

/// The statistic that batches of three such delays come to, and its deviation.
fn jitter(delay: impl Fn(&mut Rng) -> f64) -> (f64, f64) {
    let (mut jitter, mut rng) = (Jitter::new(Path::Out, 20.0), Rng::with_seed(1));
    let mut batch = || jitter::values(Vec::from_iter((0..3).map(|_| delay(&mut rng))));
    let mut last = batch();
    for _ in 0..1_000 {
        let new = batch();
        jitter.learn(std::array::from_fn(|i| new[i] - last[i]), [3.0; 2]);
        jitter.review();
        last = new;
    }
    (jitter.choose(&jitter::values(vec![0.0, 1.0, 5.0])), jitter.deviation(3.0))
}

#[test]
fn a_bell_is_averaged_and_a_floor_is_found_under_outliers() {
    let (mean, deviation) = jitter(|rng| 3.0 * normal(rng));
    assert!((mean - 2.0).abs() < 1e-9 && (1.3..2.2).contains(&deviation), "{mean} {deviation}");
    let (least, deviation) = jitter(|rng| -rng.f64().ln() * if rng.bool() { 1.0 } else { 500.0 });
    assert!(least == 0.0 && deviation < 1.5, "{least} {deviation}");
}

/// Ten minutes of a first-order process with a memory of 2.5 s, sampled every 0.3 s.
fn wobbling(deviation: f64, seed: u64) -> impl Iterator<Item = f64> {
    let (mut rng, kept) = (Rng::with_seed(seed), (-0.3_f64 / 2.5).exp());
    (0..2_000).scan(0.0, move |level: &mut f64, _| {
        *level = kept * *level + deviation * (1.0 - kept * kept).sqrt() * normal(&mut rng);
        Some(*level)
    })
}

#[test]
fn a_wobble_is_measured_and_independent_noise_is_none() {
    let density = |deviation| {
        let (mut wobble, mut rng) = (Wobble::default(), Rng::with_seed(2));
        wobbling(deviation, 1)
            .for_each(|delay| wobble.add(delay + 2.0 * normal(&mut rng), 2.0, 0.3));
        wobble.variances()
    };
    let ([fast, _], none) = (density(2.0), density(0.0));
    assert!((3.0..5.0).contains(&fast) && none[0] + none[1] < 0.02, "{fast} {none:?}");
}

#[test]
fn the_siblings_tell_on_which_side_the_parent_wobbles() {
    let learned = |receiving: f64| {
        let (mut directions, mut last) = (Directions::default(), [0.0; 3]);
        for ((parent, own), others) in wobbling(2.0, 1).zip(wobbling(2.0, 2)).zip(wobbling(1.0, 3))
        {
            let mix = |first, second| receiving * first + (1.0 - receiving) * second;
            let delays = [mix(parent, own), mix(own, parent), parent + others];
            for (i, path) in [Path::Out, Path::Back, Path::Siblings].into_iter().enumerate() {
                directions.add(path, delays[i] - last[i], 2.0);
            }
            directions.advance(0.3);
            last = delays;
        }
        (directions.receiving(), directions.correlation([4.0, 0.0]))
    };
    let [receives, both, sends] = [1.0, 0.5, 0.0].map(learned);
    assert!(receives.0 > 0.9 && sends.0 < 0.2, "{receives:?} {sends:?}");
    assert!(receives.1 < 0.2 && both.1 > 0.5, "{receives:?} {both:?}");
}
