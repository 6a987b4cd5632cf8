//! The statistics against their definitions, computed the slow way.
#![cfg(test)]

use macrotick_analysis::plot::decimate;
use macrotick_analysis::{Analysis, Noise, Options, Point, Quantity, Seconds, read};

fn white(count: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..count).map(|_| (random.f64() - 0.5) * 1e-9).collect()
}

fn summed(x: &[f64]) -> Vec<f64> {
    (0..=x.len()).map(|end| x[..end].iter().sum()).collect()
}

fn analyse(x: &[f64], m: usize, quantity: Option<Quantity>) -> Analysis {
    let text: String = x.iter().map(|x| format!("{x:e}\n")).collect();
    let input = read(text.as_bytes(), &Options { quantity, ..Options::default() }).unwrap();
    Analysis::of(&input, &[Seconds(m as f64)]).unwrap()
}

/// A term that touches a gap is NaN, and does not count.
fn check(points: &[Point], terms: impl Iterator<Item = f64>, divisor: f64) {
    let squares: Vec<_> = terms.filter(|term| term.is_finite()).map(|term| term * term).collect();
    let expected = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt() / divisor;
    assert_eq!(points[0].n, squares.len());
    assert!((points[0].value / expected - 1.0).abs() < 1e-9, "{points:?} against {expected}");
}

#[test]
fn measures_match_their_definitions_with_and_without_gaps() {
    for (gaps, m) in
        [&[][..], &[17, 18, 120]].into_iter().flat_map(|g| [1, 3, 7, 30].map(|m| (g, m)))
    {
        let mut x = summed(&white(200));
        gaps.iter().for_each(|&gap| x[gap] = f64::NAN);
        let (all, tau) = (analyse(&x, m, None).stability, m as f64);
        let second: Vec<_> = x.windows(2 * m + 1).map(|w| w[2 * m] - 2.0 * w[m] + w[0]).collect();
        let means = || second.windows(m).map(|window| window.iter().sum::<f64>() / tau);
        check(&all.adev, second.iter().copied().step_by(m), 2_f64.sqrt() * tau);
        check(&all.oadev, second.iter().copied(), 2_f64.sqrt() * tau);
        check(&all.mdev, means(), 2_f64.sqrt() * tau);
        check(&all.tdev, means(), 6_f64.sqrt());
        let whole = x.windows(m + 1).filter(|window| window.iter().all(|x| x.is_finite()));
        let steps = whole.flat_map(|w| w.iter().flat_map(move |a| w.iter().map(move |b| a - b)));
        assert_eq!(all.mtie[0].value, steps.fold(0.0, f64::max));
    }
}

#[test]
fn frequency_gives_the_deviation_of_its_differences() {
    let mut y = white(100);
    y[40] = f64::NAN;
    let all = analyse(&y, 1, Some(Quantity::Frequency));
    check(&all.stability.oadev, y.windows(2).map(|pair| pair[1] - pair[0]), 2_f64.sqrt());
    assert_eq!(all.gaps.missing, 1);
}

#[test]
fn noises_are_told_apart() {
    let mut x = white(2000);
    for noise in [Noise::WhitePhase, Noise::WhiteFrequency, Noise::RandomWalkFrequency] {
        let point = analyse(&x, 1, None).stability.oadev[0];
        assert_eq!(point.noise, Some(noise));
        assert!(point.low < Some(point.value) && Some(point.value) < point.high);
        x = summed(&x);
    }
}

#[test]
fn a_spike_survives_decimation() {
    let points = (0..10_000).map(|i| (f64::from(i), f64::from(i == 4321)));
    let kept = decimate(points, 100.0, 1.5);
    assert!(kept.len() <= 200 && kept.contains(&(4321.0, 1.0)));
}

#[test]
fn percentiles_take_the_nearest_rank() {
    for count in [1, 2, 3, 19, 20, 101, 1000] {
        let mut x = white(count);
        let found = analyse(&x, 1, None).summary.percentiles_s;
        x.sort_by(f64::total_cmp);
        let expected =
            [1, 5, 50, 95, 99].map(|percent| Seconds(x[(count * percent).div_ceil(100) - 1]));
        assert_eq!([found.p1, found.p5, found.p50, found.p95, found.p99], expected);
    }
}
